"""What the predictor keeps of a link: a ``Memory``, which is saved, and a ``Cache`` of what follows from it.

A report is turned into *cells*, one for each delay and beam, each with a value for every receive antenna. Cells are
ranked by power and put in *classes*. A class has one Doppler spectrum and one filter: the strongest cells have a class
each, and weaker ones share.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from txcov.kernels.fourier import quick_length, roots_of_unity
from txcov.kernels.vectors import ENTRIES, aligned_zeros, padded
from txcov.simd.lanes import WIDTH
from txcov.simd.subroutine import inlined
from txcov.simd.workspace import Array

BINS = 64  # of a Doppler spectrum, which has two more atoms:
STATIC, WHITE, ATOMS = BINS, BINS + 1, BINS + 2
PAIRS = 8  # of neighbouring reports, with which the test for a common phase compares a new pair

_FREQUENCIES = np.fft.fftfreq(BINS)
_SLOW = 1 / (1 + (_FREQUENCIES / 0.05) ** 2)
PRIOR = np.r_[0.75 * _SLOW / _SLOW.sum() + 0.1 / BINS, 0.1, 0.05]  # slow fading: at first, follow the newest report

_MOST_TAPS, _FEWEST_TAPS, _FEW_CELLS = 24, 16, 32  # few cells need more reports to average noise over
_CLASSES, _OWN_CLASSES = 128, 112
_ALL_BEAMS_UP_TO, _BEAMS = 64, 32  # transmit antennas: beyond the first, only so many eigenbeams are followed
_FILTERS = 40  # kept, one for each age of the newest report: periodic reports up to this far apart reuse them

Stats: TypeAlias = Any  # a record of this dtype
STATS = np.dtype(
    [
        # The kept reports, and the schedule (``learning``)
        ("heard", np.int64),  # reports so far
        ("age", np.int64),  # the same, but cut back when the channel changes: it sets how fast everything learns
        ("kept", np.int64),
        ("places", np.int64, _MOST_TAPS),  # where they are, newest first,
        ("times", float, _MOST_TAPS),  # and the slots in which they were measured
        ("next_fit", np.int64),  # the count of reports at which the spectra are next fitted,
        ("next_basis", np.int64),  # and at which beams and classes are next chosen
        # The model (``doppler``)
        ("offset", float),  # of the grid of delays, in its own steps
        ("gap", float),  # the usual number of slots between reports: a spectrum spans 1 / gap cycles a slot
        ("first_bin", np.int64),  # where that span begins, from 1 - BINS to 0
        ("pooled", float, ATOMS),  # the shape of spectrum that the classes have in common
        ("gain", float),  # the mean power of a cell
        ("floor", float),  # the variance of what is white in every cell
        ("noise", float),  # that of the reports' noise
        ("ridge", float),  # the share of a class's power that counts as unpredictable, whatever the reports show
        ("chance", float),  # the mean likeness of two unrelated reports
        ("aliasing", float),  # the share of the fading's correlation that is not trusted midway between reports
        # How the forecasts for the reports' own times have fared, as running means (``checking``)
        ("measured", float),  # their error,
        ("claimed", float),  # what it was expected to be,
        ("surprise", float),  # the logarithm of the ratio,
        ("unexplained", float),  # and the error as a share of the report
        # What the clocks do (``alignment``)
        ("feedback_votes", np.int64),  # positive while the reports are quantised feedback
        ("jumping", np.int64),  # whether they share no phase
        ("next_try", np.int64),  # the count of reports from which aligning may be tried without proof of that
        ("turns", complex, _MOST_TAPS),  # by place: the phase that was taken out of each kept report,
        ("slopes", float, _MOST_TAPS),  # and the slope
        ("pairs", np.int64),  # of neighbouring reports, so far; the next three hold the last few
        ("pair_gaps", float, PAIRS),
        ("pair_turns", complex, PAIRS),
        ("pair_slopes", float, PAIRS),
        ("likeness", float),  # of a report to its neighbour,
        ("strength", float),  # and to what its turn is measured against
        ("jitter", float),  # the part of that strength which is lost by taking the turns for steady
        ("gain_bias", float),  # the mean logarithm of a report's energy over what was expected,
        ("gain_jitter", float),  # its variance,
        ("gain_chance", float),  # and the variance that the forecasts' errors explain
        ("raw_level", float),  # the logarithm of the last report's energy as it came,
        ("gain_change", float),  # what was added to it,
        ("raw_jitter", float),  # and half the mean square of its change
    ]
)

_FRESHNESS = np.dtype(
    [
        ("cells", np.int64),  # whether they are up to date
        ("factors", np.int64),
        ("ages", float, _FILTERS),  # for which each filter is; NaN if it is out of date
        ("classes", np.int64, _FILTERS),  # how many each filter takes in,
        ("columns", np.int64, _FILTERS),  # and how many columns
    ]
)


class Layout(NamedTuple):
    """The sizes that follow from a report's."""

    subcarriers: int
    rx: int
    tx: int

    @property
    def beams(self) -> int:
        return self.tx if self.tx <= _ALL_BEAMS_UP_TO else _BEAMS

    @property
    def columns(self) -> int:
        """The beams, and on a wide array what they leave of each antenna."""
        return self.beams + self.tx * (self.beams < self.tx)

    @property
    def delays(self) -> int:
        return quick_length(self.subcarriers)

    @property
    def cells(self) -> int:
        return self.delays * self.columns

    @property
    def classes(self) -> int:
        return min(self.cells, _CLASSES)

    @property
    def taps(self) -> int:
        return _MOST_TAPS if self.cells <= _FEW_CELLS else _FEWEST_TAPS

    @property
    def class_starts(self) -> Array:
        """In the ranking of cells. Past the cells that have their own, classes grow geometrically."""
        if self.cells <= _CLASSES:
            return np.arange(self.cells + 1)
        shared = _CLASSES - _OWN_CLASSES
        extra = np.geomspace(1, self.cells - _CLASSES + 1, shared + 1).round().astype(np.intp) - 1
        return np.arange(_CLASSES + 1) + np.r_[np.zeros(_OWN_CLASSES, np.intp), extra]

    @property
    def state_bytes(self) -> int:
        """Of one link, but for a few small arrays."""
        reports = self.taps * self.rx * (self.subcarriers * self.tx + self.cells)
        filters = self.taps * (max(self.classes, WIDTH) * self.taps + self.classes * _FILTERS)
        return 16 * (reports + filters + self.cells + 3 * self.beams * padded(self.tx) + self.classes * ATOMS)

    @property
    def scratch_bytes(self) -> int:
        tables = 6 * self.rx * self.delays * padded(self.columns) + 2 * self.cells
        return 2**21 + 16 * (tables + 16 * self.beams * self.tx + 64 * self.rx * (self.rx + self.tx))


