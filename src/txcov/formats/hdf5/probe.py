"""Trying an HDF5 file in another process first, since a damaged one can crash or hang the HDF5 library."""

import faulthandler
import json
import math
import os
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from txcov.channels import boxes
from txcov.channels.stored import Stored, whole_box
from txcov.formats.common.arrays import SMALL_BYTES
from txcov.formats.common.errors import FileError, reading

_WAIT, _REFUSED = b"wait", b"refused"  # how the child's lines begin
_REPORT_S = 1
_PATIENCE_S, _SLOWEST_BYTES_PER_S = 5, 10e6  # for one step of the library, not for the whole file
_SPARE_BYTES = 4 << 30  # some of the library's endless loops allocate as they go


def check(path: Path, matlab: bool, variable: str | None, delays: str | None) -> None:
    """Raise a ValueError unless a child process can list the file and read the start of its channel."""
    if not sys.executable or getattr(sys, "frozen", False):
        return  # an embedded Python has no interpreter to start
    command = [sys.executable, "-P", "-m", __name__, str(path), json.dumps([matlab, variable, delays])]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path)), "OPENBLAS_NUM_THREADS": "1"}
    streams: dict[str, Any] = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, env=environment, **streams) as child:
        try:
            survived = _follow(child)
        finally:
            child.kill()
    if not survived:
        raise ValueError("The HDF5 file is damaged: it makes the HDF5 library crash or hang.")


def _follow(child: subprocess.Popen[bytes]) -> bool:
    """Whether the child ended well, or never began. One that has crashed may not end by itself on Windows."""
    assert child.stdout is not None
    deadline: threading.Timer | None = None
    try:
        for line in child.stdout:
            word, _, rest = line.partition(b" ")
            if word == _REFUSED:
                raise FileError(json.loads(rest))
            if word == _WAIT:
                if deadline:
                    deadline.cancel()
                deadline = threading.Timer(float(rest) + 2 * _REPORT_S, child.kill)
                deadline.start()
        return child.wait() == 0 or deadline is None
    finally:
        if deadline:
            deadline.cancel()


def _tell(word: bytes, value: object) -> None:
    sys.stdout.buffer.write(b"\n%s %s\n" % (word, json.dumps(value).encode()))
    sys.stdout.flush()


def _try_file(path: Path, matlab: bool, variable: str | None, delays: str | None) -> None:
    from txcov.formats.hdf5 import reader

    size = path.stat().st_size
    largest_chunk, told = 0, -math.inf

    def progress(chunk_bytes: int = 0) -> None:
        """Allow the next step the time and memory that the file's size and its largest chunk may need."""
        nonlocal largest_chunk, told
        if chunk_bytes <= largest_chunk and time.monotonic() < told + _REPORT_S:
            return
        largest_chunk, told = max(largest_chunk, chunk_bytes), time.monotonic()
        with suppress(ImportError, OSError, ValueError):  # not every system has these limits
            import resource

            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            most = _SPARE_BYTES + 2 * size + reader.COPIES_OF_CHUNK * largest_chunk
            resource.setrlimit(resource.RLIMIT_DATA, (most, resource.getrlimit(resource.RLIMIT_DATA)[1]))
        patience = _PATIENCE_S + (size + largest_chunk) / _SLOWEST_BYTES_PER_S
        _tell(_WAIT, patience)
        faulthandler.dump_traceback_later(2 * patience, exit=True)  # in case the parent was killed

    progress()
    try:
        with reading(path):
            workspace, _ = reader.read(path, matlab, progress)
            for chosen in (workspace.choose(variable, delays), *([workspace.choose(delays)] if delays else [])):
                progress()
                _read_start(chosen.array)
    except FileError as error:
        _tell(_REFUSED, str(error))


def _read_start(array: Stored) -> None:
    whole, most = whole_box(array.shape), SMALL_BYTES // array.dtype.itemsize
    if 0 not in array.shape:
        start, _ = next(boxes.split(whole, lambda box: math.prod(boxes.extent(box)) <= most, (1,) * len(whole)))
        array.fetch(start)


if __name__ == "__main__":
    _try_file(Path(sys.argv[1]), *json.loads(sys.argv[2]))
