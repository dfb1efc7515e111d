"""NumPy's .npz archives. Nothing is ever unpickled."""

import zipfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from txcov._plurals import listed
from txcov.channels.stored import Box, Stored
from txcov.channels.trace import Trace
from txcov.formats import foreign, npy
from txcov.formats.common.contents import Node, numeric
from txcov.formats.common.errors import library_errors, require_room
from txcov.formats.common.writing import Arrays

MAGIC = (b"PK\x03\x04", b"PK\x05\x06")

_CONTROLLER_HEADER = '{"format": "txcov-controller"'.encode("utf-32-le")  # as NumPy stores text
_HEADER_BYTES = 1024


def read(path: Path) -> Node:
    with library_errors("zip archive"), zipfile.ZipFile(path) as archive:
        members = archive.infolist()
        arrays = {
            member.filename.removesuffix(".npy"): _member(path, archive, member)
            for member in members
            if member.filename.endswith(".npy")
        }
    if not arrays:
        names = [member.filename for member in members]
        archived = f"a zip archive of {listed(list(map(repr, names)), 3) or 'nothing'}, not an .npz file. Unpack it"
        raise ValueError(f"It is {foreign.describe_zip(names) or archived}.")
    return arrays


def holds_controller(path: Path) -> bool:
    """Whether `Controller.save` wrote the archive. Some of a state's arrays would pass for a channel."""
    with library_errors("zip archive"), zipfile.ZipFile(path) as archive:
        if "header.npy" not in archive.namelist():
            return False
        with archive.open("header.npy") as header:
            return _CONTROLLER_HEADER in header.read(_HEADER_BYTES)


def write(path: Path, arrays: Arrays) -> None:
    with zipfile.ZipFile(path, "w") as archive:
        for name, value in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                if isinstance(value, Trace):
                    npy.write(member, value)
                else:
                    np.lib.format.write_array(member, np.asarray(value), allow_pickle=False)


def _member(path: Path, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Node:
    with archive.open(member) as file:
        header = npy.read_header(file, member.file_size)
    return numeric(Stored(header.shape, header.dtype, partial(_fetch, path, member)))


def _fetch(path: Path, member: zipfile.ZipInfo, box: Box) -> NDArray[Any]:
    require_room(member.file_size)
    with library_errors("zip archive"), zipfile.ZipFile(path) as archive, archive.open(member) as file:
        return np.lib.format.read_array(file, allow_pickle=False)[box]
