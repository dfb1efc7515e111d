"""A simulated link's closed loop: choose each block's MCS, see whether it gets through, acknowledge it later."""

import math
from typing import NamedTuple

import numpy as np

from txcov.channels.randomness import Seed, generator
from txcov.kernels import arrays
from txcov.kernels.beams import Beams
from txcov.link import adaptation
from txcov.link.code import Code
from txcov.link.information import ORDERS, curves
from txcov.link.mcs import best_mcs, margin_db
from txcov.link.sinr import Latest, expected_sinr, reported_sinr, sinr_workspace, true_sinr
from txcov.simd.jit import Entry
from txcov.simd.subroutine import inlined
from txcov.simd.workspace import Array, Workspace


class Blocks(NamedTuple):
    """Some slots' blocks before their MCS is chosen, with (slot, link) first. SINRs are for each modulation."""

    layers: Array
    expected_db: Array
    true_db: Array
    ages: Array  # of the reports that arrive, in slots; negative where none does


class Assessor:
    """Finds the effective SINRs of some links' blocks, which must come in order."""

    def __init__(self, size: tuple[int, int, int, int], columns: int) -> None:
        self._work, self._newest = sinr_workspace(*size[1:], columns), np.zeros(size, np.complex128)
        self._latest, self._assess = Latest.none_yet(*size[:2], size[3], columns), _assess.bound()

    def blocks(self, sent: Beams, sinrs: Array, ages: Array, channel: Array, error: Array, *, forecast: bool) -> Blocks:
        """From fitted Beams, their columns' true SINRs, and the channel that the policy went by.

        That is a `forecast` for every slot, or else the reports that arrive, of which the newest counts.
        """
        expected_db, true_db = np.empty((2, *ages.shape, len(ORDERS)))
        blocks = Blocks(np.empty(ages.shape, np.int64), expected_db, true_db, ages)
        self._assess(self._work, curves(), sent, sinrs, channel, error, forecast, self._newest, self._latest, blocks)
        return blocks


@Entry
def _assess(
    work: Workspace,
    curve: Array,
    sent: Beams,
    sinrs: Array,
    channel: Array,
    error: Array,
    forecast: bool,
    newest: Array,
    latest: Latest,
    out: Blocks,
) -> None:
    for t in range(len(sinrs)):
        for link in range(sinrs.shape[1]):
            directions, powers, expected_db = sent.directions[t, link], sent.powers[t, link], out.expected_db[t, link]
            h, is_new = channel[t, link], out.ages[t, link] >= 0.0
            if forecast:
                layers = expected_sinr(work, curve, h, error[t, link], directions, powers, expected_db)
            else:
                if is_new:
                    arrays.copy(h, newest[link])
                layers = reported_sinr(work, curve, newest[link], is_new, directions, powers, latest, link, expected_db)
            out.layers[t, link] = layers
            true_sinr(work, curve, sinrs[t, link], powers, out.true_db[t, link])


class Delivery(NamedTuple):
    """What became of them, in the fields of a Result."""

    delivered: Array
    best_delivered: Array
    mcs: Array
    layers: Array

    @classmethod
    def empty(cls, shape: tuple[int, ...]) -> "Delivery":
        return cls(np.empty(shape), np.empty(shape), np.empty(shape, np.int64), np.empty(shape, np.int64))


def luck_key(seed: Seed) -> int:
    """What decides every link's luck in every slot."""
    return int(generator(seed, "decoder").integers(2**63))


class Loop:
    """Some links' adaptation, fed their blocks in order."""

    def __init__(self, code: Code, links: int, key: int, first_link: int = 0, max_bits: float | None = None) -> None:
        self.settings, self.state = adaptation.start(code, max_bits, links, code.ack_delay + 1)
        self._fixed, self._slot = (code.ack_delay, key, first_link), 0
        self._received = np.zeros((links, code.ack_delay), np.bool_)  # the acknowledgements on their way
        self._send = _send.bound()

    def send(self, blocks: Blocks) -> Delivery:
        out = Delivery.empty(blocks.layers.shape)
        self._send(self.settings, self.state, *self._fixed, self._slot, blocks, self._received, out)
        self._slot += len(blocks.layers)
        return out


@inlined
def _mixed(x: int) -> int:
    """One step of the SplitMix64 generator."""
    z = np.uint64(x) + np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64(z ^ (z >> np.uint64(31)))  # type: ignore[return-value]


@inlined
def _luck(key: int, link: int, slot: int) -> float:
    """A logistic draw: how many widths of margin this block needs. As a hash, it is the same however a run is cut."""
    uniform = ((_mixed(_mixed(_mixed(key) ^ link) ^ slot) & 2**52 - 1) + 0.5) / 2**52
    return math.log(uniform / (1.0 - uniform))


@Entry
def _send(
    settings: adaptation.Settings,
    state: adaptation.State,
    ack_delay: int,
    key: int,
    first_link: int,
    first_slot: int,
    blocks: Blocks,
    received: Array,
    out: Delivery,
) -> None:
    table = settings.table
    for t in range(len(blocks.layers)):
        for link in range(blocks.layers.shape[1]):
            slot, layers, true_db = first_slot + t, blocks.layers[t, link], blocks.true_db[t, link]
            if slot >= ack_delay:
                adaptation.acknowledge(settings, state, link, slot - ack_delay, received[link, slot % ack_delay])
            expected_db, age = blocks.expected_db[t, link], blocks.ages[t, link]
            mcs, _ = adaptation.choose(settings, state, link, slot, layers, expected_db, age)
            luck = _luck(key, first_link + link, slot)
            through = layers > 0 and margin_db(table, true_db, mcs) > luck * table.width_db[mcs]
            best = best_mcs(table, true_db, 0.0, luck)
            received[link, slot % ack_delay], out.mcs[t, link], out.layers[t, link] = through, mcs, layers
            out.delivered[t, link] = layers * table.bits[mcs] if through else 0.0
            out.best_delivered[t, link] = layers * table.bits[best] if best >= 0 else 0.0
