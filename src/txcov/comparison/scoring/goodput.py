"""A policy's goodput over a run that comes in tiles, by the rateless scheme and by trusting the report."""

import math
from dataclasses import fields

import numpy as np

from txcov.analysis.rate_adaptation import Accumulator, outage_goodput
from txcov.channels.models.model import Block
from txcov.comparison.scoring.experiment import Experiment
from txcov.comparison.scoring.scores import Goodput, Reals
from txcov.comparison.sources import Tile
from txcov.engine.delay import DelayLine
from txcov.engine.intake import Piece
from txcov.engine.radio import precoder_rates
from txcov.engine.result import Result
from txcov.kernels import batched


class GoodputMeter:
    def __init__(self, experiment: Experiment, message_bits: float, delay: int, noise_power: float) -> None:
        self._shape, self._radio, self._warm_up = (
            experiment.scored,
            experiment.options.radio,
            experiment.options.warm_up,
        )
        self._message_bits, self._noise_power = message_bits, noise_power
        self._delay = min(delay, experiment.source.shape.slots)
        self.goodput = Goodput(*np.zeros((len(fields(Goodput)), self._shape.links)))

    def add(self, tile: Tile, result: Result) -> None:
        """Account for a tile, from a result that kept its covariances or, under a radio, its precoders."""
        links, slots, piece = tile
        if slots.start == 0:
            self._rateless, self._reports = Accumulator(self._message_bits), _NewestReport(self._delay)
        promised = self._rates(self._reports.of(piece) / math.sqrt(self._noise_power), result).mean(axis=-1)
        if slots.stop <= self._warm_up:
            return

        scored = np.s_[:, max(self._warm_up - slots.start, 0) :]
        rate = result.rate[scored]
        self.goodput.from_report[links] += outage_goodput(rate, promised[scored]) * rate.shape[1] / self._shape.slots
        self._rateless.add(rate)
        sent = self._rateless.delivery()
        self.goodput.rateless[links], self.goodput.rate_loss[links] = sent.goodput, sent.rate_loss
        self.goodput.unfinished[links], self.goodput.messages[links] = sent.unfinished, sent.messages
        self.goodput.message_slots[links] = np.nan_to_num(sent.slots_per_message) * sent.messages

    def _rates(self, channel: Block, result: Result) -> Reals:
        """What the receiver would get on each subcarrier of this channel."""
        if self._radio is None:
            assert result.covariance is not None
            return batched.rates(channel, result.covariance) / math.log(2)
        assert result.precoder is not None
        return precoder_rates(self._radio, channel, result.precoder)


class _NewestReport:
    """The newest report that has arrived by each slot. Before the first it is zero, which promises no rate."""

    def __init__(self, delay: int) -> None:
        self._line = DelayLine(delay)
        self._last: Block | None = None

    def of(self, piece: Piece) -> Block:
        reports = piece.channel if piece.csit is None else piece.csit
        if piece.lost is not None:
            known = np.concatenate([np.zeros_like(reports[:, :1]) if self._last is None else self._last, reports], 1)
            newest = np.maximum.accumulate(np.where(piece.lost, 0, np.arange(1, known.shape[1])), axis=1)
            reports = known[np.arange(len(known))[:, None], newest]
        self._last = reports[:, -1:]
        return self._line.shift(reports.swapaxes(0, 1)).swapaxes(0, 1)
