"""HDF5 files, MATLAB's v7.3 among them. Only `reader` and `writer` import h5py."""
