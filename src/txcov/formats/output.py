"""Writing traces and results. Each file appears whole or not at all."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from txcov._atomic import is_held, replacing, try_folder
from txcov.channels.axes import WHOLE
from txcov.channels.trace import Trace
from txcov.formats import matlab, npy, npz
from txcov.formats.common.workspace import VERSION, VERSION_NAME
from txcov.formats.common.writing import Arrays
from txcov.formats.table import writer as table

ARRAY_SUFFIXES = (".npz", ".mat", ".h5")
TRACE_SUFFIXES = (".npy", *ARRAY_SUFFIXES, ".csv")


def check_output(
    path: str | os.PathLike[str], suffixes: Sequence[str], inputs: Iterable[str | os.PathLike[str] | None] = ()
) -> None:
    """Refuse, before the work starts, a path that has another suffix, is one of `inputs`, or cannot be written."""
    path = Path(path)
    _suffix(path, suffixes)
    if path.exists():
        if any(source is not None and Path(source).exists() and path.samefile(source) for source in inputs):
            raise ValueError(f"{path} is an input, which is never overwritten. Choose another name.")
        if not path.is_file():
            raise ValueError(f"Cannot write {path}: it is a folder, a pipe or a device.")
        if not os.access(path, os.W_OK):
            raise ValueError(f"Cannot write {path}: it is read-only.")
    try:
        try_folder(path.resolve().parent)
    except FileNotFoundError:
        raise ValueError(f"Cannot write {path}: its folder does not exist.") from None
    except (OSError, RuntimeError) as error:  # a loop of links is a RuntimeError before Python 3.13
        raise ValueError(f"Cannot write {path}: {getattr(error, 'strerror', error)}.") from None
    if path.exists() and is_held(path.resolve()):
        raise ValueError(f"Cannot write {path}: another program has it open. Close it there, or choose another name.")


def write_arrays(path: str | os.PathLike[str], arrays: Arrays) -> None:
    """Write named arrays, numbers, strings and traces to .npz, .mat or .h5.

    A name such as ``dpp/rate`` is a key in .npz, a field of a struct in .mat, and a member of a group in .h5.
    """
    write = {".npz": npz.write, ".mat": matlab.write, ".h5": _write_hdf5}[_suffix(Path(path), ARRAY_SUFFIXES)]
    with replacing(path) as temporary:
        write(temporary, arrays)


def write_trace(path: str | os.PathLike[str], trace: Trace) -> None:
    """Write a trace that `load` reads back with no options."""
    suffix = _suffix(Path(path), TRACE_SUFFIXES)
    if suffix in ARRAY_SUFFIXES:
        write_arrays(path, {"channel": trace, "axes": WHOLE, VERSION_NAME: VERSION})
        return
    with replacing(path) as temporary, temporary.open("wb") as file:
        (npy.write if suffix == ".npy" else table.write)(file, trace)


def _suffix(path: Path, suffixes: Sequence[str]) -> str:
    if path.suffix.lower() not in suffixes:
        raise ValueError(f"Cannot write {path}: its name must end in one of {', '.join(suffixes)}.")
    return path.suffix.lower()


def _write_hdf5(path: Path, arrays: Arrays) -> None:
    from txcov.formats.hdf5 import writer

    writer.write(path, arrays)
