"""One group of links going through a trace, a chunk of slots at a time: intake → update → radio → score → MCS."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from txcov.channels.trace import read
from txcov.engine import compiled
from txcov.engine.expectation import NewestReport, squared_errors, with_forecasts
from txcov.engine.intake import Inputs, Intake, Piece
from txcov.engine.parallel import in_pipeline
from txcov.engine.radio import as_sent
from txcov.kernels import batched_beams
from txcov.kernels.batched import Matrices, Reals
from txcov.kernels.batched_beams import DETERMINANT_UP_TO, beyond_determinant
from txcov.kernels.beams import Beams
from txcov.link.delivery import Assessor, Delivery, Loop
from txcov.policies.base import Expectation, Group, Policy
from txcov.simd.workspace import Workspace

# Of each array that passes from one compiled call to the next: enough to outweigh the calls, and little enough to stay
# in the processor's cache. A group that has that cache to itself takes twice as much.
CHUNK_BYTES = 2**20
_HALVED_CHUNK = 2048  # matrices, for an update with two halves. It is slow enough for so few to outweigh the calls.

_OVERLAP_FROM = 8  # chunks. Fewer do not repay the wait for another core to wake.
_OVERLAP_UP_TO = 2**24  # bytes in a slot, since each thread holds a chunk beyond what the check on memory allows for

Watcher = Callable[[int, Beams | Matrices], None]
"""Is shown what a group sends in each chunk, with the chunk's first slot, in order but on any thread."""


class Record(NamedTuple):
    """Where a piece's results go, link first."""

    rate: Reals
    power: Reals
    log: Reals
    covariance: Matrices | None
    beams: Beams | None
    errors: Reals | None  # as from ``squared_errors``
    delivery: Delivery | None


class _Chunk(NamedTuple):
    """Some slots of a piece, with the arrays that the stages fill in for them."""

    slots: slice
    inputs: Inputs
    choice: Any  # the policy's Beams or covariances
    expected: Expectation | None  # if it is wanted
    more: tuple[Any, ...]  # the update's further arguments


def cut(arrays: Any, index: Any) -> Any:
    """The same part of each array of a Piece or a Record."""
    if isinstance(arrays, tuple):
        return type(arrays)(*[cut(array, index) for array in arrays])
    return None if arrays is None else arrays[index]


