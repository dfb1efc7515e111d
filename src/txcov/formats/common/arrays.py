"""From an array file's variables to a trace: naming the axes, and saying what was assumed."""

import math
from typing import Any

from numpy.typing import NDArray

from txcov._checks import dimensions
from txcov._plurals import counted
from txcov.channels.axes import WHOLE, AxesError, Names, lengths, names_for, parse
from txcov.channels.impulses import Impulse
from txcov.channels.interpretation import Interpretation, interpret
from txcov.channels.plausibility import implausible, objection, resolve
from txcov.channels.trace import holding
from txcov.formats.common import doubts
from txcov.formats.common.errors import require_room
from txcov.formats.common.trace_file import TraceFile
from txcov.formats.common.variable import Variable
from txcov.formats.common.workspace import Workspace
from txcov.formats.request import Request

SMALL_BYTES = 64 << 20
"""An array up to this size is read at once, and no longer depends on its file."""


def to_trace_file(workspace: Workspace, request: Request, *, format: str, in_pieces: bool) -> TraceFile:
    variable = workspace.choose(request.variable, request.delays_variable)
    ours = variable.name == "channel" and workspace.written_by_txcov()
    reader = _Reader(workspace, variable, WHOLE if ours and request.axes is None else request.axes, ours)
    try:
        reader.settle_axes(limited=request.select is None)
        read = reader.interpret(request, in_pieces)
    except AxesError as error:
        raise ValueError(reader.refusal(error, request)) from None
    used = ",".join(filter(None, (variable.name, request.delays_variable)))
    if not ours and (others := workspace.listing(but=used, most=5)):
        reader.notes.append(f"Read {variable.name!r}, and skipped {others}.")
    if request.variable is None and len(variable.array.shape) == 2 and (cells := workspace.irregular()):
        reader.doubts.append(
            f"Read the matrix {variable.name!r}, but the channel may be {cells[0].name!r} ({cells[0]}). "
            "Choose one with --variable NAME."
        )
    return TraceFile(holding(read.array, read.names, reader.notes, reader.doubts), format, variable.name or None)


class _Reader:
    """The reading of one variable, which gathers notes and doubts as it goes."""

    def __init__(self, workspace: Workspace, variable: Variable, axes: str | None, ours: bool) -> None:
        self._workspace, self._variable, self._axes, self._shape = workspace, variable, axes, variable.array.shape
        self._either_order = workspace.either_order and not ours and len(self._shape) > 1
        self.notes, self.doubts = _cell_notes(variable), list[str]()

    def settle_axes(self, *, limited: bool) -> None:
        """Refuse a default order that is implausible, and fit named axes to MATLAB's cells and dropped axes."""
        size, matlab = dimensions(self._shape), self._workspace.matlab
        if self._axes is None:
            assumed = _assume_axes(self._variable, matlab, limited)
            self.notes.append(f"Assumed that the axes of {size} are {assumed}. If they are not, pass --axes.")
        elif matlab:
            if names_for(self._axes, len(self._shape)) != parse(self._axes):
                self._axes, ambiguity = _six_sionna_axes(self._variable, parse(self._axes))
                self.doubts.append(ambiguity)
            self._axes, dropped = _matlab_axes(self._variable, self._axes)
            if dropped:
                self.notes.append(f"Read {size} as {self._axes}, and assumed that {dropped}.")

    def interpret(self, request: Request, in_pieces: bool) -> Interpretation:
        stored, limited = self._variable.array, request.select is None
        names = resolve(self._shape, self._axes, real=stored.dtype.kind != "c", limited=limited)
        band = request.band(self._delays(request.delays_variable))
        lazy = in_pieces and math.prod(self._shape) * stored.dtype.itemsize > SMALL_BYTES
        array = stored if lazy else stored.whole()
        read = interpret(array, self._axes, band, limited=limited, slots_first=self._variable.stacked)
        self.notes += read.notes

        told = None if "path" in names else doubts.path_gains(self._workspace, self._variable, read)
        if told:  # it says more than the values can
            self.doubts.append(self.explain(*told))
        self.doubts += [self.explain(each) for each in read.doubts if not (told and isinstance(each, Impulse))]
        if self._either_order:
            reverse = _in_reverse(names)
            if self._axes is not None and (unlikely := doubts.reversal(self._shape, names)):
                self.doubts.append(f"{self.explain(unlikely)} {reverse}")
            else:
                self.notes.append(f"Took the axes in the order that h5py shows. {reverse}")
        return read

    def explain(self, error: AxesError, delays: str = "VARIABLE") -> str:
        """The message for the command line. The axes of cells are those of one cell, unless the cells are links."""
        if self._variable.stacked:
            fitting = ((why, axes) for why, axes in error.guesses if parse(axes)[0] in ("slot", "link"))
            error = AxesError(error.cause, tuple((why, axes.removeprefix("slot,")) for why, axes in fitting))
        return error.explain(
            repr(self._variable.name) if self._variable.name else "The array", flags=True, delays=delays
        )

    def refusal(self, error: AxesError, request: Request) -> str:
        if request.axes is None and (told := doubts.path_gains(self._workspace, self._variable, None)):
            return self.explain(*told)
        message, said = self.explain(error), () if self._axes is None else names_for(self._axes, len(self._shape))
        if not self._either_order:
            return message
        if len(said) == len(self._shape):
            return f"{message} {_in_reverse(said)}"
        return f"{message} Axes count as h5py shows them, which after MATLAB's h5write is the reverse of size()."

    def _delays(self, name: str | None) -> NDArray[Any] | None:
        if name is None or not self._variable.name:
            return None
        array = self._workspace.choose(name).array
        require_room(2 * 8 * math.prod(array.shape))
        return array.whole()


