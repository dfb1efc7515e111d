"""From an array file's variables to a trace: naming the axes, and saying what was assumed."""

import math

from txcov._checks import dimensions
from txcov._plurals import counted
from txcov.channels.axes import WHOLE, AxesError, names_for, parse, resolve
from txcov.channels.plausibility import doubt, implausible, objection
from txcov.channels.trace import Trace, annotated
from txcov.formats.common.source import Source
from txcov.formats.common.variable import Variable
from txcov.formats.common.workspace import Workspace

SMALL_BYTES = 64 << 20
"""An array up to this size is read at once, and no longer depends on its file."""


def to_source(workspace: Workspace, name: str | None, axes: str | None, *, format: str, in_pieces: bool) -> Source:
    variable = workspace.choose(name)
    ours = variable.name == "channel" and workspace.written_by_txcov()
    try:
        trace = _to_trace(variable, WHOLE if ours and axes is None else axes, workspace.matlab, in_pieces)
    except AxesError as error:
        raise ValueError(_explain(error, variable)) from None
    if not ours and (others := workspace.listing(but=variable.name, most=5)):
        trace = annotated(trace, f"Read {variable.name!r}, and skipped {others}.")
    return Source(trace, format, variable.name or None)


def _to_trace(variable: Variable, axes: str | None, matlab: bool, in_pieces: bool) -> Trace:
    array = variable.array
    notes, doubtful = _cell_notes(variable), None
    if axes is None:
        axes, doubtful = _assume_axes(variable, matlab)
        notes.append(f"Assumed that the axes of {dimensions(array.shape)} are {axes}. If they are not, pass --axes.")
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
    return annotated(trace, doubt=doubtful and _explain(doubtful, variable))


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
    present = len(variable.array.shape)
    names = names_for(axes, present)
    if names != parse(axes):
        return ",".join(names), f"it is from Sionna RT. If MATLAB dropped its last axis, pass --axes {_spelled(axes)}"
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


def _spelled(preset: str) -> str:
    return ",".join(parse(preset))


def _cells_within_cells(variable: Variable, axes: str) -> AxesError:
    return AxesError(
        f"has cells within cells ({variable}). A number in braces picks one of the outer cells",
        (("every inner cell is a link", axes),),
    )
