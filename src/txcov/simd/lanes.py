"""Numbers side by side: real and complex values that hold one number for each vector lane.

Kernels are written as if for one matrix. Compiled with these types, each operation is one vector instruction
on the same entry of eight matrices; with a width of 1 the same source is plain scalar code. Comparisons give a
mask, and ``where`` stands in for ``if``.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_cast,
    make_attribute_wrapper,
    models,
    register_model,
    type_callable,
)

from txcov.simd.values import data_of

# For annotations: these values exist only in compiled code.
Real: TypeAlias = Any
Complex: TypeAlias = Any

WIDTH = 8  # one AVX-512 register of doubles, two of AVX2, four of NEON
_FUSE = ("contract",)


class LanesType(types.Type):
    """A value in each of `width` lanes. Python's numbers convert to it by filling every lane."""

    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"{type(self).__name__}{width}")

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if _rank(other) <= _rank(self) and not isinstance(other, MaskType) else None

    def unify(self, context: Any, other: Any) -> Any:
        return self if self.can_convert_from(context, other) else None


class RealType(LanesType):
    pass


class ComplexType(LanesType):
    pass


class MaskType(LanesType):
    pass


def vector(element: ir.Type, width: int) -> ir.Type:
    return ir.VectorType(element, width) if width > 1 else element


def _rank(kind: Any) -> int:
    if isinstance(kind, RealType | types.Float | types.Integer):
        return 0
    return 1 if isinstance(kind, ComplexType | types.Complex) else 2


@register_model(RealType)
@register_model(MaskType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: LanesType) -> None:
        element = ir.IntType(1) if isinstance(kind, MaskType) else ir.DoubleType()
        super().__init__(manager, kind, vector(element, kind.width))


@register_model(ComplexType)
class _ComplexModel(models.StructModel):
    def __init__(self, manager: Any, kind: LanesType) -> None:
        super().__init__(manager, kind, [("real", RealType(kind.width)), ("imag", RealType(kind.width))])


make_attribute_wrapper(ComplexType, "real", "real")
make_attribute_wrapper(ComplexType, "imag", "imag")


def parts(context: Any, builder: Any, value: Any, kind: Any, width: int) -> list[Any]:
    """The vectors of a value: one if it is real, two if it is complex."""
    if isinstance(kind, LanesType):
        return cgutils.unpack_tuple(builder, value, 2) if _rank(kind) == 1 else [value]
    if isinstance(kind, types.Complex):
        scalars = cgutils.unpack_tuple(builder, value, 2)
    else:
        scalars = [context.cast(builder, value, kind, types.float64)]
    return [_broadcast(builder, scalar, width) for scalar in scalars]


def _broadcast(builder: Any, scalar: Any, width: int) -> Any:
    if width == 1:
        return scalar
    first = builder.insert_element(ir.VectorType(scalar.type, width)(None), scalar, cgutils.int32_t(0))
    return builder.shuffle_vector(first, first, ir.VectorType(cgutils.int32_t, width)([0] * width))


def packed(builder: Any, vectors: list[Any]) -> Any:
    """The inverse of ``parts``."""
    return cgutils.make_anonymous_struct(builder, vectors) if len(vectors) == 2 else vectors[0]


def joined(builder: Any, scalars: list[Any]) -> Any:
    """The vector of these scalars."""
    if len(scalars) == 1:
        return scalars[0]
    result = ir.VectorType(scalars[0].type, len(scalars))(ir.Undefined)
    for lane, scalar in enumerate(scalars):
        result = builder.insert_element(result, scalar, cgutils.int32_t(lane))
    return result


@lower_cast(types.Number, LanesType)
@lower_cast(RealType, ComplexType)
def _convert(context: Any, builder: Any, source: Any, target: LanesType, value: Any) -> Any:
    vectors = parts(context, builder, value, source, target.width)
    if len(vectors) <= _rank(target):
        vectors.append(vectors[0].type(None))
    return packed(builder, vectors)


