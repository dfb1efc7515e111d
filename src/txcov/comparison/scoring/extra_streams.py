"""Whether a policy sends more streams than there are receive antennas, which no linear receiver can separate."""

import numpy as np

from txcov.channels.shape import Shape
from txcov.kernels.batched import Matrices, Reals
from txcov.kernels.beams import Beams

_SLOTS = 48  # that are looked at
_VISIBLE = 0.01  # of a covariance's power
_GOLDEN = (5**0.5 - 1) / 2  # its multiples spread evenly, and fall in step with no period of the reports


class ExtraStreams:
    """Looks at some slots in the second half of a run, since every policy starts with uniform power."""

    def __init__(self, shape: Shape) -> None:
        self.found, self._rx = False, shape.rx
        places = (1 + np.arange(_SLOTS if shape.tx > shape.rx else 0) * _GOLDEN % 1) / 2
        self._slots = sorted({int(place * shape.slots) for place in places})

    def look(self, first_slot: int, sent: Beams | Matrices) -> None:
        """`sent` is a stack, (slot, link, subcarrier, ...). Links and subcarriers take turns."""
        slots, links, subcarriers = (sent.powers if isinstance(sent, Beams) else sent).shape[:3]
        for turn, slot in enumerate(self._slots):
            if not self.found and 0 <= slot - first_slot < slots:
                powers = _stream_powers(sent, (slot - first_slot, turn % links, slot % subcarriers))
                if powers[: -self._rx].sum() > _VISIBLE * powers.sum():
                    self.found = True


def _stream_powers(sent: Beams | Matrices, place: tuple[int, int, int]) -> Reals:
    """One for each transmit antenna, the weakest first."""
    if not isinstance(sent, Beams):
        return np.linalg.eigvalsh(sent[place])
    tx, columns = sent.directions.shape[-2:]
    powers: Reals = np.pad(np.sort(sent.powers[place]), (tx - columns, 0)) + sent.spread[place[:2]].mean()
    return powers