class GroupRun:
    def __init__(
        self,
        policy: Policy,
        group: Group,
        gain: float,
        watcher: Watcher | None,
        *,
        alone: bool,
        coherent: bool,
        luck: int,
    ) -> None:
        self.plan, self._watcher = policy._plan(group), watcher
        self._group, self._limits, self._peak_power, self._slot = group, group.limits, policy.peak_power, 0
        reports_name = "CSIT" if self.plan.own_reports is None else "forecast"
        self._intake = Intake(group.first_link, gain, policy.delay, reports_name)
        self.goes_by_channel, self._coherent = self.plan.forecasts or self.plan.by_newest, coherent
        self._newest = NewestReport(group, self.plan.columns or group.tx)
        self._loop = group.code and Loop(group.code, group.links, luck, group.first_link, group.max_bits)
        self._delay = policy.delay
        self._assessor = group.code and Assessor(group.size, self.plan.columns or group.tx)
        self._unwanted = Expectation.blank(group, 0, 0) if self.plan.forecasts else None
        halves = [self.plan.first_half.settings] if self.plan.first_half else []
        self._updates = [(compiled.advance.bound(), settings) for settings in (*halves, self.plan.settings)]
        sends_beams = self.plan.columns or self._limits
        self._score_quickly = (compiled.score_beams if sends_beams else compiled.score_covariances).bound()
        slot_bytes = group.links * group.subcarriers * compiled.matrix_bytes(group, self.plan.columns)
        self._overlaps = slot_bytes <= _OVERLAP_UP_TO
        self._chunk = max(CHUNK_BYTES * (2 if alone else 1) // slot_bytes, 1)
        if self.plan.first_half:
            self._chunk = min(self._chunk, math.ceil(_HALVED_CHUNK / (group.links * group.subcarriers)))

    def empty_beams(self, batch: tuple[int, ...]) -> Beams:
        """Room for what the policy sends, as Beams."""
        tx = self._group.tx
        return Beams.empty(batch, tx, self.plan.columns or tx, self._limits.spreads if self._limits else 1)

    def feed(self, piece: Piece, record: Record, threads: int, is_needless: Callable[[], bool]) -> None:
        """With several threads, one chunk is decided while the one before is scored and the next is taken in."""
        group, plan, slots = self._group, self.plan, piece.channel.shape[1]
        columns = plan.columns or (group.tx if self._limits else 0)
        batch = self._chunk * group.links * group.subcarriers
        score_work = compiled.workspace(group, columns, batch=batch, slots=self._chunk)
        if plan.own_reports is not None:
            links = slice(group.first_link, group.first_link + group.links)
            piece = Piece(piece.channel, read(plan.own_reports, links, slice(self._slot, self._slot + slots)))
        scoring_forecasts = record.errors is not None and bool(self.goes_by_channel or plan.python_update)
        expecting = scoring_forecasts or bool(group.code and (plan.forecasts or plan.python_update))
        results = [array.swapaxes(0, 1) for array in record[:3]]
        rate, power, log = results if group.links == 1 else [np.empty(array.shape) for array in results]

        def update(advance: Callable[..., None], settings: Any, work: Workspace, chunk: _Chunk) -> _Chunk:
            slot, (_, _, reports, arrived) = self._slot + chunk.slots.start, chunk.inputs
            advance(work, settings, plan.state, slot, reports, arrived, chunk.choice, log[chunk.slots], chunk.more)
            return chunk

        def send(chunk: _Chunk) -> None:
            sent = as_sent(self._limits, chunk.choice) if self._limits else chunk.choice
            sinrs = self._score(score_work, chunk.inputs, sent, rate[chunk.slots], power[chunk.slots])
            self._keep(sent, record, chunk.slots)
            if record.delivery:
                for kept, array in zip(record.delivery, self._deliver(chunk, sent, sinrs), strict=True):
                    kept[:, chunk.slots] = array.T
            if scoring_forecasts and chunk.expected and record.errors is not None:
                forecast, coherent = chunk.expected.channel, chunk.expected.coherent & self._coherent
                record.errors[:, chunk.slots] = squared_errors(forecast, chunk.inputs.channel, coherent).swapaxes(0, 1)
            if self._watcher:
                self._watcher(self._slot + chunk.slots.start, sent)

        chunks = [slice(start, min(start + self._chunk, slots)) for start in range(0, slots, self._chunk)]
        updates = [
            partial(update, *each, compiled.policy_workspace(plan, group, self._chunk)) for each in self._updates
        ]
        decide = [self._update_in_python] if plan.python_update else updates
        threads = threads if self._overlaps and len(chunks) >= _OVERLAP_FROM else 1
        in_pipeline((partial(self._take, piece, expecting), *decide, send), chunks, threads, is_needless)
        self._slot += slots
        if group.links > 1:
            results[0][...], results[1][...], results[2][...] = rate, power, log

    def _take(self, piece: Piece, expecting: bool, slots: slice) -> _Chunk:
        """If it is `expecting`, the chunk has room for the policy's forecast, or else holds the newest report."""
        plan, inputs = self.plan, self._intake.take(piece, slots, self._slot + slots.start)
        batch, tx, expected = inputs.reports.shape[:3], self._group.tx, None
        choice = self.empty_beams(batch) if plan.columns else np.empty((*batch, tx, tx), np.complex128)
        if expecting and plan.forecasts:
            expected = Expectation.blank(self._group, batch[0], plan.columns or tx)
        elif expecting:
            expected = self._newest.expect(inputs.reports, inputs.arrived)
        return _Chunk(slots, inputs, choice, expected, plan.further_arguments(expected or self._unwanted, batch[0]))

    def _update_in_python(self, chunk: _Chunk) -> _Chunk:
        assert self.plan.python_update
        slot, inputs = self._slot + chunk.slots.start, chunk.inputs
        if not (forecasts := self.plan.python_update(slot, inputs.reports, inputs.arrived, chunk.choice)):
            return chunk
        self.goes_by_channel = True
        return chunk._replace(expected=chunk.expected and with_forecasts(chunk.expected, forecasts))

    def _score(self, work: Workspace, inputs: Inputs, sent: Beams | Matrices, rate: Reals, power: Reals) -> Reals:
        """Fills `rate` and `power`. Under a code it returns each column's SINR, and otherwise those of no slots."""
        channel, energy, sinrs = inputs.channel, inputs.energy, batched_beams.NO_SINRS
        linear, max_nats = (self._limits.linear, self._limits.max_nats) if self._limits else (False, math.inf)
        if linear or max_nats < math.inf:
            assert isinstance(sent, Beams)
            power[...] = sent.powers.sum(-1).mean(-1) + sent.spread.mean(-1) * self._group.tx
        else:
            self._score_quickly(work, channel, sent, rate, power)
            # The energy and the peak are at hand, and settle nearly all chunks.
            if energy * self._peak_power <= DETERMINANT_UP_TO or not beyond_determinant(channel, power.max()):
                return sinrs
        beams = sent if isinstance(sent, Beams) else batched_beams.exact_beams(sent)
        if self._loop:
            sinrs = np.empty_like(beams.powers)
        nats = batched_beams.stream_rates(channel, beams, linear=linear, max_nats=max_nats, sinrs=sinrs)
        rate[...] = nats.reshape(channel.shape[:3]).mean(-1) * compiled.BITS_PER_NAT
        return sinrs

    def _deliver(self, chunk: _Chunk, sent: Beams | Matrices, sinrs: Reals) -> Delivery:
        assert self._loop and self._assessor and isinstance(sent, Beams)
        expected, ages = chunk.expected, np.where(chunk.inputs.arrived, float(self._delay), -1.0)
        channel = expected.channel if expected else chunk.inputs.reports
        error = expected.error if expected and self.plan.forecasts else np.empty((*ages.shape, 0, 0))
        return self._loop.send(self._assessor.blocks(sent, sinrs, ages, channel, error, forecast=bool(expected)))

    def _keep(self, sent: Beams | Matrices, record: Record, chunk: slice) -> None:
        if record.covariance is not None:
            covariances = batched_beams.covariances(sent) if isinstance(sent, Beams) else sent
            record.covariance[:, chunk] = covariances.swapaxes(0, 1)
        if record.beams is not None:
            beams = sent if isinstance(sent, Beams) else batched_beams.eigenbeams(sent, self._group.tx)
            for kept, array in zip(record.beams, beams, strict=True):
                kept[:, chunk] = array.swapaxes(0, 1)
