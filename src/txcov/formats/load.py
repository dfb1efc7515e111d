"""Reading a trace from a file of any format, which is told from the content."""

import os
import stat
from dataclasses import replace
from pathlib import Path

from numpy.typing import ArrayLike

from txcov import _checks
from txcov._warnings import warn
from txcov.channels import selection
from txcov.channels.interpretation import interpret
from txcov.channels.trace import Trace, holding, origin
from txcov.formats import atheros, foreign, intel, matlab, npy, npz
from txcov.formats.common import arrays, text
from txcov.formats.common.errors import reading
from txcov.formats.common.trace_file import TraceFile
from txcov.formats.common.workspace import Workspace
from txcov.formats.request import Request
from txcov.formats.table import reader as table

_HEAD_BYTES = 1 << 18
_HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"
_HDF5_OFFSETS = (0, *(512 << doublings for doublings in range(9)))
_OCTAVE_ORDER = "Took the axes in the order of Octave's size(). Other HDF5 tools show them reversed."


def load(
    path: str | os.PathLike[str],
    axes: str | None = None,
    variable: str | None = None,
    select: str | None = None,
    *,
    delays: str | ArrayLike | None = None,
    subcarriers: int | None = None,
    spacing_khz: float | None = None,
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
        delays: With a path axis, the variable that holds the paths' delays in seconds, or the delays themselves.
        subcarriers: With a path axis, on how many subcarriers to take the frequency response.
        spacing_khz: Their spacing. Subcarrier k of K is (k - K // 2) spacings from the carrier.

    Returns:
        The trace. Its `notes` say what was skipped or assumed.

    Raises:
        ValueError: The content cannot be read. The message names the file, the cause and the cure.
        OSError: The file cannot be opened.
    """
    request = Request(
        axes=axes, variable=variable, select=select, delays=delays, subcarriers=subcarriers, spacing_khz=spacing_khz
    )
    trace = open_trace(Path(path), request)
    for doubt in origin(trace).doubts:
        warn(f"{path}: {doubt}")
    return trace


def open_trace(source: Path | Trace | ArrayLike, request: Request) -> Trace:
    """A file, an array or a Trace, as requested. Doubts about the reading are left for `diagnose` to report."""
    if isinstance(source, Path):
        return read_file(source, request).trace
    if not isinstance(source, Trace):
        array = _checks.numbers("The channel", source)
        read = interpret(array, request.axes, request.band(), limited=request.select is None)
        source = holding(read.array, read.names, read.notes, map(str, read.doubts))
    elif request.has_band:
        raise ValueError("A Trace has its subcarriers already, so it takes no delays, subcarriers or spacing_khz.")
    return selection.select(source, request.select)


def read_file(path: Path, request: Request) -> TraceFile:
    """Like `open_trace`, with what else the file told."""
    with reading(path):
        head = _head(path)
        opened = _read_arrays(path, head, request) or _read_records(path, head, request)
        return replace(opened, trace=selection.select(opened.trace, request.select))


def _head(path: Path) -> bytes:
    if not stat.S_ISREG(path.stat().st_mode):
        raise ValueError("It is a folder, a pipe or a device. Give one regular file.")
    with path.open("rb") as file:
        if head := file.read(_HEAD_BYTES):
            return head
    raise ValueError("The file is empty.")


def _read_arrays(path: Path, head: bytes, request: Request) -> TraceFile | None:
    if head.startswith(npy.MAGIC):
        workspace = Workspace(npy.read(path), matlab=False)
        opened = arrays.to_trace_file(workspace, replace(request, variable=None), format="NumPy .npy", in_pieces=True)
        return opened.ignoring("the file is one array", variable=request.variable)
    if head.startswith(npz.MAGIC):
        if request.variable is None and npz.holds_controller(path):
            raise ValueError("It holds a controller's state, not a channel. Open it with txcov.Controller.load.")
        workspace = Workspace(npz.read(path), matlab=False)
        return arrays.to_trace_file(workspace, request, format="NumPy .npz", in_pieces=False)
    if matlab.recognises(head):
        workspace = Workspace(matlab.read(path), matlab=True)
        return arrays.to_trace_file(workspace, request, format="MATLAB v5", in_pieces=False)
    if any(head.startswith(_HDF5_MAGIC, offset) for offset in _HDF5_OFFSETS):
        from txcov.formats.hdf5 import probe, reader

        is_matlab = head.startswith(b"MATLAB")
        probe.check(path, is_matlab, request.variable, request.delays_variable)
        workspace, name = reader.read(path, is_matlab)
        opened = arrays.to_trace_file(workspace, request, format=name, in_pieces=True)
        return opened.with_note(_OCTAVE_ORDER) if workspace.matlab and not is_matlab else opened
    return None


def _read_records(path: Path, head: bytes, request: Request) -> TraceFile:
    if log := next((log for log in (intel, atheros) if log.recognises(head)), None):
        if request.has_band:
            raise ValueError("A Wi-Fi log has its own subcarriers. To keep some of them, pass --select.")
        opened: TraceFile = log.read(path, request.variable)
        return opened.ignoring("a log has one layout", axes=request.axes)
    if what := foreign.describe(head):
        raise ValueError(f"It is {what}.")
    if text.is_text(head):
        return table.read(path, request).ignoring("a table is one array", variable=request.variable)
    raise ValueError(
        "The format is not one that txcov reads. The formats are .npy, .npz, MATLAB v5 and v7.3, HDF5, tables in "
        "text, and Intel 5300 and Atheros logs with at least one packet of CSI. A raw dump does not tell its type or "
        'shape: read 16-bit pairs with numpy.fromfile(path, "<i2").astype(float).view(complex), or pairs of floats '
        'with numpy.fromfile(path, "<c8"), then reshape them and save them with numpy.save.'
    )
