"""Functions that only compiled code calls.

``numba.njit`` would serve, but it optimises each function and turns it into machine code again at every level of
the call tree. These are only lowered and linked, and the ``Entry`` that uses them optimises the whole once, which
halves the wait on first use.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

from numba import types
from numba.core import cgutils, compiler
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels take their memory from a Workspace, so they do without Numba's reference counts, whose atomic
# operations would cost more than a 2 × 2 slot. Of fastmath they take only fused multiply-add: NaN stays NaN.
OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function for other compiled code."""
    return dispatching(function, lambda *_: function)


def inlined(function: Function) -> Function:
    """Compile a function into its callers, so that 2 × 2 matrices stay in registers."""
    return dispatching(function, lambda *_: function, forceinline=True)


def kernel_if(reachable: Callable[[Any], bool]) -> Callable[[Function], Function]:
    """A kernel that only some variants reach, going by its first argument's type. The others do not compile it."""
    return lambda function: dispatching(function, lambda first, *_: function if reachable(first) else None)


def dispatching(name: Function, choose: Callable[..., Any], *, forceinline: bool = False) -> Function:
    """Make calls to `name` in compiled code run the function that `choose` picks for the arguments' types.

    Where it picks None, the call raises an error.
    """

    @cache
    def lowered(arguments: tuple[Any, ...]) -> Any:
        function = choose(*arguments)
        return function and _lower(function, arguments, OPTIONS | {"forceinline": forceinline})

    class Typing(AbstractTemplate):
        key = name

        def generic(self, arguments: Any, _: Any) -> Any:
            plain = tuple(map(types.unliteral, arguments))
            return lowered(plain).signature if lowered(plain) else types.boolean(*plain)

    @lower_builtin(name, types.VarArg(types.Any))
    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        callee = lowered(signature.args)
        if callee is None:
            context.call_conv.return_user_exc(builder, AssertionError, (f"This variant has no {name.__name__}.",))
            builder.position_at_end(builder.append_basic_block("unreachable"))
            return cgutils.false_bit
        context.add_linking_libs([callee.library])
        return context.call_internal(builder, callee.fndesc, signature, values)

    infer_global(name, types.Function(Typing))
    return name


class _LinkOnly(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def _lower(function: Callable[..., Any], arguments: tuple[Any, ...], options: dict[str, Any]) -> Any:
    flags = cpu_target.options.parse_as_flags(
        compiler.Flags(), options | {"nopython": True, "no_cpython_wrapper": True}
    )
    flags.no_compile = True
    typing, target = cpu_target.typing_context, cpu_target.target_context
    library = _LinkOnly(target.codegen(), function.__qualname__)
    return compiler.compile_extra(typing, target, function, arguments, None, flags, {}, library)
