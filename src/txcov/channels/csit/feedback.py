"""What the standards' feedback has in common: a receiver measures the channel, and reports directions and gains."""

from abc import ABC, abstractmethod

import numpy as np

from txcov.channels.csit.impairment import Impairment, Reports, Stage
from txcov.channels.models.model import Block

_BATCH_BYTES, _BATCH_REPORTS = 1 << 21, 256  # keep a batch's temporaries small


class Feedback(Impairment, ABC):
    """A report whose first rows are a precoder's columns, conjugated and scaled by their fed-back gains.

    Its other rows are zero, and so is the whole of a lost report, which is never worked out.
    """

    _is_feedback = True

    @abstractmethod
    def _require_antennas(self, rx: int, tx: int) -> None:
        """Raise a ValueError unless the settings suit these antennas."""

    @abstractmethod
    def _rows(self, channel: Block) -> Block:
        """The first rows of the reports of (report, subcarrier, rx, tx), at unit power and noise."""

    def _stages(self, rng: np.random.Generator, mean_gain: float, snr: float) -> list[Stage]:
        return [Stage(self, lambda measured: self._feed_back(measured, np.sqrt(snr)))]

    def _feed_back(self, measured: Reports, amplitude: float) -> Reports:
        channel, lost = measured
        self._require_antennas(*channel.shape[-2:])
        csit = np.zeros(channel.shape, np.complex128)
        links, slots = np.nonzero(np.ones(channel.shape[:2], bool) if lost is None else ~lost)
        batch = np.clip(_BATCH_BYTES // max(1, channel[:1, :1].nbytes), 1, _BATCH_REPORTS)
        for start in range(0, len(links), batch):
            which = links[start : start + batch], slots[start : start + batch]
            scaled = channel[which]
            unusable = ~np.isfinite(scaled).all(axis=(1, 2, 3))
            scaled[unusable] = 0
            scaled *= amplitude
            rows = self._rows(scaled) * (1 / amplitude)
            csit[*which, :, : rows.shape[-2]] = rows
            csit[which[0][unusable], which[1][unusable]] = np.nan
        return Reports(csit, lost)
