"""Compiled code on disk. Nothing here can stop the work: what cannot be read or trusted is compiled again.

A file is the SHA-256 of its name and contents, and then the contents. Its folder is named after all that acts on
every kernel: the compiler, the libraries and the processor.
"""

import hashlib
import os
import re
import shutil
import sys
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

import llvmlite
import numba
import numpy as np

from txcov import __version__
from txcov._atomic import replacing, try_folder
from txcov.simd import backend, fingerprint

_UNUSED_DAYS = 30
_CHECKSUM_BYTES = 32
_FOLDER_LETTERS = 16

last_fault: str | None = None  # why a file could not be written


def read(name: str) -> bytes | None:
    for folder in _folders():
        with suppress(OSError):
            stored = (folder / name).read_bytes()
            contents = stored[_CHECKSUM_BYTES:]
            if stored[:_CHECKSUM_BYTES] == _checksum(name, contents):
                return contents
    return None


def write(name: str, contents: bytes) -> None:
    global last_fault
    folder = _folders()[-1]
    try:
        _prune(folder)
        folder.mkdir(parents=True, exist_ok=True)  # it may have been deleted since
        with replacing(folder / name, rescue=False) as temporary:
            temporary.write_bytes(_checksum(name, contents) + contents)
    except (OSError, ValueError) as error:
        last_fault = getattr(error, "strerror", None) or str(error).rstrip(".")


def writable_folder() -> Path | None:
    """Where new code goes."""
    return folder if _can_write(folder := _folders()[-1]) else None


def _checksum(name: str, contents: bytes) -> bytes:
    return hashlib.sha256(name.encode() + contents).digest()


@cache
def _folders() -> list[Path]:
    """The places to look in, up to the first that can be written. So a read-only cache in an image still serves."""
    versions = __version__, sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__
    name = fingerprint.digest([fingerprint.compiler, *versions, *backend.target(), numba.config.BOUNDSCHECK])
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or "~/.cache"
    folders = []
    for root in filter(None, (numba.config.CACHE_DIR, user_cache, Path(__file__).parent.parent / "__pycache__")):
        with suppress(OSError, RuntimeError):  # no home, or no working directory
            folders.append(Path(root).expanduser().absolute() / "txcov" / name[:_FOLDER_LETTERS])
            if _can_write(folders[-1]):
                os.utime(folders[-1])  # in use, and not to be pruned
                break
    return folders


def _can_write(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        try_folder(folder)
    except OSError:
        return False
    return True


@cache
def _prune(own: Path) -> None:
    """Delete the folders of other versions and processors that have long been unused."""
    for folder in own.parent.glob("*"):
        with suppress(OSError):
            is_cache = re.fullmatch(f"[0-9a-f]{{{_FOLDER_LETTERS}}}", folder.name)
            if is_cache and folder != own and time.time() - folder.stat().st_mtime > _UNUSED_DAYS * 86_400:
                shutil.rmtree(folder)
