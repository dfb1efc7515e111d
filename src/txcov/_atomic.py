"""Writing a file so that readers see either the old one or the whole new one."""

import errno
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Give a temporary path beside `path`, which replaces `path` if the block ends without an error."""
    target = Path(path).resolve()
    if target.exists() and not target.is_file():
        raise ValueError(f"{path} is not a regular file, so it cannot be replaced.")
    temporary = target.with_name(f".{secrets.token_hex(6)}.partial")
    try:
        temporary.touch(exist_ok=False)
    except OSError as error:
        raise type(error)(error.errno, error.strerror, os.fspath(path)) from None
    try:
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        temporary.replace(target)
    except Exception as error:
        if not (code := _lack_of_room(error)):
            raise
        outcome = "the old file is unchanged" if target.exists() else "nothing was written"
        raise OSError(code, f"{os.strerror(code)}, so {outcome}", os.fspath(path)) from None
    finally:
        temporary.unlink(missing_ok=True)


@contextmanager
def replacing_csv(path: Path) -> Iterator[TextIO]:
    """The same as an open file, in UTF-8, whose line ends are written as they are given."""
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        yield file


def _lack_of_room(error: BaseException | None) -> int | None:
    """The code of a full disk behind `error`. A library may fail in other ways as it cleans up after one."""
    while error is not None:
        if isinstance(error, OSError) and error.errno in _NO_ROOM:
            return error.errno
        error = error.__context__
    return None
