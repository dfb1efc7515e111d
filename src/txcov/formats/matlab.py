"""MATLAB's v5 files, which ``save`` writes unless told ``-v7.3``.

They are parsed here because ``scipy.io.loadmat`` trusts the types that a file declares, and so ends the whole
process on many damaged ones.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from txcov._checks import dimensions
from txcov.channels import trace as traces
from txcov.channels.stored import Stored, in_memory
from txcov.channels.trace import Trace
from txcov.formats.common.contents import (
    EMPTY,
    LOGICAL,
    MAX_DEPTH,
    OBJECT,
    SPARSE,
    TEXT,
    Node,
    cell_array,
    from_parts,
    grid_of_cells,
)
from txcov.formats.common.errors import require_room
from txcov.formats.common.writing import Arrays, stored_dtype

Element = tuple[int, memoryview]
"""A type and its data."""

MOST_MAT_BYTES = 2**31 - 1024  # MATLAB reads no larger variable from a v5 file

_COPIES = 2  # the bytes that were read, and the array that is made of them
_HEADER_BYTES = 128
_BYTE_ORDERS = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}
_NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCT, _OPAQUE = 1, 2, 17
_NUMERIC_CLASSES = range(6, 16)
_OTHER_CLASSES = {4: TEXT, 5: SPARSE, 16: "a function handle"}
_LOGICAL_FLAG, _COMPLEX_FLAG = 0x200, 0x800


def recognises(head: bytes) -> bool:
    return head[_HEADER_BYTES - 4 : _HEADER_BYTES] in _BYTE_ORDERS


def read(path: Path) -> Node:
    require_room(_COPIES * path.stat().st_size)
    data = path.read_bytes()
    order = _BYTE_ORDERS[data[_HEADER_BYTES - 4 : _HEADER_BYTES]]
    variables: dict[str, Node] = {}
    for kind, body in _elements(memoryview(data)[_HEADER_BYTES:], order):
        name, node = _matrix(_inflate(body, order) if kind == _COMPRESSED else (kind, body), order, depth=0)
        if name:  # MATLAB keeps the workings of its objects in a variable with no name
            variables[name] = node
    return variables


def write(path: Path, arrays: Arrays) -> None:
    import scipy.io

    sizes: dict[str, int] = {}
    for name, value in arrays.items():
        variable = name.partition("/")[0]
        sizes[variable] = sizes.get(variable, 0) + _bytes(value)
        if sizes[variable] > MOST_MAT_BYTES:
            raise ValueError(f"{variable!r} is past the 2 GB that a .mat variable holds. Write .h5, and use h5read.")

    variables: dict[str, Any] = {}
    for name, value in arrays.items():
        *parents, field = name.split("/")
        parent = variables
        for key in parents:
            parent = parent.setdefault(key, {})
        parent[field] = _whole(value) if isinstance(value, Trace) else value
    with path.open("wb") as file:
        scipy.io.savemat(file, variables, long_field_names=True)


def _bytes(value: ArrayLike | Trace) -> int:
    if isinstance(value, Trace):
        return stored_dtype(value).itemsize * math.prod(value.shape)
    return np.asarray(value).nbytes


def _whole(trace: Trace) -> NDArray[Any]:
    return np.asarray(traces.read(trace, slice(None), slice(None)), stored_dtype(trace))


def _damaged(cause: str) -> ValueError:
    return ValueError(f"The MATLAB file is damaged or cut off ({cause}).")


def _elements(data: memoryview, order: str) -> Iterator[Element]:
    position = 0
    while position + 8 <= len(data):
        kind, size = struct.unpack_from(order + "II", data, position)
        if kind >> 16:  # up to 4 bytes of data share 8 with their type and size
            kind, size, start, end = kind & 0xFFFF, kind >> 16, position + 4, position + 8
        else:
            start = position + 8
            end = start + size + (0 if kind == _COMPRESSED else -size % 8)
        if start + size > min(end, len(data)):
            raise _damaged("an element runs past the end")
        yield kind, data[start : start + size]
        position = end
    if any(data[position:]):
        raise _damaged("an element runs past the end")


def _take(elements: Iterator[Element]) -> Element:
    if (element := next(elements, None)) is None:
        raise _damaged("a variable is incomplete")
    return element


def _inflate(data: memoryview, order: str) -> Element:
    try:
        tag = zlib.decompressobj().decompress(data[:1024], 8).ljust(8, b"\0")
        most = struct.unpack(order + "II", tag)[1] + 16
        require_room(_COPIES * most)
        stream = zlib.decompressobj()
        inflated = stream.decompress(data, most)
    except zlib.error as error:
        raise _damaged(str(error)) from None
    if not stream.eof:
        raise _damaged("a compressed variable has the wrong length")
    return _take(_elements(memoryview(inflated), order))


def _matrix(element: Element, order: str, depth: int) -> tuple[str, Node]:
    kind, body = element
    if kind != _MATRIX or depth > MAX_DEPTH:
        raise _damaged("a variable is not where one should be")
    if not body:
        return "", EMPTY
    elements = _elements(body, order)
    flags = _integers(_take(elements), order)[0]
    array_class = flags & 0xFF
    if array_class == _OPAQUE:
        return _text(_take(elements)[1]), OBJECT
    shape = _integers(_take(elements), order)
    name = _text(_take(elements)[1])
    if min(shape) < 0 or len(shape) > MAX_DEPTH:
        raise _damaged(f"{name!r} has an impossible shape")

    def ended(node: Node) -> tuple[str, Node]:
        if any(kind for kind, _ in elements):
            raise _damaged(f"{name!r} holds more than it declares")
        return name, node

    if flags & _LOGICAL_FLAG:
        return name, LOGICAL
    if array_class in _NUMERIC_CLASSES:
        real = _numbers(_take(elements), order, shape)
        return ended(from_parts(real, _numbers(_take(elements), order, shape)) if flags & _COMPLEX_FLAG else real)
    if array_class not in (_CELL, _STRUCT):
        return name, _OTHER_CLASSES.get(array_class, OBJECT)

    def member() -> Node:
        return _matrix(_take(elements), order, depth + 1)[1]

    if grid := grid_of_cells(shape):
        return name, grid
    count = math.prod(shape)
    if array_class == _CELL:
        return ended(cell_array([member() for _ in range(count)]))
    if not (fields := _field_names(elements, order)):
        return name, EMPTY
    return ended(cell_array([{field: member() for field in fields} for _ in range(count)]))


def _field_names(elements: Iterator[Element], order: str) -> list[str]:
    width = max(1, _integers(_take(elements), order)[0])
    names = _take(elements)[1]
    return [_text(names[start : start + width]) for start in range(0, len(names), width)]


def _numbers(element: Element, order: str, shape: tuple[int, ...]) -> Stored:
    kind, data = element
    if kind not in _NUMBER_TYPES or len(data) != math.prod(shape) * np.dtype(_NUMBER_TYPES[kind]).itemsize:
        raise _damaged(f"an array of {dimensions(shape)} has the wrong type or amount of data")
    return in_memory(np.frombuffer(data, order + _NUMBER_TYPES[kind]).reshape(shape, order="F"))


def _integers(element: Element, order: str) -> tuple[int, ...]:
    _, data = element
    if not data or len(data) % 4:
        raise _damaged("a variable's header is malformed")
    return struct.unpack(f"{order}{len(data) // 4}i", data)


def _text(data: memoryview) -> str:
    return bytes(data).partition(b"\0")[0].decode(errors="replace")