def _operation(*names: Any, arity: int, result: type[LanesType] | None = None) -> Callable[[Any], Any]:
    """Teach Numba an operation, given as a function from the operands' vectors to the result's."""

    def infer(*operands: Any) -> Any:
        widths = [operand.width for operand in operands if isinstance(operand, LanesType)]
        if not widths:
            return None
        return (result or (ComplexType if 1 in map(_rank, operands) else RealType))(widths[0])

    def register(build: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            width = signature.return_type.width
            operands = [parts(context, builder, *pair, width) for pair in zip(values, signature.args, strict=True)]
            return packed(builder, build(builder, *operands))

        typers = {1: lambda a: infer(a), 2: lambda a, b: infer(a, b), 3: lambda a, b, c: infer(a, b, c)}
        for name in names or [build]:
            type_callable(name)(lambda _: typers[arity])
            for position in range(arity):
                lower_builtin(name, *[types.Number] * position, LanesType, *[types.Any] * (arity - position - 1))(lower)
        return build

    return register


@_operation(operator.add, operator.iadd, arity=2)
def _add(builder: Any, a: Any, b: Any) -> Any:
    shared = [builder.fadd(x, y, flags=_FUSE) for x, y in zip(a, b, strict=False)]
    return shared + a[len(b) :] + b[len(a) :]


@_operation(operator.neg, arity=1)
def _negate(builder: Any, a: Any) -> Any:
    return [builder.fneg(x) for x in a]


@_operation(operator.sub, operator.isub, arity=2)
def _subtract(builder: Any, a: Any, b: Any) -> Any:
    return _add(builder, a, _negate(builder, b))


@_operation(operator.mul, operator.imul, arity=2)
def _multiply(builder: Any, a: Any, b: Any) -> Any:
    products = [builder.fmul(x, y, flags=_FUSE) for x in a for y in b]
    if len(products) < 4:
        return products
    return [builder.fsub(products[0], products[3], flags=_FUSE), builder.fadd(products[1], products[2], flags=_FUSE)]


@_operation(operator.truediv, arity=2)
def _divide(builder: Any, a: Any, b: Any) -> Any:
    (divisor,) = b
    return [builder.fdiv(x, divisor) for x in a]


@_operation(operator.gt, arity=2, result=MaskType)
def _greater(builder: Any, a: Any, b: Any) -> Any:
    return [builder.fcmp_ordered(">", *a, *b)]


@_operation(complex, arity=2, result=ComplexType)
def _complex(builder: Any, real: Any, imag: Any) -> Any:
    return real + imag


def _call(builder: Any, name: str, value: Any) -> Any:
    suffix = f"v{value.type.count}f64" if isinstance(value.type, ir.VectorType) else "f64"
    signature = ir.FunctionType(value.type, [value.type])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.{suffix}"), [value])


@_operation(abs, arity=1)
def _absolute(builder: Any, a: Any) -> Any:
    return [_call(builder, "fabs", *a)]


def _named(arity: int, result: type[LanesType] | None = None) -> Callable[[Any], Any]:
    """An operation that kernels call by the decorated function's name, leaving out the builder: ``sqrt(x)``."""
    return _operation(arity=arity, result=result)


@_named(1)
def sqrt(builder: Any, a: Any) -> Any:
    return [_call(builder, "sqrt", *a)]


@_named(1)
def nearest_whole(builder: Any, a: Any) -> Any:
    return [_call(builder, "rint", *a)]


@_named(1)
def conj(builder: Any, a: Any) -> Any:
    return a[:1] + _negate(builder, a[1:])


@_named(1, RealType)
def abs2(builder: Any, a: Any) -> Any:
    """|a|²"""
    return _multiply(builder, a, conj(builder, a))[:1]


@_named(3)
def where(builder: Any, mask: Any, a: Any, b: Any) -> Any:
    return [builder.select(*mask, x, y) for x, y in zip(a, b, strict=True)]


@_named(2)
def maximum(builder: Any, a: Any, b: Any) -> Any:
    return where(builder, _greater(builder, a, b), a, b)


@_named(2)
def minimum(builder: Any, a: Any, b: Any) -> Any:
    return where(builder, _greater(builder, a, b), b, a)


@_named(1)
def binary_exponent(builder: Any, a: Any) -> Any:
    """⌊log₂ a⌋ for a ≥ 1."""
    bits = builder.bitcast(*a, _integers(*a))
    exponent = builder.sub(builder.lshr(bits, _filled(bits, 52)), _filled(bits, 1023))
    return [builder.sitofp(exponent, a[0].type)]


@_named(1)
def power_of_two(builder: Any, a: Any) -> Any:
    """2ᵃ for a whole a."""
    exponent = builder.fptosi(*a, _integers(*a))
    bits = builder.shl(builder.add(exponent, _filled(exponent, 1023)), _filled(exponent, 52))
    return [builder.bitcast(bits, a[0].type)]


def _integers(value: Any) -> ir.Type:
    return vector(ir.IntType(64), getattr(value.type, "count", 1))


def _filled(like: Any, constant: int) -> Any:
    return like.type([constant] * like.type.count if isinstance(like.type, ir.VectorType) else constant)


@_named(1)
def times_i(builder: Any, a: Any) -> Any:
    """i a, for a real vector that holds complex numbers as (real, imaginary) pairs."""
    order = [WIDTH + lane + 1 if lane % 2 == 0 else lane - 1 for lane in range(WIDTH)]
    return [builder.shuffle_vector(*a, *_negate(builder, a), ir.VectorType(cgutils.int32_t, WIDTH)(order))]


@intrinsic
def count_lanes(typing: Any, mask: MaskType) -> Any:
    """In how many lanes the mask is true."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.bitcast(values[0], ir.IntType(mask.width))
        return builder.ctpop(builder.zext(bits, cgutils.intp_t))

    return types.intp(mask), lower


@intrinsic
def first_lane(typing: Any, x: RealType) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.extract_element(values[0], cgutils.int32_t(0)) if x.width > 1 else values[0]

    return types.float64(x), lower


def _reduction(combine: Any) -> Any:
    """A function from a whole vector to one number, by an operation on pairs."""

    @intrinsic
    def reduce_lanes(typing: Any, x: RealType) -> Any:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            value, half = values[0], WIDTH // 2
            while half:
                rolled = ir.VectorType(cgutils.int32_t, WIDTH)([lane ^ half for lane in range(WIDTH)])
                value, half = combine(builder, value, builder.shuffle_vector(value, value, rolled)), half // 2
            return builder.extract_element(value, cgutils.int32_t(0))

        return types.float64(RealType(WIDTH)), lower

    return reduce_lanes


sum_lanes = _reduction(lambda builder, a, b: builder.fadd(a, b))
largest_lane = _reduction(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))


def _address(builder: Any, array: Any, start: Any) -> Any:
    return builder.bitcast(builder.gep(data_of(builder, array), [start]), vector(ir.DoubleType(), WIDTH).as_pointer())


@intrinsic
def read_lanes(typing: Any, array: Any, start: Any) -> Any:
    """WIDTH neighbouring reals of a C-contiguous array, from the flat index `start`, as one value."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(builder, values[0], values[1]), align=8)

    return RealType(WIDTH)(array, types.intp), lower


@intrinsic
def write_lanes(typing: Any, x: RealType, array: Any, start: Any) -> Any:
    """The inverse of ``read_lanes``."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[0], _address(builder, values[1], values[2]), align=8)

    return types.none(x, array, types.intp), lower
