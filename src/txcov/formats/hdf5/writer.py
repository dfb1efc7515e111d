"""Writing HDF5 files."""

from pathlib import Path

import h5py
import numpy as np

from txcov.channels.trace import Trace, pieces, read
from txcov.formats.common.writing import Arrays, stored_dtype


def write(path: Path, arrays: Arrays) -> None:
    with h5py.File(path, "w", locking=False) as file:
        for name, value in arrays.items():
            if isinstance(value, Trace):
                dataset = file.create_dataset(name, value.shape, stored_dtype(value))
                for piece in pieces(value.shape):
                    dataset[piece] = np.ascontiguousarray(read(value, *piece), dataset.dtype)
            else:
                file[name] = value
