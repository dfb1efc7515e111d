"""One group of links going through a trace, a chunk of slots at a time: report → delay → update → radio → score."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from txcov.channels.checked import silenced
from txcov.engine import compiled
from txcov.engine.delay import DelayLine
from txcov.engine.radio import as_sent
from txcov.kernels import batched_beams
from txcov.kernels.arrays import MAX_MAGNITUDE
from txcov.kernels.batched import Matrices, Reals, plain
from txcov.kernels.batched_beams import DETERMINANT_UP_TO, beyond_determinant
from txcov.kernels.beams import Beams
from txcov.policies.base import Group, Policy
from txcov.simd.team import finished_chunk
from txcov.simd.workspace import Workspace

# Of each array that passes from one compiled call to the next: enough to outweigh the calls, and little enough to stay
# in the processor's cache. A group that has that cache to itself takes twice as much.
CHUNK_BYTES = 2**20

# Until glibc has seen a block this large freed, it gives each chunk's arrays back to the system, and takes a page
# fault for every 4 KB of the next ones. That doubles the time of a short run. This block is never touched.
np.empty(2**24, np.uint8)


Watcher = Callable[[int, Beams | Matrices], None]
"""Is shown what a group sends in each chunk, with the chunk's first slot, on whichever thread runs the group."""


