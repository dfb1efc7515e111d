"""Complex matrices side by side in vector lanes, and how they move to and from ordinary arrays.

Everything that lasts (channels, covariances, a policy's state) is a *stack*: an ordinary C-contiguous array whose
last two axes are a matrix. A kernel walks a stack ``work.width`` matrices at a time. It loads them into a scratch
matrix, laid out (row, column, real or imaginary, lane), computes with ``a[i, j]``, and stores the results.
Lanes past the end of a stack repeat its last matrix, so no kernel needs a remainder loop.

With one lane that layout is NumPy's own, which BLAS and LAPACK read directly.
"""

import operator
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    intrinsic,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
    type_callable,
)

from txcov.simd.lanes import ComplexType, RealType, conj, joined, packed, vector
from txcov.simd.lowering import keep_rolled
from txcov.simd.subroutine import inlined_if
from txcov.simd.values import data_of, product, shape_of
from txcov.simd.views import Stack
from txcov.simd.workspace import WorkspaceType, take

Matrix: TypeAlias = Any  # in compiled code: has a[i, j], a.rows, a.cols, a.width, and a.H for its adjoint

_INDEX = cgutils.intp_t


class MatrixType(types.Type):
    def __init__(self, width: int, two_by_two: bool, adjoint: bool = False) -> None:
        self.width, self.two_by_two, self.adjoint = width, two_by_two, adjoint
        super().__init__(f"Matrix({width}, {two_by_two}, {adjoint})")


@register_model(MatrixType)
class _Model(models.StructModel):
    def __init__(self, manager: Any, kind: MatrixType) -> None:
        super().__init__(manager, kind, [("data", types.voidptr), ("rows", types.intp), ("cols", types.intp)])


class _Stored:
    """Emits code that reads and writes a matrix as it lies in memory."""

    def __init__(self, builder: Any, kind: MatrixType, value: Any) -> None:
        self.builder, self.width, self.two_by_two = builder, kind.width, kind.two_by_two
        data, rows, cols = cgutils.unpack_tuple(builder, value, 3)
        self.data = builder.bitcast(data, vector(ir.DoubleType(), kind.width).as_pointer())
        self.rows, self.cols = (_INDEX(2), _INDEX(2)) if kind.two_by_two else (rows, cols)
        self.size = builder.mul(self.rows, self.cols)

    def addresses(self, entry: Any) -> list[Any]:
        real = self.builder.gep(self.data, [self.builder.shl(entry, _INDEX(1))], inbounds=True)
        return [real, self.builder.gep(real, [_INDEX(1)], inbounds=True)]

    def read(self, entry: Any) -> list[Any]:
        return [self.builder.load(address) for address in self.addresses(entry)]

    def write(self, entry: Any, vectors: list[Any]) -> None:
        for value, address in zip(vectors, self.addresses(entry), strict=True):
            self.builder.store(value, address)

    def entry(self, row: Any, col: Any) -> Any:
        return self.builder.add(self.builder.mul(row, self.cols), col)


