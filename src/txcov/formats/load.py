"""Reading a trace from a file of any format, which is told from the content."""

import os
import stat
from dataclasses import replace
from pathlib import Path

from txcov._warnings import warn
from txcov.channels import selection
from txcov.channels.axes import parse
from txcov.channels.trace import Trace, origin
from txcov.formats import atheros, intel, matlab, npy, npz
from txcov.formats.common import arrays, text
from txcov.formats.common.errors import reading
from txcov.formats.common.source import Source
from txcov.formats.common.variables import Variables
from txcov.formats.table import reader as table

_HEAD_BYTES = 1 << 18
_HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"
_HDF5_OFFSETS = (0, *(512 << doublings for doublings in range(9)))
_FOREIGN = {
    (b"\x1f\x8b\x08", b"BZh9", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf", b"Rar!"): "compressed. Unpack it first",
    (b"\x80\x02", b"\x80\x03", b"\x80\x04\x95", b"\x80\x05\x95"): "a pickle, which is never loaded. Use numpy.save",
    (b"\xd4\xc3\xb2\xa1", b"\xa1\xb2\xc3\xd4", b"\n\r\r\n"): "a pcap capture, such as Nexmon's. Export its CSI to .npy",
    (b"\xd0\xcf\x11\xe0",): "an Excel workbook. Save it as CSV",
    (b"version https://git-lfs",): "a Git LFS pointer, not the data. Fetch the data with git lfs pull",
    (b"<!DOCTYPE", b"<!doctype", b"<html"): "a web page. Download the raw file",
    (b"# Created by Octave",): "in Octave's text format. Save it with save -v7",
    (b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT"): "a MATLAB file that is damaged or cut off",
}


def load(
    path: str | os.PathLike[str], axes: str | None = None, variable: str | None = None, select: str | None = None
) -> Trace:
    """Read a channel trace from .npy, .npz, MATLAB, HDF5, a table, or an Intel 5300 or Atheros log.

    A large .npy, HDF5 or MATLAB v7.3 file is read in pieces as they are needed, and must stay as it is meanwhile.

    Args:
        path: The file. Its format is told from its content.
        axes: The array's axes in the order that the file's author saw, as for `Trace`.
        variable: Which array to read, if there are several. "Hr,Hi" names real and imaginary parts.
        select: The part to keep, such as "subcarrier=6:58,tx=0:2": Python's indices and slices on any of the five
            axes, joined by + within an axis.

    Returns:
        The trace. Its `notes` say what was skipped or assumed.

    Raises:
        ValueError: The content cannot be read. The message names the file, the cause and the cure.
        OSError: The file cannot be opened.
    """
    trace = open_source(path, axes, variable, select).trace
    if doubt := origin(trace).doubt:
        warn(f"{path}: {doubt}")
    return trace


def open_source(
    path: str | os.PathLike[str], axes: str | None = None, variable: str | None = None, select: str | None = None
) -> Source:
    """Like `load`, with what else the file told. A doubt about the axes is left for `diagnose` to report."""
    path = Path(path)
    if axes is not None:
        parse(axes)
    if variable is not None and not isinstance(variable, str):
        raise ValueError(f'variable must be a name such as "H" or "Hr,Hi", not {variable!r}.')
    if select is not None:
        selection.split(select)
    with reading(path):
        source = _read(path, axes, variable)
        return replace(source, trace=selection.select(source.trace, select))


def _read(path: Path, axes: str | None, variable: str | None) -> Source:
    head = _head(path)
    if source := _read_arrays(path, head, axes, variable):
        return source
    source = _read_records(path, head)
    if axes is None and variable is None:
        return source
    return source.with_note("Ignored --axes and --variable, since this format has one layout.")


def _head(path: Path) -> bytes:
    if not stat.S_ISREG(path.stat().st_mode):
        raise ValueError("It is a folder, a pipe or a device. Give one regular file.")
    with path.open("rb") as file:
        if head := file.read(_HEAD_BYTES):
            return head
    raise ValueError("The file is empty.")


def _read_arrays(path: Path, head: bytes, axes: str | None, variable: str | None) -> Source | None:
    if head.startswith(npy.MAGIC):
        variables = Variables(npy.read(path), matlab=False)
        source = arrays.to_source(variables, None, axes, format="NumPy .npy", in_pieces=True)
        return source if variable is None else source.with_note("Ignored --variable, since the file is one array.")
    if head.startswith(npz.MAGIC):
        variables = Variables(npz.read(path), matlab=False)
        return arrays.to_source(variables, variable, axes, format="NumPy .npz", in_pieces=False)
    if matlab.recognises(head):
        variables = Variables(matlab.read(path), matlab=True)
        return arrays.to_source(variables, variable, axes, format="MATLAB v5", in_pieces=False)
    if any(head.startswith(_HDF5_MAGIC, offset) for offset in _HDF5_OFFSETS):
        from txcov.formats.hdf5 import probe, reader

        is_matlab = head.startswith(b"MATLAB")
        probe.check(path, is_matlab, variable)
        name = "MATLAB v7.3" if is_matlab else "HDF5"
        return arrays.to_source(reader.read(path, is_matlab), variable, axes, format=name, in_pieces=True)
    return None


def _read_records(path: Path, head: bytes) -> Source:
    if intel.recognises(head):
        return intel.read(path)
    if atheros.recognises(head):
        return atheros.read(path)
    for signatures, what in _FOREIGN.items():
        if head.startswith(signatures):
            raise ValueError(f"It is {what}.")
    if text.is_text(head):
        return table.read(path)
    raise ValueError(
        "The format is not one that txcov reads, or the file is damaged. The formats are .npy, .npz, MATLAB v5 and "
        "v7.3, HDF5, tables in text, and Intel 5300 and Atheros logs with at least one packet of CSI."
    )
