"""Numba's arrays and structures as LLVM values, made and read in registers."""

from functools import cache
from typing import Any

from numba.core import cgutils
from numba.np.numpy_support import as_dtype

_INDEX = cgutils.intp_t
_NITEMS, ITEMSIZE, _DATA, SHAPE, _STRIDES = range(2, 7)  # an array's fields, after its two owners


@cache
def itemsize(kind: Any) -> int:
    return as_dtype(kind.dtype).itemsize


def structure(builder: Any, kind: Any, fields: list[Any]) -> Any:
    """A value of an LLVM structure or array type, whose last fields are these and whose others are zero."""
    value = kind(None)
    for position, field in enumerate(fields, len(kind.elements) - len(fields)):
        value = builder.insert_value(value, field, position)
    return value


def data_of(builder: Any, array: Any) -> Any:
    return builder.extract_value(array, _DATA)


def size_of(builder: Any, array: Any) -> Any:
    return builder.extract_value(array, _NITEMS)


def shape_of(builder: Any, array: Any) -> list[Any]:
    return [builder.extract_value(array, [SHAPE, axis]) for axis in range(array.type.elements[SHAPE].count)]


def product(builder: Any, lengths: list[Any]) -> Any:
    result = lengths[0] if lengths else _INDEX(1)
    for length in lengths[1:]:
        result = builder.mul(result, length)
    return result


def array_at(context: Any, builder: Any, kind: Any, address: Any, shape: list[Any]) -> Any:
    """A C-contiguous array that owns nothing."""
    layout = context.get_value_type(kind)
    strides = [_INDEX(itemsize(kind))]
    for length in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], length))
    axes = [structure(builder, layout.elements[SHAPE], values) for values in (shape, strides)]
    data = builder.bitcast(address, layout.elements[_DATA])
    return structure(builder, layout, [product(builder, shape), strides[-1], data, *axes])


def stack_slot(builder: Any, kind: Any) -> Any:
    with builder.goto_entry_block():
        return builder.alloca(kind)
