"""Writing HDF5 files."""

import io
from collections.abc import Generator
from contextlib import closing
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from txcov._interrupt import holding_interrupts
from txcov.channels.trace import Trace, pieces, read
from txcov.formats.common.writing import Arrays, stored_dtype


def write(path: Path, arrays: Arrays) -> None:
    with holding_interrupts() as interrupt, _Disk(path, "w+") as disk:
        with closing(_steps(disk, arrays)) as steps:
            for _ in steps:
                interrupt()
                disk.check()
        disk.check()


def _steps(disk: "_Disk", arrays: Arrays) -> Generator[None, None, None]:
    """Write the file, and pause wherever it may be given up."""
    with h5py.File(disk, "w") as file:
        for name, value in arrays.items():
            if isinstance(value, Trace):
                dataset = file.create_dataset(name, value.shape, stored_dtype(value))
                for piece in pieces(value.shape):
                    dataset[piece] = np.ascontiguousarray(read(value, *piece), dataset.dtype)
                    yield
            else:
                file[name] = value
                yield


class _Disk(io.FileIO):
    """A file that keeps its errors for `check`. After a failed write, the HDF5 library cannot even close a file."""

    _error: OSError | None = None

    def write(self, data: Any) -> int:
        rest = whole = memoryview(data).cast("B")
        try:
            while rest and not self._error:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self._error = error
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self._error = self._error or error
            return 0

    def check(self) -> None:
        if self._error:
            raise self._error
