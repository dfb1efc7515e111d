"""Annotations that give a kernel one shape of an array, whatever axes its callers' arrays have.

A kernel is compiled anew for each number of axes. One that only walks matrices, rows or numbers says so with these,
and is compiled once.
"""

from collections.abc import Callable
from typing import Annotated, Any, NamedTuple, TypeAlias

from numba import types
from numba.core import cgutils

from txcov.simd.values import array_at, data_of, itemsize, product, shape_of, size_of


class View(NamedTuple):
    kept: int  # how many of the last axes. The others become one. With none, a complex number is two reals.

    def of(self, kind: Any) -> Any:
        if kind.layout != "C" or kind.ndim < self.kept:
            raise TypeError(f"A kernel needs a C-contiguous array of {self.kept} axes or more here, not {kind}.")
        return types.Array(kind.dtype if self.kept else types.float64, self.kept + 1, "C")

    def emit(self, context: Any, builder: Any, kind: Any, array: Any) -> Any:
        if kind == self.of(kind):
            return array
        if self.kept:
            lengths = shape_of(builder, array)
            shape = [product(builder, lengths[: -self.kept]), *lengths[-self.kept :]]
        else:
            shape = [builder.mul(size_of(builder, array), cgutils.intp_t(itemsize(kind) // 8))]
        return array_at(context, builder, self.of(kind), data_of(builder, array), shape)


Stack: TypeAlias = Annotated[Any, View(2)]  # (matrix, row, column)
Table: TypeAlias = Annotated[Any, View(1)]  # (matrix, column)
Flat: TypeAlias = Annotated[Any, View(0)]  # the reals in an array of real or complex numbers, or of records of them


def views_of(function: Callable[..., Any]) -> dict[int, View]:
    """By the parameter's position."""
    code = function.__code__
    annotations = (function.__annotations__.get(name) for name in code.co_varnames[: code.co_argcount])
    marks = (getattr(annotation, "__metadata__", [None])[0] for annotation in annotations)
    return {position: mark for position, mark in enumerate(marks) if isinstance(mark, View)}


def viewed_types(views: dict[int, View], arguments: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple(views[i].of(kind) if _applies(views, i, kind) else kind for i, kind in enumerate(arguments))


def viewed(context: Any, builder: Any, views: dict[int, View], arguments: tuple[Any, ...], values: Any) -> list[Any]:
    pairs = enumerate(zip(arguments, values, strict=True))
    return [views[i].emit(context, builder, kind, x) if _applies(views, i, kind) else x for i, (kind, x) in pairs]


def _applies(views: dict[int, View], position: int, kind: Any) -> bool:
    return position in views and isinstance(kind, types.Array)
