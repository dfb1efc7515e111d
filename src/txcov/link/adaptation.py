"""Link adaptation: each block's MCS, from its expected effective SINR and the acknowledgements so far.

``olla`` adds an offset to that SINR, which lost blocks lower and delivered ones raise. ``auto`` keeps a belief about
its error (``belief.py``), and takes the MCS with the most expected bits. Under a target it first backs the SINR off, by
a queue of the blocks lost beyond that target, as Algorithm 1 has a queue of power.
"""

import math
from typing import NamedTuple

import numpy as np

from txcov.kernels import arrays
from txcov.link import belief
from txcov.link.code import Code
from txcov.link.mcs import MAX_LAYERS, Table, best_mcs, margin_db, table
from txcov.simd.lanes import WIDTH, write_lanes
from txcov.simd.subroutine import inlined, kernel
from txcov.simd.workspace import Array

_OLLA_STEP_DB, _OLLA_TARGET = 1.0, 0.1
_FADING = 1 - 1 / 256  # of the means from which swing and staleness are measured, in a slot
_MOST_STALENESS = 2.0
_BACK_OFF_STEP_DB, _MOST_BACK_OFF_DB = 0.25, 20.0
_SURE = 0.98  # a chance from which an outcome is no news

# Delivered blocks say only that the SINR is high enough, so a belief can miss that interference has gone. After a long
# run of them, single blocks are sent as if the SINR were higher. That costs about 1% on a steady link, and gains 10%
# where 6 dB of interference comes and goes every 250 slots.
_PROBE_AFTER, _PROBE_EVERY, _PROBE_DB = 64, 12, 3.0

# Losses that the belief puts down to bad luck wear the streak down, and only a run of them takes it below zero.
_WEAR, _WORN_OUT = 3, -36

_STATUS = np.dtype(
    [
        ("heard_from", np.int64),  # the slot of the first report, or -1
        ("age", float),  # of the newest report, plus 1
        ("mean_age", float),
        ("age_weight", float),
        ("offset_db", float),  # for olla
        ("back_off_db", float),
        ("streak", np.int64),  # blocks delivered since the SINR last lost one, less a few for each probe or loss
    ]
)
_BLOCK = np.dtype([("mcs", np.int64), ("margin_db", float), ("swing_db", float), ("staleness", float)])
NO_BLOCK, SETTLED = -1, -2  # in place of an MCS: nothing was sent; the slot has been acknowledged


class Settings(NamedTuple):
    table: Table
    olla: bool
    step_db: float
    target: float  # of lost blocks; 1 is no limit
    first_belief: Array


class State(NamedTuple):
    """Each array has the links first."""

    status: Array
    belief: Array
    mean_db: Array  # the recent expected SINR at each number of layers, which changes it in earnest
    mean_weight: Array
    blocks: Array  # a ring of the latest slots' blocks, which wait for their acknowledgements
    foreseen: Array  # the chances that the belief gave each of them


def start(code: Code, max_bits: float | None, links: int, kept: int) -> tuple[Settings, State]:
    """For acknowledgements that come less than `kept` slots after their blocks."""
    olla = code.adaptation == "olla"
    target = code.target_bler or (_OLLA_TARGET if olla else 1.0)
    settings = Settings(table(code.table, max_bits), olla, _OLLA_STEP_DB, target, belief.first_belief())
    status, blocks = np.zeros(links, _STATUS), np.zeros((links, kept), _BLOCK)
    status["heard_from"], blocks["mcs"] = -1, SETTLED
    status["back_off_db"] = min(math.log10(max(_OLLA_TARGET / target, 1)), _MOST_BACK_OFF_DB)  # 1 dB for a target of 1%
    means, weights = np.zeros((2, links, MAX_LAYERS))
    beliefs, foreseen = np.tile(settings.first_belief, (links, 1, 1)), np.full((links, kept, WIDTH), 0.5)
    return settings, State(status, beliefs, means, weights, blocks, foreseen)


def check(settings: Settings, state: State, slot: int) -> None:
    """Raise a ValueError if no run could have left this state."""
    status, blocks = state.status, state.blocks
    of_blocks = (blocks[name] for name in ("margin_db", "swing_db", "staleness"))
    signed = status["offset_db"], status["streak"], state.mean_db, *of_blocks
    unsigned = state.mean_weight, *(status[name] for name in ("age", "mean_age", "age_weight", "back_off_db"))
    if not (
        all((abs(values) < 1e15).all() for values in (*signed, *unsigned))
        and all((values >= 0).all() for values in unsigned)
        and ((blocks["mcs"] >= SETTLED) & (blocks["mcs"] < len(settings.table.bits))).all()
        and (status["heard_from"] < slot).all()
        and ((state.foreseen > 0) & (state.foreseen <= 1)).all()
        and all(map(belief.is_possible, state.belief))
    ):
        raise ValueError("Its link adaptation has impossible values.")


@inlined
def _note_report(settings: Settings, state: State, link: int, slot: int, age: float) -> None:
    """Until the first report, the SINR is taken for 0 dB. What was learnt of that guess is then of no more use."""
    status = state.status[link]
    status.age = age + 1.0 if age >= 0.0 else status.age + 1.0
    if age >= 0.0 and status.heard_from < 0:
        status.heard_from, status.offset_db = slot, 0.0
        arrays.copy(settings.first_belief, state.belief[link])


