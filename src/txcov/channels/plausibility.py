"""Telling from its shape that an array whose axes were not named has them in another order."""

from txcov._checks import dimensions
from txcov.channels.axes import AxesError, guess, resolve
from txcov.channels.shape import Shape

_FEW = 8  # an axis this short may well be antennas
_USUAL_ARRAYS = (12, 16, 24, 32, 48, 64, 96, 128, 192, 256)
_WIFI_TONES = (30, 52, 56, 114, 234, 242)


def doubt(shape: tuple[int, ...], slots_first: bool = False) -> AxesError | None:
    """What speaks against reading an array of this shape in the default order, if anything does.

    `slots_first` says that the first axis is known to be time, however short it is.
    """
    return objection(shape) if _doubtful(resolve(shape, None)[1], len(shape), slots_first) else None


def objection(shape: tuple[int, ...]) -> AxesError:
    """That the default order gives too many antennas, with the orders that may be meant."""
    names, lengths = resolve(shape, None)
    side = "transmit" if lengths.tx >= lengths.rx else "receive"
    return AxesError(
        f"is {dimensions(shape)}, which would be {max(lengths.rx, lengths.tx)} {side} antennas",
        (*guess(shape, but=names), ("there really are that many", ",".join(names))),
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