class Memory(NamedTuple):
    """What reports have taught. Every array has a leading axis of links."""

    stats: Array
    reports: Array  # (place, subcarrier, rx, tx), aligned
    tones: Array  # each subcarrier's long-run gain, over the band's
    beams: Array  # Uᴴ, (beam, padded tx)
    sketch: Array  # Uᴴ mean(HᴴH), of reports scaled to unit energy
    order: Array  # the cells, as delay × columns + column, strongest first
    powers: Array  # their mean |value|², in that order
    tilts: Array  # (class, atom): the logarithm of a class's spectrum over the pooled one
    class_powers: Array  # (class, 1), as they were at the last fit

    @classmethod
    def empty(cls, links: int, layout: Layout) -> "Memory":
        stats = np.zeros(links, STATS)
        stats["places"], stats["pooled"], stats["gap"], stats["first_bin"] = range(_MOST_TAPS), PRIOR, 1, -BINS // 2
        antenna, beam = np.arange(layout.tx), np.arange(layout.beams)[:, None]
        beams = np.zeros((links, layout.beams, padded(layout.tx)), np.complex128)
        # Chirps overlap every narrow beam and every antenna.
        beams[..., : layout.tx] = np.exp(-1j * np.pi * antenna * (antenna + 2 * beam) / layout.tx) / layout.tx**0.5
        return cls(
            stats,
            np.zeros((links, layout.taps, *layout), np.complex128),
            np.zeros((links, layout.subcarriers)),
            beams,
            np.zeros_like(beams),
            np.tile(np.arange(layout.cells), (links, 1)),
            np.zeros((links, layout.cells)),
            np.zeros((links, layout.classes, ATOMS)),
            np.ones((links, layout.classes, 1)),
        )


