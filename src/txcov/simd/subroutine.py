"""Functions that only compiled code calls."""

from collections.abc import Callable
from typing import Any, TypeVar

from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from txcov.simd import calls, units
from txcov.simd.views import viewed, viewed_types, views_of

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function once for all its callers, and cache it by itself."""
    return dispatching(function, lambda *_: function)


def inlined(function: Function) -> Function:
    """Compile a function into its callers, so that 2 × 2 matrices stay in registers."""
    return dispatching(function, lambda *_: function, forceinline=True)


def kernel_if(reachable: Callable[[Any], bool]) -> Callable[[Function], Function]:
    """A kernel that only some variants reach, going by its first argument's type. The others do not compile it."""
    return lambda function: dispatching(function, lambda first, *_: function if reachable(first) else None)


def inlined_if(short: Callable[..., bool]) -> Callable[[Function], Function]:
    """A kernel that is inlined where `short` says so of the arguments' types."""
    return lambda function: _register(function, lambda kinds: units.routine(function, kinds, short(*kinds)), short)


def dispatching(name: Function, choose: Callable[..., Any], *, forceinline: bool = False) -> Function:
    """Make calls to `name` in compiled code run the function that `choose` picks for the arguments' types.

    Where it picks None, the call raises an error.
    """

    def find(arguments: tuple[Any, ...]) -> calls.Routine | None:
        function = choose(*arguments)
        return function and units.routine(function, arguments, forceinline)

    return _register(name, find, (choose, forceinline))


def _register(name: Function, find: Callable[..., Any], manner: object) -> Function:
    """Teach Numba calls to `name`: `find` gives the routine for the arguments' types.

    `manner` is whatever tells this way of compiling from another, for the callers' fingerprints.
    """
    views = views_of(name)
    vars(name)["compiled_as"] = manner, views

    class Typing(AbstractTemplate):
        key = name

        def generic(self, arguments: Any, _: Any) -> Any:
            plain = tuple(map(types.unliteral, arguments))
            callee = find(viewed_types(views, plain))
            return (callee.signature.return_type if callee else types.boolean)(*plain)

    @lower_builtin(name, types.VarArg(types.Any))
    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        callee = find(viewed_types(views, signature.args))
        if callee is None:
            context.call_conv.return_user_exc(builder, AssertionError, (f"This variant has no {name.__name__}.",))
            builder.position_at_end(builder.append_basic_block("unreachable"))
            return cgutils.false_bit
        return calls.call(context, builder, callee, viewed(context, builder, views, signature.args, values))

    infer_global(name, types.Function(Typing))
    return name
