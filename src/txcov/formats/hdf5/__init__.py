"""HDF5 files, MATLAB's v7.3 among them. h5py waits until `reader` or `writer` is imported."""
