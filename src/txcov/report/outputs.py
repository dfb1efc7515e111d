"""Writing the files of a finished run, so that a file that cannot be written costs nothing else."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from txcov._atomic import NotReplacedError
from txcov._warnings import warn


def write_all(writers: Iterable[Callable[[], object]]) -> None:
    """Each is tried, though others fail. The gravest failure is then raised, with the rest in its notes."""
    failures = []
    for write in writers:
        try:
            write()
        except OSError as error:
            failures.append(error)
    if failures:
        gravest, *others = sorted(failures, key=lambda error: isinstance(error, NotReplacedError))
        for other in others:
            gravest.add_note(in_words(other))
        raise gravest


@contextmanager
def keeping(result: object) -> Iterator[None]:
    """In Python, files that had to take other names are only a warning. Any other failure shows the result's table."""
    try:
        yield
    except NotReplacedError as error:
        warn(" ".join([in_words(error), *getattr(error, "__notes__", ())]))
    except OSError as error:
        error.add_note(f"The run itself had finished:\n{result}")
        raise


def in_words(error: OSError) -> str:
    return f"{error.filename}: {error.strerror}." if error.filename else str(error)
