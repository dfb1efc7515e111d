"""NumPy's .npy files. Nothing is ever unpickled."""

import math
import warnings
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from txcov.channels import boxes
from txcov.channels import trace as traces
from txcov.channels.stored import Box, Stored
from txcov.channels.trace import Trace
from txcov.formats.common.contents import Node, numeric
from txcov.formats.common.errors import Unchanged, library_errors, reading
from txcov.formats.common.writing import pieces_in_order, stored_dtype

MAGIC = b"\x93NUMPY"
_WINDOW_BYTES = 16 << 20


@dataclass(frozen=True)
class Header:
    shape: tuple[int, ...]
    fortran_order: bool
    dtype: np.dtype[Any]
    offset: int


def read(path: Path) -> Node:
    with path.open("rb") as file:
        header = read_header(file, path.stat().st_size)
    shape = header.shape[::-1] if header.fortran_order else header.shape
    array = Stored(shape, header.dtype, partial(_fetch, Unchanged(path), header.offset, shape, header.dtype))
    return numeric(array.transposed() if header.fortran_order else array)


def read_header(file: IO[bytes], size: int) -> Header:
    """The header of a file of `size` bytes, which must be enough for the array that it declares."""
    with library_errors(".npy header"), warnings.catch_warnings(action="ignore"):
        major, _ = np.lib.format.read_magic(file)
        if major not in (1, 2, 3):
            raise ValueError(f"unknown version {major}")
        parse = np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
        header = Header(*parse(file), offset=file.tell())
    if min(header.shape, default=0) < 0:
        raise ValueError(f"The .npy header is damaged: it declares the shape {header.shape}.")
    declared, present = math.prod(header.shape) * header.dtype.itemsize, size - header.offset
    if header.dtype.hasobject or declared == present:
        return header
    cause = "It is cut off or damaged" if declared > present else "It is damaged, or several arrays were saved to it"
    raise ValueError(f"{cause}: the header declares {declared:,} bytes of data, but there are {present:,}.")


def write(file: IO[bytes], trace: Trace) -> None:
    dtype = stored_dtype(trace)
    np.lib.format.write_array_header_1_0(file, {"descr": dtype.str, "fortran_order": False, "shape": (*trace.shape,)})
    for piece in pieces_in_order(trace.shape):
        file.write(np.ascontiguousarray(traces.read(trace, *piece), dtype).data.cast("B"))


def _fetch(file: Unchanged, offset: int, shape: tuple[int, ...], dtype: np.dtype[Any], box: Box) -> NDArray[Any]:
    strides = [math.prod(shape[axis + 1 :]) * dtype.itemsize for axis in range(len(shape))]

    def within_window(part: Box) -> bool:
        return np.dot(np.subtract(boxes.extent(part), 1), strides) < _WINDOW_BYTES

    array = np.empty(boxes.extent(box), dtype)
    with reading(file.name), file.path().open("rb") as opened:
        # Pages count as the process's memory while they are mapped, so each window has a mapping of its own.
        for part, place in boxes.split(box, within_window, grain=(1,) * len(box)):
            array[place] = np.memmap(opened, dtype, "r", offset, shape)[part]
    return array
