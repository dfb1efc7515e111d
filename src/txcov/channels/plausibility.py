"""Telling from its shape that an array has its axes in another order than was assumed or said."""

from txcov._checks import dimensions
from txcov.channels.axes import BARE, AxesError, Names, excess, fitted, lengths, parse
from txcov.channels.guesses import guess
from txcov.channels.shape import Shape

_FEW = 8  # an axis this short may well be antennas
_USUAL_ARRAYS = (12, 16, 24, 32, 48, 64, 96, 128, 192, 256)
_WIFI_TONES = (30, 52, 56, 114, 234, 242)


def resolve(shape: tuple[int, ...], axes: str | None, *, real: bool = False, limited: bool = True) -> Names:
    """The name of each axis of an array. Unless `limited`, it may be past the limits, for a selection to follow."""
    if 0 in shape:
        raise AxesError(f"is empty: its shape is {dimensions(shape)}")
    if axes is None and len(shape) not in BARE:
        raise AxesError(f"is {dimensions(shape)}, but an array with unnamed axes must have 3 to 5", guess(shape, real))
    if axes is not None:
        parse(axes)
    names = BARE[len(shape)] if axes is None else fitted(shape, axes)
    if limited and (too_many := excess(lengths(shape, names))):
        cure = "" if axes is None else ". If the axes are right, keep fewer with --select"
        raise AxesError(f"is {dimensions(shape)}, which would be {too_many}{cure}", guess(shape, real, but=names))
    return names


def doubt(shape: tuple[int, ...], real: bool, slots_first: bool = False) -> AxesError | None:
    """What speaks against reading an array of this shape in the default order, if anything does.

    `slots_first` says that the first axis is known to be time, however short it is.
    """
    return objection(shape, real) if _doubtful(lengths(shape, BARE[len(shape)]), len(shape), slots_first) else None


def objection(shape: tuple[int, ...], real: bool) -> AxesError:
    """That the default order gives too many antennas, with the orders that may be meant."""
    names = BARE[len(shape)]
    *_, rx, tx = shape
    return AxesError(
        f"is {dimensions(shape)}, which would be {max(rx, tx)} {'transmit' if tx >= rx else 'receive'} antennas",
        (*guess(shape, real, but=names), ("there really are that many", ",".join(names))),
    )


def implausible(shape: Shape, matlab: bool = False) -> bool:
    """Whether the longer antenna axis is much more likely to be time or frequency."""
    antennas = max(shape.rx, shape.tx)
    if antennas <= 16 or shape.rx == shape.tx:
        return False
    unusual = antennas not in _USUAL_ARRAYS
    if shape.slots <= _FEW:  # MATLAB's habit is to put the antennas first
        return unusual or (matlab and (shape.subcarriers <= _FEW or shape.subcarriers in _USUAL_ARRAYS))
    return unusual and (shape.slots < antennas or 1 < shape.subcarriers <= 4)


def _doubtful(shape: Shape, axes: int, slots_first: bool) -> bool:
    if axes == 5 and shape.subcarriers == 1:  # as the models draw it: the axis was put there on purpose
        return shape.slots <= _FEW and implausible(shape)
    antennas = max(shape.rx, shape.tx)
    if implausible(shape) or (antennas in _WIFI_TONES and min(shape.rx, shape.tx) <= 4):
        return True
    if slots_first or shape.slots > _FEW:
        return False
    if axes == 3:
        return shape.tx > max(_FEW, shape.rx)
    return (1 < shape.subcarriers <= _FEW < antennas) or (shape.rx != shape.tx and min(shape.rx, shape.tx) >= 16)
