"""From a function's bytecode to Numba's typed form of it, by only those of Numba's passes that kernels need."""

from collections.abc import Callable
from contextlib import nullcontext
from functools import cache
from types import CodeType, SimpleNamespace
from typing import Any, NamedTuple

from numba import types
from numba.core import analysis, bytecode, compiler, interpreter, ir_utils, rewrites, ssa, transforms, typeinfer
from numba.core.registry import cpu_target
from numba.core.typed_passes import PreLowerStripPhis

_WARNINGS_AS_THEY_COME = SimpleNamespace(catch_warnings=lambda **_: nullcontext())


class Typed(NamedTuple):
    body: Any  # Numba's FunctionIR
    variables: Any  # the type of each
    returns: Any
    calls: Any  # the signature of each


def infer(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Typed:
    body = _untyped(function, arguments)
    inferer = typeinfer.TypeInferer(TYPING, body, _WARNINGS_AS_THEY_COME)
    for position, (name, kind) in enumerate(zip(body.arg_names, arguments, strict=True)):
        inferer.seed_argument(name, position, kind)
    inferer.build_constraint()
    inferer.propagate()
    variables, returns, calls = inferer.unify()
    vars(inferer).clear()  # it is in a cycle, and searching those out would be a fifth of the compiler's time
    return Typed(PreLowerStripPhis()._strip_phi_nodes(body), variables, returns, calls)


def release(typed: Typed) -> None:
    """Break the cycle between a lowered function's variables and their scope, for the same reason."""
    vars(next(iter(typed.body.blocks.values())).scope).clear()


def forget() -> None:
    """Take note of the kernels that were defined, or changed, since the last compilation."""
    cpu_target.typing_context.refresh()
    cpu_target.target_context.refresh()
    _remembered.cache_clear()


def is_extremum(function: Any, arguments: tuple[Any, ...]) -> bool:
    """Whether a call is ``min`` or ``max`` of plain numbers, for which Numba would compile a function of its own."""
    plain = len(arguments) > 1 and all(isinstance(kind, types.Integer | types.Float) for kind in arguments)
    return plain and getattr(function, "typing_key", None) in (min, max)


class _Interpreter(interpreter.Interpreter):
    def post_process(self, peepholes: Any, body: Any) -> Any:
        """Numba's other clean-ups are for ``with``, ``try`` and dictionaries, which kernels do not have."""
        return interpreter.peep_hole_list_to_tuple(body)


def _untyped(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    if any(isinstance(constant, CodeType) for constant in function.__code__.co_consts):
        body = compiler.run_frontend(function, inline_closures=True)
    else:
        identity = bytecode.FunctionIdentity.from_function(function)
        body = _Interpreter(identity).interpret(bytecode.ByteCode(identity))
        body.blocks = transforms.canonicalize_cfg(body.blocks)
    analysis.rewrite_semantic_constants(body, arguments)
    analysis.dead_branch_prune(body, arguments)
    for rewrite in rewrites.rewrite_registry.rewrites["before-inference"]:
        _apply(rewrite(SimpleNamespace(func_ir=body)), body)
    body = ssa.reconstruct_ssa(body)
    body._definitions = ir_utils.build_definitions(body.blocks)
    return body


def _apply(rewrite: Any, body: Any) -> None:
    for label in body.blocks:
        while rewrite.match(body, body.blocks[label], None, None):
            body.blocks[label] = rewrite.apply()


@cache
def _remembered(method: str, *arguments: Any, **named: Any) -> Any:
    return getattr(cpu_target.typing_context, method)(*arguments, **named)


class _Typing:
    """Numba's typing context, with a memory. Inference asks each question many times, and each tries many templates."""

    def __getattr__(self, name: str) -> Any:
        return getattr(cpu_target.typing_context, name)

    def resolve_function_type(self, function: Any, arguments: Any, named: Any) -> Any:
        if named:
            return cpu_target.typing_context.resolve_function_type(function, arguments, named)
        if is_extremum(function, arguments):
            common = self.unify_types(*map(types.unliteral, arguments))
            return common(*[common] * len(arguments))
        return _remembered("resolve_function_type", function, tuple(arguments), _NO_NAMES)

    def resolve_getattr(self, kind: Any, name: str) -> Any:
        return _remembered("resolve_getattr", kind, name)

    def resolve_setitem(self, target: Any, index: Any, value: Any) -> Any:
        return _remembered("resolve_setitem", target, index, value)

    def resolve_static_getitem(self, value: Any, index: Any) -> Any:
        if type(index) is int:
            return _remembered("resolve_static_getitem", value, index)
        return cpu_target.typing_context.resolve_static_getitem(value, index)


class _NoNames(dict[str, Any]):
    def __hash__(self) -> int:  # type: ignore[override]
        return 0


_NO_NAMES, TYPING = _NoNames(), _Typing()
