"""Taking out of a report what the two ends' clocks and amplifiers put in, and finding out whether they did.

A sounding may be turned by one phase and one slope across subcarriers, and feedback by a unitary matrix on each
subcarrier. None of these changes HᴴH. They are removed by matching the report to its own forecast.
"""

import math

import numpy as np

from txcov.kernels import arrays
from txcov.kernels.fourier import turn_back
from txcov.prediction.cells import from_cells
from txcov.prediction.matching import match, rotate_rows
from txcov.prediction.state import PAIRS, Link, Stats
from txcov.simd.subroutine import inlined, kernel
from txcov.simd.workspace import Array, Workspace, reserve, side_by_side

_MEMORY = 64  # reports, of the running means here
_NEIGHBOUR = 0.15  # its say in the reference. Without it, exact reports of 2 × 4 Jakes fading lose 6% of the rate.
_LEAST_JITTER = 0.003  # what 2° of phase noise gives. Less is left in, and so is as little in the gain.
_MARGIN = 4.5  # over the jitter by chance, which coherent reports reach up to about 4 times
_STEADY = 0.4  # the jitter, over the strength, below which the turns are surely steady
_WIDE, _FAILING, _WORKING = 0.1, 0.92, 0.87  # see ``seems_jumping``: a `chance`, and two shares left `unexplained`
_FIRST_TRY, _VERDICT, _LONGEST_WAIT = 6, 32, 2048  # the ages at which a try begins and ends; and reports between tries
_GAIN_MARGIN, _RAW_MARGIN, _GAIN_MEMORY, _LARGEST_JUMP = 3.0, 2.0, 20, 1.0  # see ``gain_correction``


@inlined
def is_coherent(stats: Stats) -> bool:
    return not (stats.jumping or stats.feedback_votes > 0)


@inlined
def _nearest(stats: Stats, time: float) -> int:
    i = 0
    while i + 1 < stats.kept and abs(stats.times[i + 1] - time) < abs(stats.times[i] - time):
        i += 1
    return i


@inlined
def _neighbours_say(stats: Stats) -> float:
    """A report is aligned to its forecast, with a weight of 1, and to its neighbour in time, with this one.

    A sharp forecast alone would feed its own errors back, and they would grow. So the neighbour has the more say, the
    more alike reports are.
    """
    return _NEIGHBOUR * stats.likeness**2 / (1.0 + 1e-9 - stats.likeness) + 1e-9


@kernel
def _reference(work: Workspace, link: Link, expected: Array, columns: int, neighbour: Array, out: Array) -> None:
    say = _neighbours_say(link.stats)
    from_cells(work, link, expected, columns, out)
    arrays.blend(out, 1.0 / (1.0 + say), neighbour, say / (1.0 + say))


@inlined
def _note_pair(stats: Stats, gap: float, turn: complex, slope: float, strength: float, subcarriers: int) -> None:
    """Count the turn from one raw report to another `gap` slots later.

    If reports share a phase, even one that a carrier offset turns steadily, pairs with the same gap have nearly the
    same turn.
    """
    nearest = (stats.pairs - 1) % PAIRS
    for i in range(min(stats.pairs, PAIRS) if stats.pair_gaps[nearest] != gap else 0):
        if abs(stats.pair_gaps[i] - gap) < abs(stats.pair_gaps[nearest] - gap):
            nearest = i
    stats.strength += (strength - stats.strength) / min(stats.pairs + 1, _MEMORY)
    if stats.pairs and abs(stats.pair_gaps[nearest] - gap) <= 0.25 * gap:
        across = (slope - stats.pair_slopes[nearest]) * subcarriers * math.pi
        agreement = (turn * stats.pair_turns[nearest].conjugate()).real / (1.0 + across * across * (1 / 6))
        stats.jitter += (strength * (1.0 - agreement) - stats.jitter) / min(stats.pairs, _MEMORY)
    place = stats.pairs % PAIRS
    stats.pair_gaps[place], stats.pair_turns[place], stats.pair_slopes[place] = gap, turn, slope
    stats.pairs += 1


@inlined
def align(
    work: Workspace, link: Link, time: float, expected: Array, columns: int, report: Array
) -> tuple[complex, float]:
    """Turn a report if it needs it, and return the phase and slope that were taken out.

    `expected` and `columns` are its forecast's cells.
    """
    stats, i = link.stats, _nearest(link.stats, time)
    place = stats.places[i]
    reference, work = reserve(work, report.shape, np.complex128)
    if not is_coherent(stats):
        _reference(work, link, expected, columns, link.reports[place], reference)
    if stats.feedback_votes > 0:
        rotate_rows(side_by_side(work), report, reference)
        return 1.0 + 0j, 0.0
    phase, slope, strength = match(work, link.roots, report, link.reports[place])
    stats.likeness += (strength - stats.likeness) / min(stats.pairs + 1, _MEMORY)
    if stats.jumping:
        phase, slope, strength = match(work, link.roots, report, reference)
        turn_back(report, len(report), phase, slope)
    turn, rise, gap = phase * stats.turns[place].conjugate(), slope - stats.slopes[place], time - stats.times[i]
    if gap < 0.0:
        turn, rise, gap = turn.conjugate(), -rise, -gap
    _note_pair(stats, gap, turn, rise - math.floor(rise + 0.5), strength, len(report))
    return (phase, slope) if stats.jumping else (1.0 + 0j, 0.0)


