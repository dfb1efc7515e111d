"""The Numba extensions that the kernels are written on, and how they are compiled and cached."""
