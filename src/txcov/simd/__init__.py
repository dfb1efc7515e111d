"""The Numba extensions that the kernels are written on, and how they are compiled and cached."""

from txcov.simd import compatibility, fingerprint

with compatibility.checked():
    fingerprint.import_compiler()
