"""One group of links on its way through a trace, a chunk of slots at a time: report → delay → update → score."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from txcov.engine import compiled
from txcov.engine.delay import DelayLine
from txcov.kernels.batched import Matrices, Reals, plain
from txcov.policies.base import Group, Policy
from txcov.policies.beams import Beams
from txcov.simd.workspace import Workspace

_CHUNK_BYTES = 2**19  # of each array that passes from one compiled call to the next, so that it stays in the cache

# Until glibc has seen a block this large freed, it gives each chunk's arrays back to the system, and takes a page
# fault for every 4 KB of the next ones. That doubles the time of a short run. This block is never touched.
np.empty(2**24, np.uint8)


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


def cut(arrays: Any, index: Any) -> Any:
    """The same part of each array of a Piece or a Record."""
    return type(arrays)(*(None if array is None else array[index] for array in arrays))


class GroupRun:
    def __init__(self, policy: Policy, group: Group, gain: float) -> None:
        self.plan = policy._plan(group)
        self._group, self._gain, self._slot = group, gain, 0
        self._late_reports, self._late_arrivals = DelayLine(policy.delay), DelayLine(policy.delay)

    def feed(self, piece: Piece, record: Record, stopped: Callable[[], bool]) -> None:
        _, links, subcarriers, rx, tx = group = self._group
        square = not self.plan.sends_beams
        chunk = max(_CHUNK_BYTES // (16 * links * subcarriers * tx * (max(rx, tx) if square else rx)), 1)
        update_work = compiled.policy_workspace(self.plan, group, chunk)
        score_work = compiled.workspace(group, batch=chunk * links * subcarriers, square=square, slots=chunk)
        for start in range(0, piece.channel.shape[1], chunk):
            if stopped():
                break
            part, out = (cut(arrays, np.s_[:, start : start + chunk]) for arrays in (piece, record))
            channel = self._staged("channel", part.channel)
            decisions = self._decide(update_work, channel, part, out)
            self._score(score_work, channel, decisions, out)
            self._slot += len(channel)

    def _decide(self, work: Workspace, channel: Matrices, piece: Piece, record: Record) -> Beams | Matrices:
        slots, links, subcarriers, rx, tx = channel.shape
        csit, arrived = piece.csit, np.ones((slots, links), np.bool_)
        if piece.lost is not None:
            csit = np.where(piece.lost[..., None, None, None], 0, piece.channel if csit is None else csit)
            arrived[...] = ~piece.lost.T
        reports = self._late_reports.shift(channel if csit is None else self._staged("CSIT", csit))
        arrived = self._late_arrivals.shift(arrived)
        decisions: Beams | Matrices
        if self.plan.sends_beams:
            directions = np.empty((slots, links, subcarriers, tx, min(rx, tx)), np.complex128)
            decisions = Beams(directions, np.empty((slots, links, subcarriers, min(rx, tx))), np.empty((slots, links)))
        else:
            decisions = np.empty((slots, links, subcarriers, tx, tx), np.complex128)
        log = np.empty((slots, links, len(self.plan.logged)))
        compiled.advance(work, self.plan.settings, self.plan.state, self._slot, reports, arrived, decisions, log)
        record.log[...] = log.swapaxes(0, 1)
        return decisions

    def _score(self, work: Workspace, channel: Matrices, decisions: Beams | Matrices, record: Record) -> None:
        rate, power = np.empty((2, *channel.shape[:2]))
        score = compiled.score_beams if isinstance(decisions, Beams) else compiled.score_covariances
        score(work, channel, decisions, rate, power)
        record.rate[...], record.power[...] = rate.T, power.T
        if record.covariance is not None:
            record.covariance[...] = self._covariances(decisions).swapaxes(0, 1)

    def _staged(self, name: str, array: NDArray[Any]) -> Matrices:
        """Slot first, in units of the noise, and checked. Not a copy if the caller's array already is all that."""
        with np.errstate(all="ignore"):
            staged = plain(array.swapaxes(0, 1), 4)
            if self._gain != 1:
                staged = (staged.view(np.float64) * self._gain).view(np.complex128)
            if compiled.is_sound(staged):
                return staged
            size = abs(array).max(axis=(2, 3, 4)).T
        slot, link = np.unravel_index(np.argmax(np.where(np.isfinite(size), size, np.inf)), size.shape)
        fault = "is too large beside the noise" if np.isfinite(size[slot, link]) else "holds NaN or infinity"
        raise ValueError(f"The {name} {fault} in slot {self._slot + slot} (link {self._group.first_link + link}).")

    def _covariances(self, decisions: Beams | Matrices) -> Matrices:
        if not isinstance(decisions, Beams):
            return decisions
        covariances = np.empty((len(decisions.spread), *self._group.covariance_shape), np.complex128)
        work = compiled.workspace(self._group, batch=decisions.powers[..., 0].size, square=True)
        compiled.expand_beams(work, decisions, covariances)
        return covariances
