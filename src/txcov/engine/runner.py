"""A policy on some links, fed a trace piece by piece, with threads."""

import math
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial

import numpy as np

from txcov import _checks
from txcov._memory import require_memory
from txcov.channels.randomness import Seed
from txcov.engine import blas
from txcov.engine.group import CHUNK_BYTES, GroupRun, Record, Watcher, cut
from txcov.engine.intake import Piece
from txcov.engine.parallel import in_parallel
from txcov.engine.radio import fit_covariances
from txcov.engine.result import Result, result_of
from txcov.kernels.batched import Reals
from txcov.kernels.batched_beams import precoders
from txcov.link.delivery import Delivery, luck_key
from txcov.policies.base import Group, Policy, require_policy
from txcov.simd.lanes import WIDTH
from txcov.simd.threads import default_threads

_GROUPS = 8  # how many groups of links to aim for, for threads to share
_MAX_GROUP_ROWS = 512  # of all the covariances in one slot of a group
_THREADS_FROM = 2**15  # channel entries, below which starting threads costs more than it saves
_CHUNKS_IN_HAND = 4  # the channel, the report before and after its delay, and the beams
_BLAS_THREADS_FROM = 256  # antennas, from which the threads of BLAS pay


class Runner:
    """Feeding a trace in pieces gives the results of feeding it whole.

    Links are cut into groups by the shape alone, and threads take whole groups, so results do not depend on threads.
    Threads that are left over overlap the stages of a group's chunks, which does not change results either.

    Args:
        slots: the most that will be fed, if that is known. Then no state is sized by a longer delay.
        coherent: False if the reports are known to share no phase. Every forecast is then lined up before it is scored.
        seed: of the decoder's luck, under a code. In a link's slot it is the same for any policy.
    """

    def __init__(
        self,
        policy: Policy,
        links: Group,
        *,
        noise_power: float = 1.0,
        threads: int | None = None,
        slots: int | None = None,
        watcher: Watcher | None = None,
        coherent: bool = True,
        seed: Seed = None,
    ) -> None:
        policy = require_policy(policy) if slots is None else require_policy(policy)._for_trace(slots)
        policy._require_room(links, _channel_bytes(policy, links))
        self._all, self._slots_left = links, math.inf if slots is None else slots
        gain = 1 / math.sqrt(_checks.positive("noise_power", noise_power))
        self._threads = default_threads() if threads is None else _checks.integer("threads", threads)
        size = _group_size(links)
        self._links = [slice(start, min(start + size, links.links)) for start in range(0, links.links, size)]
        groups = [links._replace(first_link=links.first_link + s.start, links=s.stop - s.start) for s in self._links]
        luck = luck_key(seed) if links.code or seed is not None else 0
        self._groups = [
            GroupRun(policy, group, gain, watcher, alone=len(groups) == 1, coherent=coherent, luck=luck)
            for group in groups
        ]
        if self._groups[0].plan.python_update:
            self._threads = 1  # a user's code need not be safe in threads
        self._blas_threads = max(links.rx, links.tx) >= _BLAS_THREADS_FROM and links.links * links.subcarriers == 1

    @property
    def goes_by_channel(self) -> bool:
        """Whether the policy has so far chosen for a forecast, or for the newest report."""
        return any(group.goes_by_channel for group in self._groups)

    def feed(
        self, piece: Piece, *, keep_covariance: bool = False, keep_precoder: bool = False, errors: Reals | None = None
    ) -> Result:
        """Run the next slots. The result has all its axes, and its precoders if either they or covariances are kept.

        Args:
            errors: (link, slot, 2), for each slot's Σ|H - forecast|² and Σ|H|², with unit noise. Give it with every
                piece or with none. It means something only if, in the end, the policy ``goes_by_channel``.
        """
        links, slots, subcarriers, rx, tx = piece.channel.shape
        self._slots_left -= slots
        assert self._slots_left >= 0, "More slots were fed than the Runner was made for."
        plan, logged = self._groups[0].plan, self._groups[0].plan.logged
        keep_beams = keep_precoder or (keep_covariance and bool(plan.columns or self._all.limits))
        columns = keep_covariance * tx + keep_beams * (plan.columns or tx)
        covariance = beams = precoder = None
        if columns:
            kept = "covariance" if keep_covariance else "precoder"
            require_memory(f"Keeping every {kept}", 16 * links * slots * subcarriers * tx * columns)
        if keep_covariance:
            covariance = np.empty((links, slots, subcarriers, tx, tx), np.complex128)
            precoder = partial(fit_covariances, None, covariance, rx)
        if keep_beams:
            beams = self._groups[0].empty_beams((links, slots, subcarriers))
            precoder = partial(precoders, beams, self._all.streams)
        rate, power, log = (np.empty((links, slots, *columns)) for columns in ((), (), (len(logged),)))
        delivery = Delivery.empty((links, slots)) if self._all.code else None
        self._feed_groups(piece, Record(rate, power, log, covariance, beams, errors, delivery))
        by_name = {name: log[..., i] for i, name in enumerate(logged)}
        return result_of(rate, power, covariance, precoder, by_name, delivery)

    def _feed_groups(self, piece: Piece, record: Record) -> None:
        threads = self._threads if piece.channel.size >= _THREADS_FROM else 1
        each = 1 if self._blas_threads else math.ceil(threads / len(self._groups))

        def feed(index: int, is_needless: Callable[[], bool]) -> None:
            part, out = piece, record
            if len(self._groups) > 1:
                part, out = cut(piece, self._links[index]), cut(record, self._links[index])
            self._groups[index].feed(part, out, each, is_needless)

        with nullcontext() if self._blas_threads else blas.limited_for(max(self._all.rx, self._all.tx)):
            in_parallel(feed, len(self._groups), threads)


def runner_bytes(policy: Policy, links: Group, slots: int) -> int:
    """The memory that a Runner holds, beside its results."""
    policy = policy._for_trace(slots)
    return policy._state_bytes(links) + _channel_bytes(policy, links)


def _channel_bytes(policy: Policy, links: Group) -> int:
    """Of the reports that wait out the delay, and of the slots that are being worked on."""
    slot = 16 * math.prod(links.size)
    return policy.delay * slot + _CHUNKS_IN_HAND * max(slot, 2 * CHUNK_BYTES)


def _group_size(links: Group) -> int:
    """Links in a group: enough to fill the lanes, and few enough for the state to stay in the cache."""
    filling = math.ceil(WIDTH / links.subcarriers)
    most = max(_MAX_GROUP_ROWS // (links.subcarriers * filling * links.tx), 1)
    return filling * min(math.ceil(links.links / (_GROUPS * filling)), most)
