"""From an array file's variables to a trace: naming the axes, and saying what was assumed."""

import math

from txcov._checks import dimensions
from txcov._plurals import counted
from txcov.channels.axes import PRESETS, WHOLE, AxesError, names_for, parse, resolve
from txcov.channels.plausibility import doubt, implausible, objection
from txcov.channels.trace import Trace, annotated, origin
from txcov.formats.common.trace_file import TraceFile
from txcov.formats.common.variable import Variable
from txcov.formats.common.workspace import Workspace

SMALL_BYTES = 64 << 20
"""An array up to this size is read at once, and no longer depends on its file."""


def to_trace_file(
    workspace: Workspace, name: str | None, axes: str | None, *, format: str, in_pieces: bool
) -> TraceFile:
    variable = workspace.choose(name)
    ours = variable.name == "channel" and workspace.written_by_txcov()
    try:
        trace = _to_trace(variable, WHOLE if ours and axes is None else axes, workspace.matlab, in_pieces)
    except AxesError as error:
        raise ValueError(_explain(error, variable)) from None
    if not ours and (others := workspace.listing(but=variable.name, most=5)):
        trace = annotated(trace, f"Read {variable.name!r}, and skipped {others}.")
    if name is None and len(variable.array.shape) == 2 and (cells := workspace.irregular()):
        warning = (
            f"Read the matrix {variable.name!r}, but the channel may be {cells[0].name!r} ({cells[0]}). "
            "Choose one with --variable NAME."
        )
        trace = annotated(trace, doubts=(*origin(trace).doubts, warning))
    return TraceFile(trace, format, variable.name or None)


def _to_trace(variable: Variable, axes: str | None, matlab: bool, in_pieces: bool) -> Trace:
    array = variable.array
    notes, doubts = _cell_notes(variable), list[str]()
    if axes is None:
        axes, doubtful = _assume_axes(variable, matlab)
        doubts += [_explain(doubtful, variable)] if doubtful else []
        notes.append(f"Assumed that the axes of {dimensions(array.shape)} are {axes}. If they are not, pass --axes.")
    if matlab and names_for(axes, len(array.shape)) != parse(axes):
        axes, ambiguity = _six_sionna_axes(variable)
        doubts.append(ambiguity)
    if matlab:
        axes, assumed = _matlab_axes(variable, axes)
        if assumed:
            notes.append(f"Read {dimensions(array.shape)} as {axes}, and assumed that {assumed}.")
    names, _ = resolve(array.shape, axes)
    if array.dtype.kind != "c" and "reim" not in names:
        notes.append(
            "The values are real. If imaginary parts are stored apart, "
            "name a reim axis in --axes, or pass --variable RE,IM."
        )
    lazy = in_pieces and math.prod(array.shape) * array.dtype.itemsize > SMALL_BYTES
    trace = Trace(array if lazy else array.whole(), axes, notes=notes)
    return annotated(trace, doubts=tuple(doubts))


def _cell_notes(variable: Variable) -> list[str]:
    count, *cell = variable.array.shape or (1,)
    notes = [f"Merged cells within cells into {counted(count, 'link')}, the inner fastest."] if variable.nested else []
    if variable.skipped:
        notes.append(
            f"Kept {counted(count, 'cell')} of the commonest shape ({dimensions(cell)}), "
            f"and skipped {len(variable.skipped):,} empty or of other shapes. A number in braces picks one cell."
        )
    return notes


def _explain(error: AxesError, variable: Variable) -> str:
    """The message for the command line. The axes of cells are those of one cell, unless the cells are links."""
    if variable.stacked:
        fitting = ((condition, axes) for condition, axes in error.guesses if parse(axes)[0] in ("slot", "link"))
        error = AxesError(error.cause, tuple((condition, axes.removeprefix("slot,")) for condition, axes in fitting))
    return error.explain(repr(variable.name) if variable.name else "The array", "--axes {}")


def _assume_axes(variable: Variable, matlab: bool) -> tuple[str, AxesError | None]:
    """The default axes, and any doubt about them that is too slight for a refusal."""
    shape = variable.array.shape
    if variable.nested:
        raise _cells_within_cells(variable, "deepmimo" if len(shape) > 3 else "link,rx,tx")
    if variable.stacked and len(shape) > 4:
        raise AxesError(f"has cells of {dimensions(shape[1:])}, whose axes must be named with --axes")
    names, lengths = resolve(shape, None)
    if len(shape) < 5 and implausible(lengths, matlab):
        raise objection(shape)
    return ",".join(names), doubt(shape, slots_first=variable.stacked)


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


def _six_sionna_axes(variable: Variable) -> tuple[str, str]:
    """The likelier of two layouts, and a warning that offers the other.

    Sionna RT has no batch axis, and MATLAB drops the axis of a single subcarrier. The first is taken only where it
    gives one transmitter with several antennas, and the second would give several transmitters to one antenna.
    """
    shape, seven = variable.array.shape, PRESETS["sionna"]
    layouts = {"it is from Sionna RT": seven[1:], "MATLAB dropped the axis of its one subcarrier": seven[:-1]}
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
