"""A user's own Python: running a policy's file, and telling their code from the libraries'."""

import hashlib
import site
import sys
import sysconfig
import traceback
from functools import cache
from pathlib import Path
from threading import RLock
from types import ModuleType

_loading = RLock()


def module_of(path: Path, source: bytes) -> ModuleType:
    """Run a file's `source`, once in each process. As a script does, it can import the files beside it."""
    name = "_txcov_policy_" + hashlib.sha256(bytes(path) + source).hexdigest()[:16]
    with _loading:
        if name not in sys.modules:
            if str(path.parent) not in sys.path:
                sys.path.append(str(path.parent))
            module = sys.modules[name] = ModuleType(name)  # dataclasses look their module up
            module.__file__ = str(path)
            try:
                exec(compile(source, path, "exec"), vars(module))
            except BaseException:
                del sys.modules[name]
                raise
        return sys.modules[name]


def is_users(filename: str) -> bool:
    """Whether code from this file is neither txcov's nor installed."""
    return not filename.startswith(_library_folders())


def user_traceback(error: BaseException) -> str | None:
    """Python's account of an error, from the first call into the user's code. None if it did not arise there."""
    frames = error.__traceback__
    while frames and not _is_users_file(frames.tb_frame.f_code.co_filename):
        frames = frames.tb_next
    if frames is None and hasattr(error, "__notes__"):
        from txcov.policies.custom import raised_by_user  # not sooner, since most mistakes need no compiler

        frames = error.__traceback__ if raised_by_user(error) else None  # their policy may be an installed one
    if frames is None and not isinstance(error, SyntaxError):
        return None
    return "".join(traceback.format_exception(type(error), error, frames)).rstrip()


def _is_users_file(filename: str) -> bool:
    return Path(filename).is_absolute() and is_users(filename)  # generated code and Cython's have no full path


@cache
def _library_folders() -> tuple[str, ...]:
    folders = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")]
    folders += [*site.getsitepackages(), site.getusersitepackages(), str(Path(__file__).parent.parent)]
    folders += [entry for entry in sys.path if Path(entry).name in ("site-packages", "dist-packages")]
    return (*(str(Path(folder) / "_")[:-1] for folder in folders), "<frozen ")
