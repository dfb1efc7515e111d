"""From an array file's variables to a trace: naming the axes, and saying what was assumed."""

import math

from txcov._checks import dimensions
from txcov.channels.axes import BARE, AxesError, Names, guess, parse, resolve
from txcov.channels.shape import Shape
from txcov.channels.trace import Trace
from txcov.formats.common.source import Source
from txcov.formats.common.variables import Variable, Variables

SMALL_BYTES = 64 << 20
"""An array up to this size is read at once, and no longer depends on its file."""

_USUAL_ARRAY_SIZES = (24, 32, 48, 64, 96, 128, 192, 256)


def to_source(variables: Variables, name: str | None, axes: str | None, *, format: str, in_pieces: bool) -> Source:
    variable = variables.choose(name)
    array = variable.array
    subject = repr(variable.name) if variable.name else "The array"
    ours = variable.name == "channel" and variables.written_by_txcov()
    if ours and axes is None:
        axes = ",".join(BARE[5])
    try:
        axes, notes = _assume_axes(variable, variables.matlab) if axes is None else (axes, [])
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
        return Source(Trace(array if lazy else array.whole(), axes, notes=notes), format, variable.name or None)
    except AxesError as error:
        raise ValueError(error.explain(subject, "--axes {}")) from None


def _assume_axes(variable: Variable, matlab: bool) -> tuple[str, list[str]]:
    shape = variable.array.shape
    if variable.stacked and len(shape) > 4:
        raise AxesError(f"has cells of {dimensions(shape[1:])}, whose axes must be named with --axes")
    names, lengths = resolve(shape, None)
    axes = ",".join(names)
    if len(shape) < 5 and _implausible(lengths, matlab):
        side = "transmit" if lengths.tx > lengths.rx else "receive"
        raise AxesError(
            f"is {dimensions(shape)}, which would be {max(lengths.rx, lengths.tx)} {side} antennas",
            (*guess(shape, but=names), ("there really are that many", axes)),
        )
    return axes, [f"Assumed that the axes of {dimensions(shape)} are {axes}. If they are not, pass --axes."]


def _implausible(shape: Shape, matlab: bool) -> bool:
    """Whether the longer antenna axis is more likely to be time or frequency."""
    antennas = max(shape.rx, shape.tx)
    if antennas <= 16 or shape.rx == shape.tx:
        return False
    unusual = antennas not in _USUAL_ARRAY_SIZES
    if shape.slots <= 8:
        return unusual or matlab  # MATLAB's habit is to put time last
    return unusual and (shape.slots < antennas or 1 < shape.subcarriers <= 4)


def _matlab_axes(variable: Variable, axes: str) -> tuple[str, Names]:
    """`axes` as they apply to the array, with cells along the first; and the last few, if MATLAB dropped them."""
    names = parse(axes)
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