def _in_reverse(names: Names) -> str:
    return (
        f"MATLAB's h5write and hdf5write reverse the axes: if size() showed {','.join(names)}, "
        f"pass --axes {','.join(names[::-1])}."
    )


def _cell_notes(variable: Variable) -> list[str]:
    count, *cell = variable.array.shape or (1,)
    notes = [f"Merged cells within cells into {counted(count, 'link')}, the inner fastest."] if variable.nested else []
    if variable.skipped:
        notes.append(
            f"Kept {counted(count, 'cell')} of the commonest shape ({dimensions(cell)}), "
            f"and skipped {len(variable.skipped):,} empty or of other shapes. A number in braces picks one cell."
        )
    return notes


def _assume_axes(variable: Variable, matlab: bool, limited: bool) -> str:
    shape, real = variable.array.shape, variable.array.dtype.kind != "c"
    if variable.nested:
        raise _cells_within_cells(variable, "deepmimo" if len(shape) > 3 else "link,rx,tx")
    if variable.stacked and len(shape) > 4:
        raise AxesError(f"has cells of {dimensions(shape[1:])}, whose axes must be named with --axes")
    names = resolve(shape, None, real=real, limited=limited)
    if len(shape) < 5 and implausible(lengths(shape, names), matlab):
        raise objection(shape, real)
    return ",".join(names)


def _matlab_axes(variable: Variable, axes: str) -> tuple[str, str | None]:
    """`axes` as they apply to the array, with cells along the first; and what that assumes of missing axes."""
    names, present = parse(axes), len(variable.array.shape)
    if variable.stacked and names[0] != "link":
        count, *cell = variable.array.shape
        if variable.nested:
            raise _cells_within_cells(variable, ",".join(("link", *names)))
        if "slot" in names[1 : len(cell)]:
            raise AxesError(
                f"has {count:,} cells of {dimensions(cell)}, so slot cannot be both the cells and an axis of each",
                (("each cell is a link", ",".join(("link", *names))),),
            )
        names = ("slot", *(name for name in names if name != "slot"))
    if "reim" in names[present:] or len(names) <= present:
        return ",".join(names), None
    return ",".join(names[:present]), f"{','.join(names[present:])} had length 1"


def _six_sionna_axes(variable: Variable, seven: Names) -> tuple[str, str]:
    """The likelier of two layouts, and a warning that offers the other.

    Sionna RT has no batch axis, and MATLAB drops the axis of a single subcarrier. The first is taken only where it
    gives one transmitter with several antennas, and the second would give several transmitters to one antenna.
    """
    shape = variable.array.shape
    layouts = {"it is from Sionna RT": seven[1:], f"MATLAB dropped the axis of its one {seven[-1]}": seven[:-1]}
    order = 1 if shape[2] == 1 < shape[3] else -1
    (reason, axes), (other_reason, other_axes) = [(why, ",".join(names)) for why, names in layouts.items()][::order]
    return axes, (
        f"{variable.name!r} is {dimensions(shape)}, which has six of Sionna's seven axes. Assumed that {reason}, "
        f"as --axes {axes} would say. If {other_reason}, pass --axes {other_axes}."
    )


def _cells_within_cells(variable: Variable, axes: str) -> AxesError:
    return AxesError(
        f"has cells within cells ({variable}). A number in braces picks one of the outer cells",
        (("every inner cell is a link", axes),),
    )
