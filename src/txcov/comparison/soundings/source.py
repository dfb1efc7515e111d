"""A file that holds one sounding every few slots, and nothing of the slots between."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from txcov import _checks
from txcov._errors import ArgumentError
from txcov.analysis.diagnosis import diagnose
from txcov.channels.checked import lost_reports, silenced
from txcov.channels.shape import Shape
from txcov.channels.trace import Trace, pieces, read, read_ahead
from txcov.comparison.options.checked import Options
from txcov.comparison.sources.opening import trace_of
from txcov.engine.intake import Mask, Piece
from txcov.formats.common.errors import reading
from txcov.kernels.batched import Matrices
from txcov.policies.base import Group

_PIECE_BYTES = 4 << 20
_ALL = slice(None)
_FEWEST_STEPS = 8  # between soundings, for a pattern to be no accident


@dataclass(frozen=True, eq=False)
class Soundings:
    """Sounding k is of slot k × `period`.

    Attributes:
        lost: (link, sounding), for those that are all NaN or all zero.
        mean_gain: of the others.
    """

    file: Path
    trace: Trace
    period: int
    options: Options
    lost: Mask
    mean_gain: float
    warnings: list[str]

    @classmethod
    def open(cls, file: Path, period: int, options: Options) -> "Soundings":
        _checks.integer("--period", period, most=_checks.MAX_DELAY)
        trace = trace_of(file, options, options.variable)
        with reading(file):
            found = diagnose(trace, late=True, reports=True)
            lost, sums = np.empty(trace.shape[:2], bool), np.empty(trace.shape[:2], complex)
            for place in pieces(trace.shape):
                piece = read(trace, *place)
                lost[place] = lost_reports(piece, *place) | ~piece.any(axis=(2, 3, 4))
                sums[place] = piece.sum(axis=(2, 3, 4), dtype=complex)
            if lost.all():
                raise ValueError("Every sounding is NaN or zero, so there is nothing to predict from.")
            if not found.mean_gain:
                raise ValueError("The values are so small that |h|² is zero. Scale them up.")
            if (~lost).sum(axis=1).max() < 2:
                raise ValueError("No link has two soundings, so there is none to score a forecast on. Check --axes.")
        warnings = [*found.warnings, *_slots_between(lost, sums, period)]
        soundings = cls(file, trace, period, options, lost, found.mean_gain / float(np.mean(~lost)), warnings)
        if not soundings.scored(soundings.ahead).any():
            raise ArgumentError(
                f"{file} has no sounding left to score. One must lie after %s, and at least %s after an earlier one.",
                "warm_up",
                "delay",
            )
        return soundings

    @property
    def dense(self) -> Shape:
        """The shape of all the slots."""
        return self.trace.shape._replace(slots=self.trace.shape.slots * self.period)

    @property
    def group(self) -> Group:
        """Any one of the links."""
        return Group(0, 1, *self.trace.shape[2:], self.options.radio)

    @property
    def ahead(self) -> int:
        """The periods from the newest sounding that has arrived to the next. No sounding may help to predict itself."""
        return max(math.ceil(self.options.delay / self.period), 1)

    def scored(self, ahead: int, link: int | slice = _ALL) -> Mask:
        """(link, sounding): those after the warm-up for which there is a forecast from so many periods before."""
        index, arrived = np.arange(self.trace.shape.slots), ~self.lost[link]
        first = arrived.argmax(axis=-1, keepdims=True)
        return arrived & (index >= first + ahead) & (index * self.period >= self.options.warm_up)

    def mean_horizon(self) -> float:
        """The slots from the newest sounding that has arrived to a scored one. A lost sounding adds to them."""
        index, ahead = np.arange(self.trace.shape.slots), self.ahead
        newest = np.maximum.accumulate(np.where(self.lost, 0, index), axis=1)
        return self.period * float((index[ahead:] - newest[:, :-ahead])[self.scored(ahead)[:, ahead:]].mean())

    def pieces(self, link: int, spacing: int) -> Iterator[Piece]:
        """One link's soundings, `spacing` slots apart, in bounded memory. The slots between are zero and lost."""
        _, count, subcarriers, rx, tx = self.trace.shape
        runs = [slots for _, slots in pieces(Shape(1, count * spacing, subcarriers, max(rx, tx), tx), _PIECE_BYTES)]
        within = [slice(math.ceil(run.start / spacing), math.ceil(run.stop / spacing)) for run in runs]
        values = read_ahead(self.trace, ((slice(link, link + 1), each) for each in within))
        for run, which, soundings in zip(runs, within, values, strict=True):
            lost = np.ones((1, run.stop - run.start), bool)
            channel, sounded = np.zeros((*lost.shape, subcarriers, rx, tx), complex), -run.start % spacing
            lost[:, sounded::spacing] = self.lost[link, which]
            channel[:, sounded::spacing] = silenced(soundings, self.lost[None, link, which])
            yield Piece(channel, None, lost)


def _slots_between(lost: Mask, sums: Matrices, period: int) -> Iterator[str]:
    """A warning if the file has the slots between its soundings too: empty, or filled with the newest sounding."""
    repeated = np.zeros_like(lost)
    repeated[:, 1:] = (sums[:, 1:] == sums[:, :-1]) & ~lost[:, 1:]
    links, fresh = np.nonzero(~lost & ~repeated)
    steps = np.diff(fresh)[(np.diff(links) == 0) & (fresh[:-1] > 0)]  # a link may begin in the middle of a period
    if len(steps) < _FEWEST_STEPS or (step := int(np.gcd.reduce(steps))) == 1:
        return
    if repeated.any() or period > 1:  # empty slots under a period of 1 are just what they seem
        others = "repeat it, which flatters the scores" if repeated.any() else "are empty"
        yield (
            f"Only one sounding in {step:,} is new, and the others {others}. If the file holds every slot, keep only "
            f"the soundings: --select slot={fresh[-1] % step}::{step} --period {step}"
        )
