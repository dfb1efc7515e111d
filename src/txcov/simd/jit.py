"""Compiled functions that Python calls, and where their code is kept.

An ``Entry`` is cached on disk with every kernel that it uses. Numba notices edits only to the entry's own file, so
the cache folder is named after all the compiled sources instead.
"""

import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
import numpy as np
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock

from txcov.simd.subroutine import OPTIONS

_PACKAGE = Path(__file__).parent.parent
_COMPILED_FOLDERS = ("simd", "kernels", "policies", "engine")


class Entry:
    """A compiled function that Python calls. It releases the GIL."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._code: dict[tuple[Any, ...], Callable[..., Any]] = {}
        self.dispatchers: list[Any] = []  # one for each variant in use; they own the machine code

    def __call__(self, *arguments: Any) -> Any:
        return self.machine_code(*arguments)(*arguments)

    def machine_code(self, *examples: Any) -> Callable[..., Any]:
        """The function as compiled for arguments like these. It does not check that it gets such arguments."""
        key = tuple(map(kind_of, examples))
        if key not in self._code:
            with global_compiler_lock:
                if key not in self._code:
                    self._code[key] = self._compile(key, examples)
        return self._code[key]

    def _compile(self, key: tuple[Any, ...], examples: tuple[Any, ...]) -> Callable[..., Any]:
        dispatcher = numba.njit(**OPTIONS, nogil=True)(self._function)
        self.dispatchers.append(dispatcher)
        folder = _cache_folder()
        if folder is not None:
            # Processes that add different variants to one cache index at once can end up with each other's code.
            own = folder / hashlib.sha256(repr(key).encode()).hexdigest()[:12]
            setting, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(own)
            try:
                dispatcher.enable_caching()
            finally:
                numba.config.CACHE_DIR = setting
        return dispatcher.compile(tuple(map(numba.typeof, examples)))


def kind_of(argument: object) -> Any:
    """What decides an argument's compiled type, found much faster than by Numba. A named tuple's class does."""
    if isinstance(argument, np.ndarray):
        return argument.dtype, argument.ndim, argument.flags.carray
    return getattr(argument, "kind", type(argument))


@contextmanager
def on_compile(notify: Callable[[], None]) -> Iterator[None]:
    """Call `notify` whenever Numba starts on code that is not in the cache."""

    class Listener(event.Listener):
        def on_start(self, _: object) -> None:
            notify()

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield


@cache
def _cache_folder() -> Path | None:
    """The first place that can be written, or None: then each process compiles for itself."""
    digest = hashlib.sha256(f"{numba.__version__} {llvmlite.binding.get_host_cpu_name()}".encode())
    for name in _COMPILED_FOLDERS:
        for source in sorted((_PACKAGE / name).rglob("*.py")):
            digest.update(source.read_bytes())
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or "~/.cache"
    for root in filter(None, (numba.config.CACHE_DIR, user_cache, _PACKAGE / "__pycache__")):
        try:
            folder = Path(root).expanduser() / "txcov" / digest.hexdigest()[:16]
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except (OSError, RuntimeError):
            continue
        return folder
    return None
