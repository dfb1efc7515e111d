"""A digest of a Python object that is the same in every process, and changes with anything that it computes from."""

import dis
import hashlib
import importlib.util
import io
import pickle
import secrets
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from txcov import _checks
from txcov.channels.trace import PIECE_BYTES, Trace, pieces, read
from txcov.comparison.policies import Beforehand, InFile, Named, PolicySpec
from txcov.comparison.user_code import is_users

_WRAPPERS = staticmethod, classmethod, property


def fingerprint(value: object) -> str:
    """Covers data, and the user's functions and classes with all that they refer to. A library counts by its version.

    Files that the code opens are not covered. What cannot be described gets a random digest, which matches nothing.
    """
    try:
        _Describer(described := io.BytesIO()).dump(value)
    except Exception:  # an object's own __reduce__ may raise anything
        return secrets.token_hex(32)
    return hashlib.sha256(described.getbuffer()).hexdigest()


def policy_fingerprint(spec: PolicySpec) -> str:
    if isinstance(spec, InFile):
        return fingerprint((spec.content, spec.function, spec.start()))  # the last covers what the file imports
    if isinstance(spec, Beforehand):
        return fingerprint((channel_digest(spec.forecasts), spec.variable))
    return spec.name if isinstance(spec, Named) else fingerprint(spec)


def channel_digest(channel: Any) -> str:
    """Of a file's bytes, or of the shape and the numbers of an array or a Trace."""
    if isinstance(channel, Path):
        with channel.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    if isinstance(channel, Trace):
        parts: Iterable[Any] = (read(channel, *piece) for piece in pieces(channel.shape))
    else:
        channel = _checks.numbers("An array", channel)
        parts = np.array_split(channel, 1 + channel.nbytes // PIECE_BYTES)
    digest = hashlib.sha256(repr(channel.shape).encode())
    for part in parts:
        digest.update(np.ascontiguousarray(part, np.complex128).data)
    return digest.hexdigest()


class _Describer(pickle.Pickler):
    """Pickle's walk over an object, but with code by its content. The bytes are only hashed, never loaded."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file, protocol=4)
        self.fast = True  # no memo, which would tell equal values from identical ones
        self._seen: dict[Any, int] = {}

    def reducer_override(self, value: Any) -> Any:
        if value is not tuple and isinstance(value, (FunctionType, ModuleType, type, CodeType, *_WRAPPERS)):
            return tuple, (self._parts(value),)
        if isinstance(inner := getattr(value, "__wrapped__", None), FunctionType):  # a cached one pickles by name
            return tuple, ([type(value), inner],)
        return NotImplemented

    def _parts(self, value: Any) -> list[Any]:
        if isinstance(value, CodeType):
            constants = [sorted(map(repr, c)) if isinstance(c, frozenset) else c for c in value.co_consts]
            return [value.co_code, constants, value.co_names, value.co_varnames]
        if isinstance(value, _WRAPPERS):
            return [getattr(value, name, None) for name in ("__func__", "fget", "fset")]
        if value in self._seen:
            return [self._seen[value]]
        self._seen[value] = len(self._seen)
        if isinstance(value, FunctionType):
            cells = [cell.cell_contents for cell in value.__closure__ or ()]
            if not is_users(value.__code__.co_filename):  # its closure may hold settings, or the user's function
                return [*_library_name(value), value.__code__, cells]
            codes, space = list(_nested(value.__code__)), value.__globals__
            used = [(name, space[name]) for code in codes for name in code.co_names if name in space]
            used += [(name, importlib.import_module(name)) for code in codes for name in _users_imports(code)]
            return [value.__code__, value.__defaults__, value.__kwdefaults__, cells, _public(used)]
        if not _is_users_module(value if isinstance(value, ModuleType) else sys.modules.get(value.__module__)):
            return _library_name(value)
        return [getattr(value, "__bases__", ()), _public(list(vars(value).items()))]


def _nested(code: CodeType) -> Iterator[CodeType]:
    """A function's code, and that of the functions inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _users_imports(code: CodeType) -> Iterator[str]:
    """The user's modules that the code imports as it runs."""
    for name in (each.argval for each in dis.get_instructions(code) if each.opname == "IMPORT_NAME"):
        found = importlib.util.find_spec(name.partition(".")[0])
        if found is None:
            raise ImportError(name)  # it may be a relative import, of anything
        if found.has_location and is_users(str(found.origin)):
            yield name


def _public(members: list[tuple[str, Any]]) -> list[tuple[str, Any]]:
    """Without what Python keeps about a module or a class. Of the special names, only methods count."""
    return [
        (name, member)
        for name, member in members
        if name != "_abc_impl" and (not name.startswith("__") or isinstance(member, FunctionType))
    ]


def _is_users_module(module: ModuleType | None) -> bool:
    if module is None or module.__name__ == "__main__":
        return True
    return is_users(getattr(module, "__file__", None) or "<frozen >")


def _library_name(value: Any) -> list[Any]:
    module = value.__name__ if isinstance(value, ModuleType) else str(value.__module__)
    version = getattr(sys.modules.get(module.partition(".")[0]), "__version__", None)
    return [module, getattr(value, "__qualname__", None), str(version)]
