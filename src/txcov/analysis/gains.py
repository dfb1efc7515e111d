"""Where a trace's gain lies: on which subcarriers and antennas, and in which slots. One pass, in bounded memory."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from txcov.analysis.outliers import Floats, count_outliers
from txcov.channels.checked import read_finite, read_reports, require_no_overflow, silenced
from txcov.channels.indices import Positions
from txcov.channels.shape import Shape
from txcov.channels.trace import Trace, pieces

INNER = ("subcarrier", "rx", "tx")

_MOST_DOMINANT_SLOTS = 100  # of one link
_RARE = 0.03  # more strong slots than this are a state of the channel
_FALSE_ALARMS = 1e-5  # for a trace of independent Rayleigh slots


@dataclass(frozen=True)
class Gains:
    entries: Floats
    """|h|² summed over links and slots, (subcarrier, rx, tx)."""
    zeros: dict[str, NDArray[np.int64]]
    """For each subcarrier, rx and tx: in how many of the `live` slots it is zero."""
    live: int
    """The slots that are not all zero, over all links."""
    live_span: tuple[int, int]
    """The first slot that is live in any link, and one past the last."""
    silent_links: Positions
    dominant_slots: Positions
    """Single slots that hold most of a link's gain."""
    dominant_share: float
    """The most that they hold of any link's."""

    def along(self, axis: str) -> Floats:
        """The gain of each subcarrier, rx or tx."""
        return self.entries.sum(axis=tuple(other for other in range(3) if INNER[other] != axis))


def measure(trace: Trace, *, reports: bool = False) -> Gains:
    """A slot of `reports` may be all NaN, and then counts as zero."""
    shape = trace.shape
    entries = np.zeros(2 * math.prod(shape[2:]))
    zeros = {axis: np.zeros(length, int) for axis, length in zip(INNER, shape[2:], strict=True)}
    slots = _SlotGains(shape)
    for link_span, slot_span in pieces(shape):
        place = trace, link_span, slot_span
        piece = silenced(*read_reports(*place)) if reports else read_finite(*place)
        parts = piece.view(float).reshape(-1, len(entries))
        with np.errstate(over="ignore"):
            entries += np.einsum("ij,ij->j", parts, parts)
            require_no_overflow(entries.sum())
        gains = np.einsum("ij,ij->i", parts, parts)
        slots.add(gains.reshape(piece.shape[:2]), link_span, slot_span)
        if not parts.all():
            present = (piece != 0).reshape(-1, *shape[2:])[gains > 0]
            for index, axis in enumerate(INNER, start=1):
                zeros[axis] += (~present.any(axis=tuple({1, 2, 3} - {index}))).sum(axis=0)
    return Gains(
        entries.reshape(*shape[2:], 2).sum(axis=-1),
        zeros,
        slots.live,
        (slots.first, slots.stop),
        np.concatenate(slots.silent_links),
        np.unique(np.concatenate(slots.dominant)),
        slots.dominant_share,
    )


class _SlotGains:
    """What each slot's ‖H‖² tells. Only the strongest slots of the links in hand are kept."""

    def __init__(self, shape: Shape) -> None:
        self._shape = shape
        self.live, self.first, self.stop = 0, shape.slots, 0
        self.silent_links: list[Positions] = []
        self.dominant: list[Positions] = []
        self.dominant_share = 0.0

    def add(self, gains: Floats, links: slice, slots: slice) -> None:
        if slots.start == 0:
            self._strongest, self._places = np.empty((len(gains), 0)), np.empty((len(gains), 0), np.intp)
            self._rest, self._counts = np.zeros(len(gains)), np.zeros(len(gains), int)
        self._counts += np.count_nonzero(gains, axis=1)
        if len(live := slots.start + np.flatnonzero(gains.any(axis=0))):
            self.first, self.stop = min(self.first, int(live[0])), max(self.stop, int(live[-1]) + 1)
        self._keep_strongest(gains, np.broadcast_to(np.arange(slots.start, slots.stop), gains.shape))
        if slots.stop == self._shape.slots:
            self._close(links)

    def _keep_strongest(self, gains: Floats, places: Positions) -> None:
        gains, places = np.hstack([self._strongest, gains]), np.hstack([self._places, places])
        surplus = max(gains.shape[1] - _MOST_DOMINANT_SLOTS - 1, 0)
        order = gains.argpartition(surplus, axis=1)
        self._rest += np.take_along_axis(gains, order[:, :surplus], 1).sum(axis=1)
        self._strongest = np.take_along_axis(gains, order[:, surplus:], 1)
        self._places = np.take_along_axis(places, order[:, surplus:], 1)

    def _close(self, links: slice) -> None:
        order = self._strongest.argsort(axis=1)[:, ::-1]
        strongest, places = np.take_along_axis(self._strongest, order, 1), np.take_along_axis(self._places, order, 1)
        chance = _FALSE_ALARMS / self._shape.links
        outliers = count_outliers(strongest, self._rest, self._counts, share=0.5, chance=chance, most=_RARE)
        dominant = np.arange(strongest.shape[1]) < outliers[:, None]
        held, total = (strongest * dominant).sum(axis=1), strongest.sum(axis=1) + self._rest
        self.dominant_share = float((held[held > 0] / total[held > 0]).max(initial=self.dominant_share))
        self.dominant.append(places[dominant])
        self.silent_links.append(links.start + np.flatnonzero(self._counts == 0))
        self.live += int(self._counts.sum())
