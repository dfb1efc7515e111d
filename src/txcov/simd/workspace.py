"""A thread's scratch memory, whose type also tells Numba which variant of the kernels to compile.

There are four variants, however many shapes a program uses: eight matrices side by side or one at a time,
and 2 × 2 (every loop unrolled, every matrix in registers) or any size.

Kernels take memory with ``x, work = reserve(work, ...)``. A workspace is passed by value, so what a kernel
takes is free again when it returns.
"""

import ctypes
from typing import Any, TypeAlias

import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import NativeValue, infer_getattr, intrinsic, lower_getattr_generic, models, register_model, unbox

from txcov.simd.lanes import WIDTH
from txcov.simd.subroutine import inlined_if, kernel_if
from txcov.simd.values import array_at, data_of, itemsize, product, shape_of, size_of

Array: TypeAlias = Any  # a C-contiguous array in compiled code

_FIELDS = "start", "end"
_ALIGNMENT = 64
_SCRATCH_MATRICES = 12  # more than the deepest chain of kernels holds, with LAPACK's work arrays

# Past these, eight matrices no longer fit the cache, and one at a time is faster.
_MAX_LANE_SIDE = 48
_MAX_LANE_ENTRIES = 4096
_SPARE_LANE_SIDE = 24  # up to which lanes pay even if most are empty


class WorkspaceType(types.Type):
    def __init__(self, width: int, two_by_two: bool) -> None:
        self.width, self.two_by_two = width, two_by_two
        super().__init__(f"{'2x2' if two_by_two else 'any'}_by{width}")


_TYPES = {(width, small): WorkspaceType(width, small) for width in (1, WIDTH) for small in (False, True)}


class Workspace:
    """Scratch memory for work on rx × tx channels.

    Args:
        batch: how many matrices can be worked on at once.
        square: whether the work holds tx × tx matrices, and not only those of the channel's smaller side.
        extra: bytes for the arrays that the kernels ``reserve``.
    """

    def __init__(self, rx: int, tx: int, *, batch: int, square: bool, extra: int = 0) -> None:
        side = tx if square else min(rx, tx)
        enough = 3 if side <= _SPARE_LANE_SIDE else 2 * WIDTH
        width = WIDTH if batch >= enough and side <= _MAX_LANE_SIDE and rx * tx <= _MAX_LANE_ENTRIES else 1
        self.width, self.two_by_two = width, rx == tx == 2
        self._numba_type_ = _TYPES[self.width, self.two_by_two]
        self.kind = self._numba_type_.name
        size = _SCRATCH_MATRICES * max(rx * tx, side * side) * width * 16 + extra + 2**16
        self._memory = np.empty(size + _ALIGNMENT, np.uint8)  # untouched, so it costs nothing until it is used
        self.start = ctypes.addressof(ctypes.c_char.from_buffer(self._memory.data)) + _ALIGNMENT - 1 & -_ALIGNMENT
        self.end = self.start + size


@register_model(WorkspaceType)
class _Model(models.StructModel):
    def __init__(self, manager: Any, kind: WorkspaceType) -> None:
        super().__init__(manager, kind, [(name, types.voidptr) for name in _FIELDS])


@unbox(WorkspaceType)
def _unbox(kind: WorkspaceType, instance: Any, c: Any) -> Any:
    addresses = []
    for name in _FIELDS:
        number = c.pyapi.object_getattr_string(instance, name)
        addresses.append(c.pyapi.long_as_voidptr(number))
        c.pyapi.decref(number)
    return NativeValue(cgutils.make_anonymous_struct(c.builder, addresses), is_error=c.pyapi.c_api_error())


def take(context: Any, builder: Any, work: Any, size: Any) -> tuple[Any, Any]:
    """Emit code that takes `size` bytes: their address, and the workspace that is left."""
    start, end = cgutils.unpack_tuple(builder, work)
    rounded = builder.and_(builder.add(size, size.type(_ALIGNMENT - 1)), size.type(-_ALIGNMENT))
    rest = builder.gep(start, [rounded])
    with cgutils.if_unlikely(builder, builder.icmp_unsigned(">", rest, end)):
        context.call_conv.return_user_exc(builder, MemoryError, ("A kernel outgrew its workspace.",))
    return start, builder.insert_value(work, rest, 0)


@intrinsic
def reserve(typing: Any, work: WorkspaceType, shape: Any, dtype: Any) -> Any:
    """An uninitialised array, and the workspace that is left."""
    kind = types.Array(dtype.dtype, len(shape), "C")

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lengths = cgutils.unpack_tuple(builder, values[1])
        size = product(builder, [cgutils.intp_t(itemsize(kind)), *lengths])
        address, rest = take(context, builder, values[0], size)
        return context.make_tuple(
            builder, signature.return_type, [array_at(context, builder, kind, address, lengths), rest]
        )

    return types.Tuple([kind, work])(work, types.UniTuple(types.intp, len(shape)), dtype), lower


@intrinsic
def one_at_a_time(typing: Any, work: WorkspaceType) -> Any:
    """The same memory, for single matrices of any size."""
    return WorkspaceType(1, two_by_two=False)(work), lambda context, builder, signature, values: values[0]


@intrinsic
def any_size(typing: Any, work: WorkspaceType) -> Any:
    """The same memory and lanes, for matrices of any size."""
    return WorkspaceType(work.width, two_by_two=False)(work), lambda context, builder, signature, values: values[0]


@intrinsic
def side_by_side(typing: Any, work: WorkspaceType) -> Any:
    """The same memory, for eight matrices of any size."""
    return WorkspaceType(WIDTH, two_by_two=False)(work), lambda context, builder, signature, values: values[0]


def _flattening(dtype_of: Any) -> Any:
    @intrinsic
    def flatten(typing: Any, array: Any) -> Any:
        if array.layout != "C":
            return None
        kind = types.Array(dtype_of(array.dtype), 1, "C")

        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            length = builder.mul(size_of(builder, values[0]), cgutils.intp_t(itemsize(array) // itemsize(kind)))
            return array_at(context, builder, kind, data_of(builder, values[0]), [length])

        return kind(array), lower

    return flatten


flat = _flattening(lambda dtype: dtype)  # ``ravel`` without its checks
reals = _flattening(lambda dtype: types.float64)  # the same, with a complex number as two reals


@intrinsic
def pools(typing: Any, floors: Any) -> Any:
    """A C-contiguous array as a table, whose rows are its last two axes."""
    kind = types.Array(floors.dtype, 2, "C")

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lengths = shape_of(builder, values[0])
        shape = [product(builder, lengths[:-2]), product(builder, lengths[-2:])]
        return array_at(context, builder, kind, data_of(builder, values[0]), shape)

    return (kind(floors), lower) if floors.layout == "C" else None


@infer_getattr
class _Attributes(AttributeTemplate):
    key = WorkspaceType

    def generic_resolve(self, kind: WorkspaceType, name: str) -> Any:
        return {"width": types.intp, "two_by_two": types.boolean}.get(name)


@lower_getattr_generic(WorkspaceType)
def _constant(context: Any, builder: Any, kind: WorkspaceType, value: Any, name: str) -> Any:
    return context.get_constant(types.intp if name == "width" else types.boolean, getattr(kind, name))


any_size_kernel = kernel_if(lambda kind: not kind.two_by_two)
one_lane_kernel = kernel_if(lambda kind: not kind.two_by_two and kind.width == 1)
stack_kernel = inlined_if(lambda kind, *_: kind.two_by_two and kind.width == 1)  # one 2 × 2 matrix stays in registers
