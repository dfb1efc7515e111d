"""A policy's goodput over a run that comes in tiles, by the rateless scheme and by trusting the report."""

import math
from dataclasses import fields

import numpy as np

from txcov.analysis.rate_adaptation import Accumulator, outage_goodput
from txcov.channels.models.model import Block
from txcov.channels.shape import Shape
from txcov.comparison.scoring.scores import Goodput, Reals
from txcov.comparison.sources import Tile
from txcov.engine.delay import DelayLine
from txcov.engine.intake import Piece
from txcov.engine.radio import precoder_rates
from txcov.engine.result import Result
from txcov.kernels import batched
from txcov.policies.radio import Radio


class GoodputMeter:
    def __init__(self, shape: Shape, message_bits: float, delay: int, noise_power: float, radio: Radio | None) -> None:
        self._slots, self._message_bits, self._noise_power, self._radio = shape.slots, message_bits, noise_power, radio
        self._delay = min(delay, shape.slots)
        self.goodput = Goodput(*np.zeros((len(fields(Goodput)), shape.links)))

    def add(self, tile: Tile, result: Result) -> None:
        """Account for a tile, from a result that kept its covariances or, under a radio, its precoders."""
        links, slots, piece = tile
        if slots.start == 0:
            self._rateless, self._reports = Accumulator(self._message_bits), _NewestReport(self._delay)

        promised = self._rates(self._reports.of(piece) / math.sqrt(self._noise_power), result)
        arrived = outage_goodput(result.rate, promised.mean(axis=-1))
        self.goodput.from_report[links] += arrived * (slots.stop - slots.start) / self._slots

        self._rateless.add(result.rate)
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
