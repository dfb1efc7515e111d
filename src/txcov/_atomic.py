"""Writing a file so that readers see either the old one or the whole new one."""

import errno
import itertools
import os
import secrets
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TextIO

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_PAUSES_S = (0.01, 0.05, 0.2, 0.5)  # a virus scanner or a search indexer holds a new file for a moment


class NotReplacedError(OSError):
    """A file was written whole, but under another name, since the old one could not be replaced."""


@contextmanager
def replacing(path: str | os.PathLike[str], *, rescue: bool = True) -> Iterator[Path]:
    """Give a temporary path beside `path`, which replaces `path` if the block ends without an error.

    Windows cannot replace a file that a program holds open. With `rescue`, the new one is then kept under a free
    name such as ``out-1.mat``, which a `NotReplacedError` tells.
    """
    target = Path(path).resolve()
    if target.exists() and not target.is_file():
        raise ValueError(f"{path} is not a regular file, so it cannot be replaced.")
    try:
        temporary = _new_file(target.parent)
    except OSError as error:
        raise type(error)(error.errno, error.strerror, os.fspath(path)) from None
    try:
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        if not _moved(temporary, target):
            cause = "It cannot be replaced, perhaps because another program has it open"
            if rescue and _moved(temporary, spare := _free_name(target)):
                raise NotReplacedError(errno.EACCES, f"{cause}. The new file is {spare.name}", os.fspath(path))
            raise PermissionError(errno.EACCES, cause, os.fspath(path))
    except Exception as error:
        if not (code := _lack_of_room(error)):
            raise
        outcome = "the old file is unchanged" if target.exists() else "nothing was written"
        raise OSError(code, f"{os.strerror(code)}, so {outcome}", os.fspath(path)) from None
    finally:
        with suppress(OSError):
            temporary.unlink()


@contextmanager
def replacing_csv(path: Path) -> Iterator[TextIO]:
    """The same as an open file, in UTF-8, whose line ends are written as they are given."""
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        yield file


def try_folder(folder: Path) -> None:
    """Raise an OSError unless a file can be made in `folder`. On Windows, ``tempfile`` would try for ever."""
    _new_file(folder).unlink()


def is_held(path: Path) -> bool:
    """Whether a program has the file open in a way that keeps it from being replaced, as only Windows allows."""
    return not _moved(path, path)


def _new_file(folder: Path) -> Path:
    path = folder / f".{secrets.token_hex(6)}.partial"
    path.touch(exist_ok=False)
    return path


def _moved(source: Path, target: Path) -> bool:
    for pause in (0, *_PAUSES_S):
        time.sleep(pause)
        with suppress(PermissionError):
            source.replace(target)
            return True
    return False


def _free_name(taken: Path) -> Path:
    names = (taken.with_stem(f"{taken.stem}-{number}") for number in itertools.count(1))
    return next(name for name in names if not os.path.lexists(name))


def _lack_of_room(error: BaseException | None) -> int | None:
    """The code of a full disk behind `error`. A library may fail in other ways as it cleans up after one."""
    while error is not None:
        if isinstance(error, OSError) and error.errno in _NO_ROOM:
            return error.errno
        error = error.__context__
    return None
