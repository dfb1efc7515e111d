"""How one compiled function calls another.

As Numba's functions do, ours return a status. Copying arguments shows in the time of a small slot. So a named tuple is
passed by its address, and a field is read where it is used. A function that is not inlined also takes a C-contiguous
array as its address and shape alone.
"""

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


class AddressOf(types.Type):
    """The type of an address at which a tuple lies in its compiled form."""

    def __init__(self, contents: Any) -> None:
        self.contents = contents
        super().__init__(f"{type(self).__name__}({contents})")

    @property
    def key(self) -> Any:
        return self.contents

    def pointer(self, context: Any, builder: Any, address: Any) -> Any:
        return builder.bitcast(address, context.get_value_type(self.contents).as_pointer())


def declare(context: Any, module: Any, routine: Routine) -> Any:
    """Its first two parameters say where to leave the result, and any error."""
    symbol, signature, inline = routine
    kinds = [context.get_value_type(signature.return_type).as_pointer(), callconv.excinfo_ptr_t.as_pointer()]
    addresses = []
    for kind in signature.args:
        addresses += [len(kinds)] * (is_named(kind) and not inline)
        kinds += _part_types(context, kind, inline)
    function = cgutils.get_or_insert_function(module, ir.FunctionType(callconv.errcode_t, kinds), symbol)
    for position in addresses:
        function.args[position].attributes.update(["noalias", "nocapture", "readonly"])
    return function


def parameters(context: Any, builder: Any, routine: Routine) -> list[Any]:
    """The arguments of the routine that is being defined."""
    parts, values = iter(builder.function.args[2:]), []
    for kind in routine.signature.args:
        first = next(parts)
        if is_named(kind):
            values.append(read(context, builder, kind, first))
        elif is_contiguous(kind) and not routine.inline:
            values.append(array_at(context, builder, kind, first, [next(parts) for _ in range(kind.ndim)]))
        else:
            values.append(first)
    return values


def call(context: Any, builder: Any, routine: Routine, values: Any) -> Any:
    """Emit a call that passes any error on to the caller."""
    callee, pairs = declare(context, builder.module, routine), zip(routine.signature.args, values, strict=True)
    parts = [part for kind, value in pairs for part in _parts(builder, kind, value, routine.inline)]
    result = stack_slot(builder, callee.args[0].type.pointee)
    status = builder.call(callee, [result, builder.function.args[1], *parts])
    with cgutils.if_unlikely(builder, builder.icmp_signed(">", status, status.type(0))):
        builder.ret(status)
    return context.get_dummy_value() if routine.signature.return_type == types.none else builder.load(result)


def is_contiguous(kind: Any) -> bool:
    return type(kind) is types.Array and kind.layout == "C"


def is_named(kind: Any) -> bool:
    return isinstance(kind, types.BaseNamedTuple)


def read(context: Any, builder: Any, kind: Any, address: Any) -> Any:
    """A named tuple, or a field of one. The value remembers its `home`, so that passing it on copies nothing."""
    value = builder.load(address)
    value.home = address
    if is_contiguous(kind):  # this tells LLVM the strides
        return array_at(context, builder, kind, data_of(builder, value), shape_of(builder, value))
    return value


def home_of(builder: Any, value: Any) -> Any:
    """The address of a named tuple, or of a copy that is made here."""
    if hasattr(value, "home"):
        return value.home
    slot = stack_slot(builder, value.type)
    builder.store(value, slot)
    return slot


def _part_types(context: Any, kind: Any, inline: bool) -> list[Any]:
    if is_contiguous(kind) and not inline:
        return [context.get_value_type(part) for part in (types.CPointer(kind.dtype), *[types.intp] * kind.ndim)]
    return [context.get_value_type(kind).as_pointer() if is_named(kind) else context.get_value_type(kind)]


def _parts(builder: Any, kind: Any, value: Any, inline: bool) -> list[Any]:
    if is_contiguous(kind) and not inline:
        return [data_of(builder, value), *shape_of(builder, value)]
    return [home_of(builder, value) if is_named(kind) else value]