@inlined
def seems_jumping(stats: Stats, subcarriers: int) -> bool:
    """Whether the jitter is well above the phase's fair share of what changes from one report to the next.

    Near 0.38 cycles a report, neighbours are not alike enough to tell. So a wide link whose forecasts explain almost
    nothing tries aligning, and goes on if they then do. That gains 10% on CDL-C at 30 km/h with a report in 10 slots.
    """
    noise, may_try = stats.noise / (stats.gain + 1e-300), stats.heard >= stats.next_try
    is_working = stats.jumping > 0 and (stats.unexplained < _WORKING + 0.1 * noise or stats.age < _VERDICT)
    is_failing = not stats.jumping and stats.unexplained > _FAILING + 0.3 * noise and stats.age >= _FIRST_TRY
    is_content = not stats.jumping and stats.unexplained < 1.0  # very noisy reports come near the margin by chance
    hysteresis = 0.5 if is_working else 1.0 if may_try and not is_content else 1.6
    margin = (_MARGIN + 0.5 * math.log(subcarriers)) * (1.0 + 4.0 / max(stats.pairs, 1))
    by_chance = (1.0 - stats.strength) * stats.chance / (2.0 - stats.chance)
    if stats.jitter > hysteresis * (margin * by_chance + _LEAST_JITTER):
        return stats.pairs >= 16 * stats.chance
    is_unsteady = stats.jitter > hysteresis * _STEADY * stats.strength
    return is_unsteady and (is_working or (is_failing and may_try and stats.chance < _WIDE))


@kernel
def switch(work: Workspace, link: Link) -> None:
    """Start aligning, with each kept report to the one before it, or stop and undo that."""
    stats = link.stats
    stats.jumping, stats.next_try = not stats.jumping, stats.heard + min(3 * stats.heard, _LONGEST_WAIT)
    for i in range(stats.kept - 1, -1, -1):
        place = stats.places[i]
        report, phase, slope = link.reports[place], 1.0 + 0j, 0.0
        turn_back(report, len(report), stats.turns[place].conjugate(), -stats.slopes[place])
        if stats.jumping and i + 1 < stats.kept:
            phase, slope, _ = match(work, link.roots, report, link.reports[stats.places[i + 1]])
            turn_back(report, len(report), phase, slope)
        stats.turns[place], stats.slopes[place] = phase, slope


@inlined
def has_gain_jumps(stats: Stats) -> bool:
    """Whether the reports' energy varies more than chance explains, both against forecasts and against neighbours.

    The second test sees only raw reports, so corrections that go wrong cannot keep themselves going.
    """
    by_chance = _RAW_MARGIN * stats.chance * (1.0 - stats.likeness) + _LEAST_JITTER
    return stats.gain_jitter > stats.gain_chance and stats.raw_jitter > by_chance


@inlined
def _clipped(jump: float) -> float:
    return min(max(jump, -_LARGEST_JUMP), _LARGEST_JUMP)


@inlined
def gain_correction(stats: Stats, energy: float, known: float, unknown: float) -> float:
    """The factor that takes a jump in gain out of a report, whose energy was expected to be `known` + `unknown`.

    A lasting change is let in over about 20 reports, and what passes 4 dB at once. On 24 × 4 × 32, this saves 4% of the
    rate under jumps of 2 dB.
    """
    step, share = 1.0 / min(stats.age, _MEMORY), known / (known + unknown)
    say = _neighbours_say(stats) if has_gain_jumps(stats) else 0.0  # or fast fading would pass for jumps
    level, last = math.log(energy), stats.raw_level if stats.heard > 2 else math.log(energy)
    expected = (math.log(known + unknown) + say * (last + stats.gain_change)) / (1.0 + say)
    jump = _clipped(level - expected - stats.gain_bias)
    stats.gain_bias += jump / min(stats.age, _GAIN_MEMORY)
    stats.gain_jitter += step * (jump * jump - stats.gain_jitter)
    stats.gain_chance += step * (_GAIN_MARGIN * stats.chance * (1.0 - share**2) + _LEAST_JITTER - stats.gain_chance)
    stats.raw_jitter += step * (0.5 * _clipped(level - last) ** 2 - stats.raw_jitter)
    stats.raw_level, stats.gain_change = level, 0.0
    if not has_gain_jumps(stats):
        return 1.0
    stats.gain_change = -jump * (1.0 - (stats.gain_chance / stats.gain_jitter) ** 2)
    return math.exp(0.5 * stats.gain_change)
