"""How one compiled function calls another.

As Numba's functions do, ours return a status. An inlined one takes its arguments whole, which is the least to compile.
Any other takes a C-contiguous array as its address and shape alone: the other fields are more than half of it, and
copying them shows in the time of a small slot.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.core import callconv, cgutils

from txcov.simd.values import array_at, data_of, shape_of, stack_slot


class Routine(NamedTuple):
    """A function as its callers see it."""

    symbol: str
    signature: Any
    inline: bool = False


def declare(context: Any, module: Any, routine: Routine) -> Any:
    """Its first two parameters say where to leave the result, and any error."""
    symbol, signature, inline = routine
    kinds = signature.args if inline else [part for kind in signature.args for part in _part_types(kind)]
    results = [context.get_value_type(signature.return_type).as_pointer(), callconv.excinfo_ptr_t.as_pointer()]
    kind = ir.FunctionType(callconv.errcode_t, results + [context.get_value_type(kind) for kind in kinds])
    return cgutils.get_or_insert_function(module, kind, symbol)


def parameters(context: Any, builder: Any, routine: Routine) -> list[Any]:
    """The arguments of the routine that is being defined."""
    parts = iter(builder.function.args[2:])
    return list(parts) if routine.inline else [_joined(context, builder, k, parts) for k in routine.signature.args]


def call(context: Any, builder: Any, routine: Routine, values: Any) -> Any:
    """Emit a call that passes any error on to the caller."""
    callee = declare(context, builder.module, routine)
    if not routine.inline:
        values = [part for pair in zip(routine.signature.args, values, strict=True) for part in _parts(builder, *pair)]
    result = stack_slot(builder, callee.args[0].type.pointee)
    status = builder.call(callee, [result, builder.function.args[1], *values])
    with cgutils.if_unlikely(builder, builder.icmp_signed(">", status, status.type(0))):
        builder.ret(status)
    return context.get_dummy_value() if routine.signature.return_type == types.none else builder.load(result)


def is_contiguous(kind: Any) -> bool:
    return type(kind) is types.Array and kind.layout == "C"


def _part_types(kind: Any) -> list[Any]:
    if isinstance(kind, types.BaseTuple):
        return [part for field in kind for part in _part_types(field)]
    return [types.CPointer(kind.dtype), *[types.intp] * kind.ndim] if is_contiguous(kind) else [kind]


def _parts(builder: Any, kind: Any, value: Any) -> list[Any]:
    if isinstance(kind, types.BaseTuple):
        fields = zip(kind, cgutils.unpack_tuple(builder, value, len(kind)), strict=True)
        return [part for field in fields for part in _parts(builder, *field)]
    return [data_of(builder, value), *shape_of(builder, value)] if is_contiguous(kind) else [value]


def _joined(context: Any, builder: Any, kind: Any, parts: Iterator[Any]) -> Any:
    if isinstance(kind, types.BaseTuple):
        return context.make_tuple(builder, kind, [_joined(context, builder, field, parts) for field in kind])
    if is_contiguous(kind):
        return array_at(context, builder, kind, next(parts), [next(parts) for _ in range(kind.ndim)])
    return next(parts)