@intrinsic
def scratch(typing: Any, work: WorkspaceType, rows: Any, cols: Any) -> Any:
    """An uninitialised matrix, and the workspace that is left."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        rest, rows, cols = values
        if work.two_by_two:  # on the stack, from where LLVM promotes it to registers
            storage = cgutils.alloca_once(builder, ir.ArrayType(vector(ir.DoubleType(), work.width), 8))
            data = builder.bitcast(storage, cgutils.voidptr_t)
        else:
            data, rest = take(context, builder, rest, builder.mul(builder.mul(rows, cols), _INDEX(16 * work.width)))
        matrix = cgutils.make_anonymous_struct(builder, [data, rows, cols])
        return context.make_tuple(builder, signature.return_type, [matrix, rest])

    return types.Tuple([MatrixType(work.width, work.two_by_two), work])(work, types.intp, types.intp), lower


@infer_getattr
class _Attributes(AttributeTemplate):
    key = MatrixType

    def generic_resolve(self, kind: MatrixType, name: str) -> Any:
        adjoint = MatrixType(kind.width, kind.two_by_two, not kind.adjoint)
        known = dict.fromkeys(("rows", "cols", "width"), types.intp)
        return (known | {"H": adjoint, "is_adjoint": types.boolean}).get(name)


@lower_getattr_generic(MatrixType)
def _attribute(context: Any, builder: Any, kind: MatrixType, value: Any, name: str) -> Any:
    stored = _Stored(builder, kind, value)
    rows, cols = (stored.cols, stored.rows) if kind.adjoint else (stored.rows, stored.cols)
    flag = cgutils.bool_t(kind.adjoint)
    return {"rows": rows, "cols": cols, "width": _INDEX(kind.width), "H": value, "is_adjoint": flag}[name]


@type_callable(operator.getitem)
def _type_getitem(context: Any) -> Any:
    return lambda a, index: ComplexType(a.width) if isinstance(a, MatrixType) else None


@lower_builtin(operator.getitem, MatrixType, types.BaseTuple)
def _getitem(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind = signature.args[0]
    stored, (row, col) = _Stored(builder, kind, values[0]), cgutils.unpack_tuple(builder, values[1])
    if kind.adjoint:
        return packed(builder, conj(builder, stored.read(stored.entry(col, row))))
    return packed(builder, stored.read(stored.entry(row, col)))


@type_callable(operator.setitem)
def _type_setitem(context: Any) -> Any:
    return lambda a, index, value: types.none if isinstance(a, MatrixType) and not a.adjoint else None


@lower_builtin(operator.setitem, MatrixType, types.BaseTuple, types.Any)
def _setitem(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind, _, source = signature.args
    stored = _Stored(builder, kind, values[0])
    value = context.cast(builder, values[2], source, ComplexType(kind.width))
    stored.write(stored.entry(*cgutils.unpack_tuple(builder, values[1])), cgutils.unpack_tuple(builder, value, 2))
    return context.get_dummy_value()


def _count(builder: Any, array: Any, item_axes: int) -> Any:
    return product(builder, shape_of(builder, array)[:-item_axes])


def _for_lanes(
    builder: Any, array: Any, item_axes: int, first: Any, size: Any, width: int, emit: Callable[[list[Any]], None]
) -> None:
    """Have `emit` work on the address of item first + lane in each lane, or of the last item in lanes past it.

    It does so twice, since in a whole block the addresses are fixed offsets, which cost nothing.
    """
    start = builder.gep(data_of(builder, array), [builder.mul(first, size)])

    def addresses(items: Iterable[Any]) -> list[Any]:
        return [start, *(builder.gep(start, [builder.mul(item, size)]) for item in items)]

    lanes = [_INDEX(lane) for lane in range(1, width)]
    if not lanes:
        emit([start])
        return
    last = builder.sub(builder.sub(_count(builder, array, item_axes), first), _INDEX(1))
    with builder.if_else(builder.icmp_signed(">=", last, lanes[-1]), likely=True) as (whole, partial):
        with whole:
            emit(addresses(lanes))
        with partial:
            emit(addresses(builder.select(builder.icmp_signed("<", lane, last), lane, last) for lane in lanes))


@intrinsic
def count(typing: Any, stack: Any) -> Any:
    """How many matrices a stack holds."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _count(builder, values[0], 2)

    return types.intp(stack), lower