class Piece(NamedTuple):
    """Some slots of some links. Channels have all five axes, and any dtype and strides."""

    channel: NDArray[Any]
    csit: NDArray[Any] | None = None  # None: the reports are exact
    lost: NDArray[np.bool_] | None = None  # (link, slot)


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
        self._chunk_bytes = CHUNK_BYTES * (2 if alone else 1)
        self.plan, self._watcher = policy._plan(group), watcher
        self._group, self._limits, self._gain, self._slot = group, group.limits, gain, 0
        self._peak_power = policy.peak_power
        self._late_reports, self._late_arrivals = DelayLine(policy.delay), DelayLine(policy.delay)

    def empty_beams(self, batch: tuple[int, ...]) -> Beams:
        """Room for what the policy sends, as Beams."""
        tx = self._group.tx
        return Beams.empty(batch, tx, self.plan.columns or tx, self._limits.spreads if self._limits else 1)

    def feed(self, piece: Piece, record: Record, stopped: Callable[[], bool]) -> None:
        group, matrices = self._group, self._group.links * self._group.subcarriers
        chunk = max(self._chunk_bytes // (matrices * compiled.matrix_bytes(group, self.plan.columns)), 1)
        columns_sent = self.plan.columns or (group.tx if self._limits else 0)
        update_work = compiled.policy_workspace(self.plan, group, chunk)
        score_work = compiled.workspace(group, columns_sent, batch=chunk * matrices, slots=chunk)
        self._energy_work = Workspace(1, 1, batch=1, square=False, extra=chunk * matrices * group.rx * group.tx // 64)
        for start in range(0, piece.channel.shape[1], chunk):
            if stopped():
                break
            part, out = (cut(arrays, np.s_[:, start : start + chunk]) for arrays in (piece, record))
            channel, energy = self._staged(part.channel)
            if not energy <= MAX_MAGNITUDE**2:
                raise self._refusal("channel", part.channel)
            sent = self._decide(update_work, *self._reports(channel, part), out)
            if self._limits:
                sent = as_sent(self._limits, sent)
            self._score(score_work, channel, energy, sent, out)
            self._keep(sent, out)
            if self._watcher:
                self._watcher(self._slot, sent)
            self._slot += len(channel)
            finished_chunk()

    def _reports(self, channel: Matrices, piece: Piece) -> tuple[Matrices, NDArray[np.bool_]]:
        """What arrives in each slot, and where anything does."""
        reports, arrived = channel, np.ones(channel.shape[:2], np.bool_)
        if piece.csit is not None or piece.lost is not None:
            csit, lost = piece.channel if piece.csit is None else piece.csit, piece.lost
            reports, energy = self._staged(silenced(csit, lost))
            if math.isnan(energy):
                lost = np.isnan(csit).all(axis=(2, 3, 4)) | (False if lost is None else lost)
                reports, energy = self._staged(silenced(csit, lost))
            if not energy <= MAX_MAGNITUDE**2:
                raise self._refusal("CSIT", silenced(csit, lost), " To mark a report as lost, make all of it NaN.")
            if lost is not None:
                arrived[...] = ~lost.T
        return self._late_reports.shift(reports), self._late_arrivals.shift(arrived)

    def _decide(
        self, work: Workspace, reports: Matrices, arrived: NDArray[np.bool_], record: Record
    ) -> Beams | Matrices:
        plan, batch, tx = self.plan, reports.shape[:3], self._group.tx
        decisions = self.empty_beams(batch) if plan.columns else np.empty((*batch, tx, tx), np.complex128)
        log = np.empty((*arrived.shape, len(plan.logged)))
        if plan.python_update:
            plan.python_update(self._slot, reports, arrived, decisions)
        else:
            compiled.advance(work, plan.settings, plan.state, self._slot, reports, arrived, decisions, log)
        record.log[...] = log.swapaxes(0, 1)
        return decisions

    def _score(self, work: Workspace, channel: Matrices, energy: float, sent: Beams | Matrices, record: Record) -> None:
        linear, max_nats = (self._limits.linear, self._limits.max_nats) if self._limits else (False, math.inf)
        rate, power = np.empty((2, *channel.shape[:2]))
        by_stream = linear or max_nats < math.inf
        if by_stream:
            assert isinstance(sent, Beams)
            power = sent.powers.sum(-1).mean(-1) + sent.spread.mean(-1) * self._group.tx
        else:
            score = compiled.score_beams if isinstance(sent, Beams) else compiled.score_covariances
            score(work, channel, sent, rate, power)
            if energy * self._peak_power > DETERMINANT_UP_TO:  # these are at hand, and rule out nearly all chunks
                by_stream = beyond_determinant(channel, power.max())
        if by_stream:
            beams = sent if isinstance(sent, Beams) else batched_beams.exact_beams(sent)
            nats = batched_beams.stream_rates(channel, beams, linear=linear, max_nats=max_nats)
            rate = nats.reshape(channel.shape[:3]).mean(-1) * compiled.BITS_PER_NAT
        record.rate[...], record.power[...] = rate.T, power.T

    def _keep(self, sent: Beams | Matrices, record: Record) -> None:
        if record.covariance is not None:
            record.covariance[...] = (batched_beams.covariances(sent) if isinstance(sent, Beams) else sent).swapaxes(
                0, 1
            )
        if record.beams is not None:
            beams = sent if isinstance(sent, Beams) else batched_beams.eigenbeams(sent, self._group.tx)
            for kept, array in zip(record.beams, beams, strict=True):
                kept[...] = array.swapaxes(0, 1)

    def _staged(self, array: NDArray[Any]) -> tuple[Matrices, float]:
        """Slot first and in units of the noise, with its energy. Not a copy if the caller's array already is that."""
        with np.errstate(all="ignore"):
            staged = plain(array.swapaxes(0, 1), 4)
            if self._gain != 1:
                staged = (staged.view(np.float64) * self._gain).view(np.complex128)
        return staged, compiled.energy(self._energy_work, staged)

    def _refusal(self, name: str, array: NDArray[Any], cure_for_nan: str = "") -> ValueError:
        with np.errstate(all="ignore"):
            size = abs(array).max(axis=(2, 3, 4)).T
        slot, link = np.unravel_index(np.argmax(np.where(np.isfinite(size), size, np.inf)), size.shape)
        place = f"in slot {self._slot + slot} (link {self._group.first_link + link})"
        if np.isfinite(size[slot, link]):
            return ValueError(f"The {name} is too large beside the noise {place}.")
        return ValueError(f"The {name} holds NaN or infinity {place}.{cure_for_nan}")