class Cache(NamedTuple):
    """What is worked out from a ``Memory`` when it is needed. Every array but the last two has an axis of links."""

    fresh: Array
    cells: Array  # of the kept reports, (place, ranked cell × rx)
    places: Array  # (ranked cell, 2): its delay and its column
    to_beams: Array  # U, (tx, padded beam)
    spectra: Array  # (class, atom), over the class's power
    spectra_in_lanes: Array  # the same as (block of classes, atom, lane), which saves transposing them for each filter
    factors: Array  # of the kept reports' covariance, likewise: (block, tap, tap, real or imaginary, lane)
    taps: Array  # (filter, class, tap, 1), newest first
    class_variances: Array  # (filter, class, 2): of the error and of the forecast, over the class's power
    beam_variances: Array  # (filter, 2, beam + 1): the same for each beam, and for any direction beyond them
    class_starts: Array
    roots: Array  # of the DFT

    @classmethod
    def empty(cls, links: int, layout: Layout) -> "Cache":
        classes, blocks, taps = layout.classes, -(-layout.classes // WIDTH), layout.taps
        return cls(
            np.zeros(links, _FRESHNESS),
            aligned_zeros((links, taps, padded(layout.cells * layout.rx) + ENTRIES)),
            np.zeros((links, layout.cells, 2), np.intp),
            aligned_zeros((links, layout.tx, padded(layout.beams))),
            np.zeros((links, classes, ATOMS)),
            aligned_zeros((links, blocks, ATOMS, ENTRIES)).view(np.float64),
            aligned_zeros((links, blocks, taps, taps, 2, ENTRIES)).view(np.float64),
            np.zeros((links, _FILTERS, classes, taps, 1), np.complex128),
            np.zeros((links, _FILTERS, classes, 2)),
            np.zeros((links, _FILTERS, 2, layout.beams + 1)),
            layout.class_starts,
            roots_of_unity(layout.delays),
        )


class Link(NamedTuple):
    """One link's part of both."""

    stats: Stats
    reports: Array
    tones: Array
    beams: Array
    sketch: Array
    order: Array
    powers: Array
    tilts: Array
    class_powers: Array
    fresh: Any
    cells: Array
    places: Array
    to_beams: Array
    spectra: Array
    spectra_in_lanes: Array
    factors: Array
    taps: Array
    class_variances: Array
    beam_variances: Array
    class_starts: Array
    roots: Array


@inlined
def link_at(memory: Memory, cache: Cache, i: int) -> Link:
    return Link(
        memory.stats[i],
        memory.reports[i],
        memory.tones[i],
        memory.beams[i],
        memory.sketch[i],
        memory.order[i],
        memory.powers[i],
        memory.tilts[i],
        memory.class_powers[i],
        cache.fresh[i],
        cache.cells[i],
        cache.places[i],
        cache.to_beams[i],
        cache.spectra[i],
        cache.spectra_in_lanes[i],
        cache.factors[i],
        cache.taps[i],
        cache.class_variances[i],
        cache.beam_variances[i],
        cache.class_starts,
        cache.roots,
    )
