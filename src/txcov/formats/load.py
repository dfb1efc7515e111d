"""Reading a trace from a file of any format, which is told from the content."""

import os
import stat
from dataclasses import replace
from pathlib import Path

from txcov._warnings import warn
from txcov.channels import selection
from txcov.channels.axes import parse
from txcov.channels.trace import Trace, origin
from txcov.formats import atheros, foreign, intel, matlab, npy, npz
from txcov.formats.common import arrays, text
from txcov.formats.common.errors import reading
from txcov.formats.common.trace_file import TraceFile
from txcov.formats.common.workspace import Workspace
from txcov.formats.table import reader as table

_HEAD_BYTES = 1 << 18
_HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"
_HDF5_OFFSETS = (0, *(512 << doublings for doublings in range(9)))
_OCTAVE_ORDER = "Took the axes in the order of Octave's size(). Other HDF5 tools show them reversed."


def load(
    path: str | os.PathLike[str], axes: str | None = None, variable: str | None = None, select: str | None = None
) -> Trace:
    """Read a channel trace from .npy, .npz, MATLAB, HDF5, a table, or an Intel 5300 or Atheros log.

    A large .npy, HDF5 or MATLAB v7.3 file is read in pieces as they are needed, and must stay as it is meanwhile.

    Args:
        path: The file. Its format is told from its content.
        axes: The array's axes in the order that the file's author saw, as for `Trace`.
        variable: Which array to read, if there are several. "Hr,Hi" names real and imaginary parts, and "H{2}"
            one cell.
        select: The part to keep, such as "subcarrier=6:58,tx=0:2": Python's indices and slices on any of the five
            axes, joined by + within an axis.

    Returns:
        The trace. Its `notes` say what was skipped or assumed.

    Raises:
        ValueError: The content cannot be read. The message names the file, the cause and the cure.
        OSError: The file cannot be opened.
    """
    trace = open_file(path, axes, variable, select).trace
    for doubt in origin(trace).doubts:
        warn(f"{path}: {doubt}")
    return trace


def open_file(
    path: str | os.PathLike[str], axes: str | None = None, variable: str | None = None, select: str | None = None
) -> TraceFile:
    """Like `load`, with what else the file told. Doubts about the reading are left for `diagnose` to report."""
    path = Path(path)
    if axes is not None:
        parse(axes)
    if variable is not None and not isinstance(variable, str):
        raise ValueError(f'variable must be a name such as "H" or "Hr,Hi", not {variable!r}.')
    if select is not None:
        selection.split(select)
    with reading(path):
        opened = _read(path, axes, variable)
        return replace(opened, trace=selection.select(opened.trace, select))


def _read(path: Path, axes: str | None, variable: str | None) -> TraceFile:
    head = _head(path)
    if opened := _read_arrays(path, head, axes, variable):
        return opened
    opened = _read_records(path, head)
    if axes is None and variable is None:
        return opened
    return opened.with_note("Ignored --axes and --variable, since this format has one layout.")


def _head(path: Path) -> bytes:
    if not stat.S_ISREG(path.stat().st_mode):
        raise ValueError("It is a folder, a pipe or a device. Give one regular file.")
    with path.open("rb") as file:
        if head := file.read(_HEAD_BYTES):
            return head
    raise ValueError("The file is empty.")


def _read_arrays(path: Path, head: bytes, axes: str | None, variable: str | None) -> TraceFile | None:
    if head.startswith(npy.MAGIC):
        workspace = Workspace(npy.read(path), matlab=False)
        opened = arrays.to_trace_file(workspace, None, axes, format="NumPy .npy", in_pieces=True)
        return opened if variable is None else opened.with_note("Ignored --variable, since the file is one array.")
    if head.startswith(npz.MAGIC):
        if variable is None and npz.holds_controller(path):
            raise ValueError("It holds a controller's state, not a channel. Open it with txcov.Controller.load.")
        workspace = Workspace(npz.read(path), matlab=False)
        return arrays.to_trace_file(workspace, variable, axes, format="NumPy .npz", in_pieces=False)
    if matlab.recognises(head):
        workspace = Workspace(matlab.read(path), matlab=True)
        return arrays.to_trace_file(workspace, variable, axes, format="MATLAB v5", in_pieces=False)
    if any(head.startswith(_HDF5_MAGIC, offset) for offset in _HDF5_OFFSETS):
        from txcov.formats.hdf5 import probe, reader

        is_matlab = head.startswith(b"MATLAB")
        probe.check(path, is_matlab, variable)
        workspace, name = reader.read(path, is_matlab)
        opened = arrays.to_trace_file(workspace, variable, axes, format=name, in_pieces=True)
        return opened.with_note(_OCTAVE_ORDER) if workspace.matlab and not is_matlab else opened
    return None


def _read_records(path: Path, head: bytes) -> TraceFile:
    if intel.recognises(head):
        return intel.read(path)
    if atheros.recognises(head):
        return atheros.read(path)
    if what := foreign.describe(head):
        raise ValueError(f"It is {what}.")
    if text.is_text(head):
        return table.read(path)
    raise ValueError(
        "The format is not one that txcov reads, or the file is damaged. The formats are .npy, .npz, MATLAB v5 and "
        "v7.3, HDF5, tables in text, and Intel 5300 and Atheros logs with at least one packet of CSI."
    )
