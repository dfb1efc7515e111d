"""How reading a file fails."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from txcov._memory import require_memory


class FileError(ValueError):
    """A file cannot be read as a trace. The message starts with the file's name."""


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Put the file's name before the cause of any ValueError."""
    try:
        yield
    except FileError:
        raise
    except ValueError as error:
        raise FileError(f"{path}: {error}") from None
    except MemoryError:
        raise FileError(f"{path}: The contents do not fit in memory.") from None


@contextmanager
def library_errors(what: str) -> Iterator[None]:
    """Call another library's parser, which may raise anything on a damaged file."""
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:
        detail = " ".join(str(error).split())[:200] or type(error).__name__
        raise ValueError(f"The {what} is damaged or cut off ({detail}).") from None


def require_room(size: int) -> None:
    """Refuse, before any is allocated, to read more bytes than the machine can hold."""
    require_memory("Reading it", size, "Only .npy, HDF5 and MATLAB v7.3 files are read in pieces.")


class Unchanged:
    """A file as it was when first opened."""

    def __init__(self, path: Path) -> None:
        self.name = path
        self._path = path.resolve()
        self._stamp = self._current_stamp()

    def path(self) -> Path:
        if self._current_stamp() != self._stamp:
            raise ValueError("The file has changed since it was loaded. Load it again.")
        return self._path

    def _current_stamp(self) -> tuple[int, int]:
        status = self._path.stat()
        return status.st_size, status.st_mtime_ns
