"""Loops that a workspace's helper threads may share (see ``team.Team``). Without helpers they are plain calls.

Parts start at multiples of ``work.width``, so each matrix has the same neighbours in the lanes however the loop is cut,
and results do not depend on the threads. A part must write nothing that another reads or writes. It gets a workspace
of its own, as large as the caller's, and any loop inside it is not shared again.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from txcov.simd import calls, team, units
from txcov.simd.subroutine import Function, register
from txcov.simd.values import array_at, data_of, product, shape_of
from txcov.simd.views import View, viewed, viewed_types, views_of
from txcov.simd.workspace import BOARD, WorkspaceType

_INDEX = cgutils.intp_t
_PART_NS = 1500  # the least work that is worth handing to another core

_ANY_WORKSPACE = WorkspaceType(1, two_by_two=False)

Cut = Callable[[Any, list[Any], Any, Any], list[Any]]  # (builder, arguments, start, stop) -> a part's arguments


def shared(function: Function) -> Function:
    """A kernel ``(work, ...) -> None`` that treats each matrix by itself. Parts get rows of each Stack and Table.

    For a single 2 × 2 matrix it is inlined.
    """
    views = {position: view for position, view in views_of(function).items() if view.kept}

    def find(arguments: tuple[Any, ...]) -> calls.Routine:
        return units.routine(function, arguments, _is_single(arguments[0]))

    def emit(context: Any, builder: Any, callee: calls.Routine, values: list[Any]) -> Any:
        kinds = callee.signature.args
        arrays = {position: view for position, view in views.items() if isinstance(kinds[position], types.Array)}

        def cut(builder: Any, whole: list[Any], start: Any, stop: Any) -> list[Any]:
            return [
                _rows(context, builder, kinds[i], x, start, stop) if i in arrays else x for i, x in enumerate(whole)
            ]

        def measure(builder: Any, whole: list[Any]) -> tuple[Any, Any]:
            return shape_of(builder, whole[min(arrays)])[0], _nanoseconds(builder, arrays, whole)

        if not _is_single(kinds[0]):
            callee = _sharing(context, callee, measure, cut)
        return calls.call(context, builder, callee, values)

    return register(function, find, "shared", emit)


def share(work: Any, count: int, nanoseconds: float, function: Callable[..., None], *arguments: Any) -> None:
    """In compiled code, call the kernel ``function(work, start, stop, *arguments)`` on parts of range(count).

    `nanoseconds` is a guess at the time for each item, which decides whether sharing pays.
    """
    raise NotImplementedError


def _part_of(kinds: tuple[Any, ...]) -> tuple[Any, calls.Routine]:
    function = kinds[3].typing_key
    arguments = viewed_types(views_of(function), (kinds[0], types.intp, types.intp, *kinds[4:]))
    return views_of(function), units.routine(function, arguments, False)


class _Typing(AbstractTemplate):
    key = share

    def generic(self, arguments: Any, _: Any) -> Any:
        kinds = (arguments[0], types.intp, types.float64, *map(types.unliteral, arguments[3:]))
        _part_of(kinds)
        return types.none(*kinds)


infer_global(share, types.Function(_Typing))


@lower_builtin(share, types.VarArg(types.Any))
def _share(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    (work, count, each, _, *rest), (views, callee) = values, _part_of(signature.args)
    time = builder.fptosi(builder.fmul(builder.sitofp(count, each.type), each), _INDEX)
    kinds = (signature.args[0], types.intp, types.intp, *signature.args[4:])

    def cut(builder: Any, whole: list[Any], start: Any, stop: Any) -> list[Any]:
        return [whole[0], start, stop, *whole[3:]]

    # The whole loop's start is 0, so that argument's place carries the time.
    whole = _sharing(context, callee, lambda _, whole: (whole[2], whole[1]), cut)
    return calls.call(context, builder, whole, viewed(context, builder, views, kinds, [work, time, count, *rest]))


def _is_single(work: WorkspaceType) -> bool:
    return work.two_by_two and work.width == 1


def _rows(context: Any, builder: Any, kind: Any, array: Any, start: Any, stop: Any) -> Any:
    item = shape_of(builder, array)[1:]
    first = builder.gep(data_of(builder, array), [product(builder, [start, *item])])
    return array_at(context, builder, kind, first, [builder.sub(stop, start), *item])


def _nanoseconds(builder: Any, views: dict[int, View], values: list[Any]) -> Any:
    """A rough pace of the kernels in eight lanes: one for each entry of a stack, times its shorter side."""
    total = _INDEX(0)
    for position in (position for position, view in views.items() if view.kept == 2):
        count, rows, cols = shape_of(builder, values[position])
        side = builder.select(builder.icmp_signed("<", rows, cols), rows, cols)
        total = builder.add(total, product(builder, [count, rows, cols, side]))
    return total


def _sharing(context: Any, callee: calls.Routine, measure: Any, cut: Cut) -> calls.Routine:
    """A function that calls the callee once, or forks it. `measure` gives its items and nanoseconds."""
    result = calls.Routine(f"{callee.symbol}.shared", callee.signature)
    fork = units.routine(team.fork, (_ANY_WORKSPACE, *[types.intp] * 5), False)
    function = calls.declare(context, units.module(), result)
    if function.blocks:
        return result
    builder = ir.IRBuilder(function.append_basic_block())
    values = calls.parameters(context, builder, result)
    (count, time), width = measure(builder, values), _INDEX(callee.signature.args[0].width)
    most = builder.sdiv(time, _INDEX(_PART_NS))
    pays = builder.and_(builder.icmp_signed(">", most, _INDEX(1)), builder.icmp_signed(">", count, width))
    has_team = cgutils.is_not_null(builder, builder.extract_value(values[0], BOARD))
    with builder.if_else(builder.and_(has_team, pays)) as (in_parts, at_once):
        with in_parts:
            arguments = cgutils.alloca_once_value(builder, cgutils.make_anonymous_struct(builder, values))
            task = _task(context, callee, arguments.type, cut)
            addresses = [builder.ptrtoint(pointer, _INDEX) for pointer in (task, arguments)]
            calls.call(context, builder, fork, [values[0], *addresses, count, width, most])
        with at_once:
            calls.call(context, builder, callee, cut(builder, values, _INDEX(0), count))
    builder.ret(function.function_type.return_type(0))
    function.linkage = "internal"
    return result


def _task(context: Any, callee: calls.Routine, pointer: Any, cut: Cut) -> Any:
    """The callee as a ``team.TASK``."""
    task = ir.Function(units.module(), team.TASK, units.module().get_unique_name("part"))
    task.linkage = "internal"
    builder, (address, low, high, start, stop, error) = ir.IRBuilder(task.append_basic_block()), task.args
    values = cgutils.unpack_tuple(builder, builder.load(builder.bitcast(address, pointer)))
    values[0] = cgutils.make_anonymous_struct(builder, [low, high, cgutils.voidptr_t(None)])
    builder.ret(calls.call_for_status(context, builder, callee, cut(builder, values, start, stop), error)[0])
    return task
