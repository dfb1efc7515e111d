"""From an array file's variables to a trace: naming the axes, and saying what was assumed."""

import math

from txcov._checks import dimensions
from txcov.channels.axes import WHOLE, AxesError, Names, names_for, resolve
from txcov.channels.plausibility import doubt, implausible, objection
from txcov.channels.trace import Trace, annotated
from txcov.formats.common.source import Source
from txcov.formats.common.variables import Variable, Variables

SMALL_BYTES = 64 << 20
"""An array up to this size is read at once, and no longer depends on its file."""


def to_source(variables: Variables, name: str | None, axes: str | None, *, format: str, in_pieces: bool) -> Source:
    variable = variables.choose(name)
    array = variable.array
    subject = repr(variable.name) if variable.name else "The array"
    ours = variable.name == "channel" and variables.written_by_txcov()
    if ours and axes is None:
        axes = WHOLE
    try:
        notes, doubtful = [], None
        if axes is None:
            axes, doubtful = _assume_axes(variable, variables.matlab)
            notes.append(
                f"Assumed that the axes of {dimensions(array.shape)} are {axes}. If they are not, pass --axes."
            )
        if variables.matlab:
            axes, absent = _matlab_axes(variable, axes)
            if absent:
                notes.append(
                    f"Read {dimensions(array.shape)} as {axes}, and assumed that {','.join(absent)} had length 1."
                )
        names, _ = resolve(array.shape, axes)
        if array.dtype.kind != "c" and "reim" not in names:
            notes.append(
                "The values are real. If imaginary parts are stored apart, "
                "name a reim axis in --axes, or pass --variable RE,IM."
            )
        if not ours and (others := variables.listing(but=variable.name)):
            notes.append(f"Read {subject}, and skipped {others}.")
        lazy = in_pieces and math.prod(array.shape) * array.dtype.itemsize > SMALL_BYTES
        trace = Trace(array if lazy else array.whole(), axes, notes=notes)
        trace = annotated(trace, doubt=doubtful and doubtful.explain(subject, "--axes {}"))
        return Source(trace, format, variable.name or None)
    except AxesError as error:
        raise ValueError(error.explain(subject, "--axes {}")) from None


def _assume_axes(variable: Variable, matlab: bool) -> tuple[str, AxesError | None]:
    """The default axes, and any doubt about them that is too slight for a refusal."""
    shape = variable.array.shape
    if variable.stacked and len(shape) > 4:
        raise AxesError(f"has cells of {dimensions(shape[1:])}, whose axes must be named with --axes")
    names, lengths = resolve(shape, None)
    if len(shape) < 5 and implausible(lengths, matlab):
        raise objection(shape)
    return ",".join(names), None if variable.stacked else doubt(shape)


def _matlab_axes(variable: Variable, axes: str) -> tuple[str, Names]:
    """`axes` as they apply to the array, with cells along the first; and the last few, if MATLAB dropped them."""
    names = names_for(axes, len(variable.array.shape))
    if variable.stacked and names[0] != "link":
        count, *cell = variable.array.shape
        if "slot" in names[1 : len(cell)]:
            raise AxesError(
                f"has {count:,} cells of {dimensions(cell)}, so slot cannot be both the cells and an axis of each",
                (("each cell is a link", ",".join(("link", *names))),),
            )
        names = ("slot", *(name for name in names if name != "slot"))
    present = len(variable.array.shape)
    if "reim" in names[present:]:
        return ",".join(names), ()
    return ",".join(names[:present]), names[present:]
