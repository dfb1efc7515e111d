"""What a real transmitter can send, and what a real receiver gets of it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from txcov import _checks
from txcov._errors import ArgumentError
from txcov.kernels.radio import Limits

RECEIVERS = ("optimal", "lmmse")


@dataclass(frozen=True)
class Radio:
    """A link's hardware. Every policy's choice is fitted to it, and scored through its receiver.

    Args:
        antenna_power: the most that each antenna may send in any slot, as a mean over subcarriers. One number for
            all of them, or one for each.
        max_streams: the most columns that a precoder may have. Under ``lmmse`` it is at most min(rx, tx).
        receiver: ``optimal`` gets log₂ det(I + H Q Hᴴ); ``lmmse`` gets Σ log₂(1 + SINR) over the precoder's columns.
        max_bits: the most that one stream can carry, in bit/s/Hz, such as 7.4 for 256-QAM. Under ``optimal``
            a stream is an eigenmode of H Q Hᴴ.
    """

    antenna_power: float | Sequence[float] | NDArray[np.floating] | None = None
    max_streams: int | None = None
    receiver: Literal["optimal", "lmmse"] = "optimal"
    max_bits: float | None = None

    def __post_init__(self) -> None:
        _checks.choice("receiver", self.receiver, RECEIVERS)
        if self.antenna_power is not None:
            vars(self)["antenna_power"] = _checked_limits(self.antenna_power)
        if self.max_streams is not None:
            vars(self)["max_streams"] = _checks.integer("max_streams", self.max_streams)
        if self.max_bits is not None:
            vars(self)["max_bits"] = _checks.positive("max_bits", self.max_bits)

    def _limits(self, tx: int) -> NDArray[np.float64]:
        """Each antenna's limit, which is infinite if there is none."""
        limits = np.asarray(np.inf if self.antenna_power is None else self.antenna_power, float)
        if limits.shape not in ((), (tx,)):
            raise ArgumentError(
                f"%s has {len(limits)} limits, but the channel has {tx} transmit antennas.", "antenna_power"
            )
        return np.full(tx, limits)

    def _streams(self, rx: int, tx: int) -> int:
        """The most streams that can be sent."""
        return min(self.max_streams or tx, tx, rx if self.receiver == "lmmse" else tx)

    def _compiled(self, rx: int, tx: int) -> Limits:
        limits = np.empty(0) if self.antenna_power is None else self._limits(tx)
        return Limits(
            limits, self._streams(rx, tx), self.receiver == "lmmse", (self.max_bits or math.inf) * math.log(2)
        )


def checked_radio(radio: object) -> Radio | None:
    if radio is not None and not isinstance(radio, Radio):
        raise ValueError(f"radio must be a txcov.Radio, such as Radio(receiver='lmmse'), not {radio!r}.")
    return radio


def _checked_limits(value: object) -> float | tuple[float, ...]:
    if not np.iterable(value) or isinstance(value, str):
        return _checks.positive("antenna_power", value)
    limits = _checks.numbers("antenna_power", value)
    if limits.ndim != 1 or not limits.size:
        found = _checks.dimensions(limits.shape)
        raise ValueError(f"antenna_power must be one number, or a list with one for each antenna, not {found}.")
    return tuple(_checks.positive("antenna_power", limit) for limit in limits)
