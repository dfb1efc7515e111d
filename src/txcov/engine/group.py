"""One group of links going through a trace, a chunk of slots at a time: intake → update → radio → score."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from txcov.engine import compiled
from txcov.engine.intake import Inputs, Intake, Mask, Piece
from txcov.engine.radio import as_sent
from txcov.kernels import batched_beams
from txcov.kernels.batched import Matrices, Reals
from txcov.kernels.batched_beams import DETERMINANT_UP_TO, beyond_determinant
from txcov.kernels.beams import Beams
from txcov.policies.base import Group, Policy, named_arrays
from txcov.simd.workspace import Workspace

# Of each array that passes from one compiled call to the next: enough to outweigh the calls, and little enough to stay
# in the processor's cache. A group that has that cache to itself takes twice as much.
CHUNK_BYTES = 2**20

# Until glibc has seen a block this large freed, it gives each chunk's arrays back to the system, and takes a page
# fault for every 4 KB of the next ones. That doubles the time of a short run. This block is never touched.
np.empty(2**24, np.uint8)


Watcher = Callable[[int, Beams | Matrices], None]
"""Is shown what a group sends in each chunk, with the chunk's first slot, on whichever thread runs the group."""

Send = Callable[[Inputs, slice], tuple[Beams | Matrices, bool]]
"""Decides and scores a chunk. It gives what was sent, and whether every rate is finite."""


class Record(NamedTuple):
    """Where a piece's results go, link first."""

    rate: Reals
    power: Reals
    log: Reals
    covariance: Matrices | None
    beams: Beams | None


def cut(arrays: Any, index: Any) -> Any:
    """The same part of each array of a Piece or a Record."""
    if isinstance(arrays, tuple):
        return type(arrays)(*[cut(array, index) for array in arrays])
    return None if arrays is None else arrays[index]


class GroupRun:
    def __init__(self, policy: Policy, group: Group, gain: float, watcher: Watcher | None, *, alone: bool) -> None:
        self.plan, self._watcher = policy._plan(group), watcher
        self._group, self._limits, self._peak_power, self._slot = group, group.limits, policy.peak_power, 0
        self._intake = Intake(group.first_link, gain, policy.delay)
        self._trusting = self.plan.shows_faults
        self._undoable = list(named_arrays(self.plan.state).values()) if self._trusting else []
        self._advance = compiled.advance.bound()
        sends_beams = self.plan.columns or self._limits
        self._score_quickly = (compiled.score_beams if sends_beams else compiled.score_covariances).bound()
        slot_bytes = group.links * group.subcarriers * compiled.matrix_bytes(group, self.plan.columns)
        self._chunk = max(CHUNK_BYTES * (2 if alone else 1) // slot_bytes, 1)

    def empty_beams(self, batch: tuple[int, ...]) -> Beams:
        """Room for what the policy sends, as Beams."""
        tx = self._group.tx
        return Beams.empty(batch, tx, self.plan.columns or tx, self._limits.spreads if self._limits else 1)

    def feed(self, piece: Piece, record: Record) -> Iterator[int]:
        """Gives each chunk's number of slots when it is done. The record is whole only at the end."""
        group, plan, slots = self._group, self.plan, piece.channel.shape[1]
        update_work = score_work = compiled.policy_workspace(plan, group, self._chunk)
        if not plan.columns:
            batch = self._chunk * group.links * group.subcarriers
            score_work = compiled.workspace(group, group.tx if self._limits else 0, batch=batch, slots=self._chunk)
        results = [array.swapaxes(0, 1) for array in record[:3]]
        rate, power, log = results if group.links == 1 else [np.empty(array.shape) for array in results]

        def send(inputs: Inputs, chunk: slice) -> tuple[Beams | Matrices, bool]:
            sent = self._decide(update_work, inputs.reports, inputs.arrived, log[chunk])
            return sent, self._score(score_work, inputs.channel, inputs.energy, sent, rate[chunk], power[chunk])

        for start in range(0, slots, self._chunk):
            chunk = slice(start, min(start + self._chunk, slots))
            if (sent := self._on_trust(send, piece, chunk)) is None:
                sent, _ = send(self._intake.take(piece, chunk, self._slot), chunk)
            self._keep(sent, record, chunk)
            if self._watcher:
                self._watcher(self._slot, sent)
            self._slot += chunk.stop - start
            del sent  # so that the next chunk gets the same memory, which is in the cache
            yield chunk.stop - start
        if group.links > 1:
            results[0][...], results[1][...], results[2][...] = rate, power, log

    def _on_trust(self, send: Send, piece: Piece, chunk: slice) -> Beams | Matrices | None:
        """Send a chunk without checking it first, if the plan ``shows_faults``. None means that nothing was done.

        The first fault, which may be only a lost report, is undone and ends the trust.
        """
        if not (self._trusting and (inputs := self._intake.unchecked(piece, chunk))):
            return None
        before = [(array, array.copy()) for array in self._undoable]
        sent, finite = send(inputs, chunk)
        if finite:
            return sent
        for array, values in before:
            array[...] = values
        self._trusting = False
        return None

    def _decide(self, work: Workspace, reports: Matrices, arrived: Mask, log: Reals) -> Beams | Matrices:
        """What is sent: the policy's choice, fitted to the radio."""
        plan, batch, tx = self.plan, reports.shape[:3], self._group.tx
        decisions = self.empty_beams(batch) if plan.columns else np.empty((*batch, tx, tx), np.complex128)
        if plan.python_update:
            plan.python_update(self._slot, reports, arrived, decisions)
        else:
            self._advance(work, plan.settings, plan.state, self._slot, reports, arrived, decisions, log)
        return as_sent(self._limits, decisions) if self._limits else decisions

    def _score(
        self, work: Workspace, channel: Matrices, energy: float, sent: Beams | Matrices, rate: Reals, power: Reals
    ) -> bool:
        """Fills `rate` and `power`, and tells whether every rate is finite."""
        linear, max_nats = (self._limits.linear, self._limits.max_nats) if self._limits else (False, math.inf)
        if linear or max_nats < math.inf:
            assert isinstance(sent, Beams)
            power[...] = sent.powers.sum(-1).mean(-1) + sent.spread.mean(-1) * self._group.tx
        else:
            finite: bool = self._score_quickly(work, channel, sent, rate, power)
            # The energy and the peak are at hand, and settle nearly all chunks.
            if energy * self._peak_power <= DETERMINANT_UP_TO or not beyond_determinant(channel, power.max()):
                return finite
        beams = sent if isinstance(sent, Beams) else batched_beams.exact_beams(sent)
        nats = batched_beams.stream_rates(channel, beams, linear=linear, max_nats=max_nats)
        rate[...] = nats.reshape(channel.shape[:3]).mean(-1) * compiled.BITS_PER_NAT
        return bool(np.isfinite(rate).all())

    def _keep(self, sent: Beams | Matrices, record: Record, chunk: slice) -> None:
        if record.covariance is not None:
            covariances = batched_beams.covariances(sent) if isinstance(sent, Beams) else sent
            record.covariance[:, chunk] = covariances.swapaxes(0, 1)
        if record.beams is not None:
            beams = sent if isinstance(sent, Beams) else batched_beams.eigenbeams(sent, self._group.tx)
            for kept, array in zip(record.beams, beams, strict=True):
                kept[:, chunk] = array.swapaxes(0, 1)