def _for_entries(builder: Any, stack: Any, first: Any, stored: _Stored, emit: Callable[[Any, list[Any]], None]) -> None:
    """Have `emit` work on runs of a matrix's entries, given the first one's index and the run's address in each lane.

    A run is as many (real, imaginary) pairs as fill a vector, or else one pair.
    """

    def loop(starts: list[Any], begin: Any, end: Any, pairs: int) -> None:
        run = ir.VectorType(ir.DoubleType(), 2 * pairs).as_pointer()
        with cgutils.for_range_slice(builder, begin, end, _INDEX(pairs)) as (entry, _):
            emit(entry, [builder.bitcast(builder.gep(start, [entry]), run) for start in starts])
            body = builder.block
        keep_rolled(body.terminator)

    def loops(starts: list[Any]) -> None:
        pairs = max(stored.width // 2, 1)
        whole = builder.and_(stored.size, _INDEX(-pairs))
        loop(starts, _INDEX(0), whole, pairs)
        if pairs > 1 and not stored.two_by_two:
            loop(starts, whole, stored.size, 1)

    _for_lanes(builder, stack, 2, first, stored.size, stored.width, loops)


def _transposed(builder: Any, rows: list[Any]) -> list[Any]:
    """Of a square of numbers, by swapping the corners of ever larger blocks."""
    n, rows, span = len(rows), list(rows), 1
    while span < n:
        upper = [n + j - span if j & span else j for j in range(n)]
        for i in (i for i in range(n) if not i & span):
            pair = rows[i], rows[i + span]
            rows[i], rows[i + span] = (_shuffle(builder, *pair, [j + shift for j in upper]) for shift in (0, span))
        span *= 2
    return rows


def _halves(builder: Any, pair: Any) -> list[Any]:
    """With one lane, the parts move apart: mixing them with whole pairs stalls the processor's store forwarding."""
    real = builder.bitcast(pair, ir.DoubleType().as_pointer())
    return [real, builder.gep(real, [_INDEX(1)])]


def _shuffle(builder: Any, a: Any, b: Any, indices: Any) -> Any:
    return builder.shuffle_vector(a, b, ir.VectorType(cgutils.int32_t, len(indices))(list(indices)))


def _is_stack(kind: Any, dtype: Any) -> bool:
    return isinstance(kind, types.Array) and kind.layout == "C" and kind.dtype == dtype


@intrinsic
def _load(typing: Any, stack: Any, first: Any, a: MatrixType) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        stored = _Stored(builder, a, values[2])

        def emit(entry: Any, addresses: list[Any]) -> None:
            if a.width == 1:
                stored.write(entry, [builder.load(address) for address in _halves(builder, addresses[0])])
                return
            # Whole runs and a few shuffles are several times faster than the processor's gather.
            runs = [builder.load(address, align=8) for address in addresses]
            if runs[0].type.count == a.width:
                columns = _transposed(builder, runs)
                for i in range(a.width // 2):
                    stored.write(builder.add(entry, _INDEX(i)), columns[2 * i : 2 * i + 2])
                return
            while len(runs) > 2:
                both = range(2 * runs[0].type.count)
                runs = [_shuffle(builder, x, y, both) for x, y in zip(runs[::2], runs[1::2], strict=True)]
            stored.write(entry, [_shuffle(builder, runs[0], runs[1], range(i, 2 * a.width, 2)) for i in (0, 1)])

        _for_entries(builder, values[0], values[1], stored, emit)

    return (types.none(stack, types.intp, a), lower) if _is_stack(stack, types.complex128) else None


@intrinsic
def _store(typing: Any, a: MatrixType, stack: Any, first: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        stored = _Stored(builder, a, values[0])

        def emit(entry: Any, addresses: list[Any]) -> None:
            if addresses[0].type.pointee.count == a.width:
                columns = [x for i in range(a.width // 2) for x in stored.read(builder.add(entry, _INDEX(i)))]
                for run, address in zip(_transposed(builder, columns), addresses, strict=True):
                    builder.store(run, address, align=8)
                return
            real, imag = stored.read(entry)
            if a.width == 1:
                for value, address in zip((real, imag), _halves(builder, addresses[0]), strict=True):
                    builder.store(value, address)
                return
            for lane, address in enumerate(addresses):
                builder.store(_shuffle(builder, real, imag, (lane, a.width + lane)), address, align=8)

        _for_entries(builder, values[1], values[2], stored, emit)

    return (types.none(a, stack, types.intp), lower) if _is_stack(stack, types.complex128) else None


def _is_short(*arguments: Any) -> bool:
    """With one lane, or 2 × 2. Otherwise a call costs little beside the work, and one copy is quicker to compile."""
    (a,) = (kind for kind in arguments if isinstance(kind, MatrixType))
    return a.two_by_two or a.width == 1


@inlined_if(_is_short)
def load(stack: Stack, first: int, a: Matrix) -> None:
    """Fill the lanes of `a` with the matrices of `stack` from `first` on."""
    _load(stack, first, a)


@inlined_if(_is_short)
def store(a: Matrix, stack: Stack, first: int) -> None:
    """The inverse of ``load``."""
    _store(a, stack, first)


def _for_column(builder: Any, arguments: Any, width: int, emit: Any) -> None:
    table, first, column = arguments
    size = shape_of(builder, table)[-1]
    _for_lanes(builder, table, 1, first, size, width, lambda rows: emit([builder.gep(row, [column]) for row in rows]))


@intrinsic
def gather(typing: Any, work: WorkspaceType, table: Any, first: Any, column: Any) -> Any:
    """One column of a real array that has a row for each matrix, for the matrices from `first` on."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = cgutils.alloca_once(builder, vector(ir.DoubleType(), work.width))

        def emit(addresses: list[Any]) -> None:
            builder.store(joined(builder, [builder.load(address) for address in addresses]), result)

        _for_column(builder, values[1:], work.width, emit)
        return builder.load(result)

    signature = RealType(work.width)(work, table, types.intp, types.intp)
    return (signature, lower) if _is_stack(table, types.float64) else None


@intrinsic
def scatter(typing: Any, x: RealType, table: Any, first: Any, column: Any) -> Any:
    """The inverse of ``gather``."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        def emit(addresses: list[Any]) -> None:
            for lane, address in enumerate(addresses):
                builder.store(builder.extract_element(values[0], _INDEX(lane)) if x.width > 1 else values[0], address)

        _for_column(builder, values[1:], x.width, emit)

    return (types.none(x, table, types.intp, types.intp), lower) if _is_stack(table, types.float64) else None