@inlined
def _features(state: State, link: int, layers: int, sinr_db: float) -> belief.Features:
    status, means, weights = state.status[link], state.mean_db[link], state.mean_weight[link]
    if status.heard_from < 0:
        return 1.0, 0.0, 0.0
    for rank in range(MAX_LAYERS):
        weights[rank] = (weights[rank] + 1e-9) * _FADING + (rank == layers - 1)  # never so small that it is slow
    means[layers - 1] += (sinr_db - means[layers - 1]) / weights[layers - 1]
    status.age_weight = status.age_weight * _FADING + 1.0
    status.mean_age += (status.age - status.mean_age) / status.age_weight
    return 1.0, sinr_db - means[layers - 1], min(status.age / status.mean_age - 1.0, _MOST_STALENESS)


@inlined
def _best_bet(
    settings: Settings, state: State, link: int, sinr_db: Array, features: belief.Features, foreseen: Array
) -> tuple[int, float]:
    """The MCS, and the mean error that the belief expects."""
    status, bits, probe_db = state.status[link], settings.table.bits, 0.0
    if status.streak >= max(_PROBE_AFTER, 2.0 / settings.target):
        status.streak, probe_db = status.streak - _PROBE_EVERY, _PROBE_DB
    mean, deviation, distribution = belief.foresee(state.belief[link], features)
    best, most = 0, 0.0
    for mcs in range(len(bits) - 1, -1, -1):
        margin = margin_db(settings.table, sinr_db, mcs) + probe_db - status.back_off_db
        if bits[mcs] > most and margin + mean > -2.0 * deviation:
            worth = bits[mcs] * belief.chance(distribution, margin)
            if worth > most:
                best, most = mcs, worth
    write_lanes(belief.chances(distribution, margin_db(settings.table, sinr_db, best)), foreseen, 0)
    return best, mean


@kernel
def choose(
    settings: Settings, state: State, link: int, slot: int, layers: int, sinr_db: Array, age: float
) -> tuple[int, float]:
    """A slot's MCS, and its expected effective SINR once corrected. Call it for every slot.

    Args:
        sinr_db: what the policy expects, for each modulation. It is overwritten until a report has come.
        age: of the report that has just arrived, in slots. Negative if none has.
    """
    _note_report(settings, state, link, slot, age)
    place = slot % state.blocks.shape[1]
    status, block = state.status[link], state.blocks[link, place]
    block.mcs = NO_BLOCK
    if layers == 0:
        return 0, -np.inf
    if status.heard_from < 0:
        arrays.set_all(sinr_db, 0.0)
    if settings.olla:
        mcs, correction = max(best_mcs(settings.table, sinr_db, status.offset_db, 0.0), 0), status.offset_db
    else:
        features = _features(state, link, layers, sinr_db[len(sinr_db) - 1])
        mcs, correction = _best_bet(settings, state, link, sinr_db, features, state.foreseen[link, place])
        _, block.swing_db, block.staleness = features
    block.mcs, block.margin_db = mcs, margin_db(settings.table, sinr_db, mcs)
    return mcs, sinr_db[settings.table.modulation[mcs]] + correction


@kernel
def acknowledge(settings: Settings, state: State, link: int, slot: int, received: bool) -> bool:
    """Learn from one of the slots in the ring. False means that it had been acknowledged, and nothing was done.

    A block that got through at the top MCS, or was lost at the bottom one, asks for a step that the table does not
    have. To go on taking such steps would wind the loop up. So would the successes that a back-off makes certain.
    But after a burst of losses, those are all that can show that the SINR is back.
    """
    place = slot % state.blocks.shape[1]
    status, block = state.status[link], state.blocks[link, place]
    mcs, block.mcs = block.mcs, SETTLED
    if mcs < 0 or slot < status.heard_from:
        return mcs != SETTLED
    at_an_end = mcs == (len(settings.table.bits) - 1 if received else 0)
    if settings.olla:
        if not at_an_end:
            status.offset_db += settings.step_db * (settings.target / (1.0 - settings.target) if received else -1.0)
        return True
    status.streak = max(status.streak, 0) + 1 if received else status.streak
    if received or not at_an_end:
        back_off_db = status.back_off_db + _BACK_OFF_STEP_DB * ((not received) - settings.target)
        status.back_off_db = min(max(back_off_db, 0.0), _MOST_BACK_OFF_DB)
    features = 1.0, block.swing_db, block.staleness
    if at_an_end or (received and status.back_off_db > 0.0 and not belief.is_moving(state.belief[link])):
        chance = belief.chance(belief.foresee(state.belief[link], features)[2], block.margin_db)
        if (chance if received else 1.0 - chance) > _SURE:
            return True
    blame = belief.learn(state.belief[link], features, block.margin_db, state.foreseen[link, place], received)
    if not received:
        status.streak = 0 if blame > 0.5 else min(status.streak, _PROBE_AFTER) - _WEAR
    if status.streak <= _WORN_OUT:  # the belief is too far off to learn from them
        status.streak = 0
        belief.start_again(settings.first_belief, -block.margin_db, state.belief[link])
    return True
