"""Names for compiled code that change whenever the code would.

They come from the functions and constants in memory, never from source files, which an upgrade may have replaced
since the import and an install may lack. A function's name covers only what it can reach, so an edit to one policy
leaves the others in the cache.
"""

import dis
import hashlib
import importlib
import pkgutil
import secrets
import sys
from collections.abc import Iterable
from functools import cache, partial
from importlib.util import find_spec
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_COMPILER = "txcov.simd"
_LIBRARIES = sys.stdlib_module_names | {"numba", "llvmlite", "numpy", "scipy"}  # their versions name the cache's folder

compiler = ""  # of this package, whose registrations with Numba act on every kernel


def import_compiler() -> None:
    """Import the whole of this package, and note what it was."""
    global compiler
    names = [module.name for module in pkgutil.iter_modules(sys.modules[_COMPILER].__path__, f"{_COMPILER}.")]
    before = _installed(names)
    for name in names:
        importlib.import_module(name)
    compiler = before if names and before == _installed(names) else secrets.token_hex(16)


def digest(words: Iterable[object]) -> str:
    return hashlib.sha256("\0".join(map(str, words)).encode(errors="backslashreplace")).hexdigest()[:32]


def fingerprint(function: Any, arguments: tuple[Any, ...]) -> str:
    """Of a function, all that it can reach, and the Numba types of its arguments."""
    walk = _Walk()
    for kind in arguments:
        walk.add_type(kind)
    walk.add(function)
    walk.add_registered()
    return digest(walk.words)


def _installed(modules: list[str]) -> str:
    loaders: list[Any] = [getattr(find_spec(name), "loader", None) for name in modules]
    return digest(_bytecode(loader.get_code(name)) for loader, name in zip(loaders, modules, strict=True))


@cache
def _bytecode(code: CodeType) -> str:
    """Its digest, without its file and lines."""
    words: list[object] = [code.co_code.hex(), code.co_names, code.co_varnames, code.co_freevars, code.co_argcount]
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            words.append(_bytecode(constant))
        else:
            words.append(sorted(map(repr, constant)) if isinstance(constant, frozenset) else repr(constant))
    return digest(words)


@cache
def _names(code: CodeType) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The globals that it or its inner functions use, and those names with the attributes that they use."""
    used = [step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL"]
    names = list(code.co_names)
    for inner_used, inner_names in (_names(inner) for inner in code.co_consts if isinstance(inner, CodeType)):
        used += inner_used
        names += inner_names
    return tuple(dict.fromkeys(used)), tuple(dict.fromkeys(names))


def _is_library(module: str | None) -> bool:
    return module != "__main__" and (module or "").partition(".")[0] in _LIBRARIES


class _Walk:
    """Describes objects and what they refer to. One that it does not know gives its repr: at worst, a cache miss."""

    def __init__(self) -> None:
        self.words: list[object] = []
        self._seen: dict[Any, int] = {}
        self._registered: list[tuple[type, Any]] = []

    def add_type(self, kind: Any) -> None:
        """A named tuple's type prints neither its fields nor its module."""
        self.words.append(kind)
        if hasattr(kind, "instance_class"):
            self.add(kind.instance_class)
        for member in [kind.contents] if hasattr(kind, "contents") else getattr(kind, "types", ()):
            self.add_type(member)

    def add_registered(self) -> None:
        """Of a table keyed by classes, such as the policies' updates, only the classes that were met can be used."""
        while due := [pair for pair in self._registered if pair[0] in self._seen]:
            self._registered = [pair for pair in self._registered if pair[0] not in self._seen]
            self.add(sorted(due, key=lambda pair: self._seen[pair[0]]))

    def add(self, value: Any, names: tuple[str, ...] = ()) -> None:
        """`names` are the attributes that may be taken of it, if it is a module or a class."""
        if isinstance(value, FunctionType | type | ModuleType):
            self._add_named(value, names)
        elif isinstance(value, tuple | list):
            self.add(type(value))
            self.words.append(len(value))
            for item in value:
                self.add(item, names)
        elif isinstance(value, dict) and all(isinstance(key, type) for key in value):
            self._registered += value.items()
        elif isinstance(value, dict):
            self.add(list(value.items()))
        elif isinstance(value, np.ndarray):
            self.words += [value.dtype, value.shape, value.strides, value.tobytes().hex()]
        elif isinstance(value, partial):
            self.add((value.func, value.args, value.keywords))
        elif hasattr(value, "__wrapped__") and not _is_library(getattr(value, "__module__", None)):  # an intrinsic
            self.add(value.__wrapped__)
        else:
            self.words.append(repr(value))

    def _add_named(self, value: Any, names: tuple[str, ...]) -> None:
        module = value.__name__ if isinstance(value, ModuleType) else value.__module__
        is_new = value not in self._seen
        self.words += [module, getattr(value, "__qualname__", ""), self._seen.setdefault(value, len(self._seen))]
        if _is_library(module):
            return
        if isinstance(value, FunctionType):
            if is_new:
                self._add_function(value)
            return
        self.words.append(getattr(value, "_fields", ""))
        if (value, names) not in self._seen:
            self._seen[value, names] = len(self._seen)
            fields = getattr(value, "_fields", ())
            self._add_members(vars(value), [name for name in names if name not in fields], names)
            self.add(getattr(value, "_field_defaults", None))

    def _add_function(self, function: FunctionType) -> None:
        is_ours = function.__module__.startswith(_COMPILER)  # whose globals are already in the cache folder's name
        used, names = ((), ()) if is_ours else _names(function.__code__)
        self.words.append(_bytecode(function.__code__))
        self.add([cell.cell_contents for cell in function.__closure__ or ()], names)
        self.add((function.__defaults__, vars(function)))
        self._add_members(function.__globals__, used, names)

    def _add_members(self, namespace: Any, used: Iterable[str], names: tuple[str, ...]) -> None:
        for name in used:
            if name in namespace and not isinstance(member := namespace[name], property | classmethod):
                self.words.append(name)
                self.add(member, names)
