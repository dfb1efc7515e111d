"""A file that holds one sounding every few slots, and nothing of the slots between."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from txcov import _checks
from txcov._errors import ArgumentError
from txcov.analysis.describe import describe
from txcov.analysis.diagnosis import diagnose
from txcov.analysis.spacing import spacing_warning
from txcov.channels.checked import lost_reports, silenced
from txcov.channels.shape import Shape
from txcov.channels.trace import Trace, origin, pieces, read, read_ahead
from txcov.comparison.options.checked import Options
from txcov.comparison.sources.opening import trace_of
from txcov.engine.intake import Mask, Piece
from txcov.formats.common.errors import reading
from txcov.policies.base import Group

_PIECE_BYTES = 4 << 20
_ALL = slice(None)


@dataclass(frozen=True, eq=False)
class Soundings:
    """Sounding k is of slot k × `period`.

    Attributes:
        lost: (link, sounding), for those that are all NaN or all zero.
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
            found, lost = describe(trace), np.empty(trace.shape[:2], bool)
            for place in pieces(trace.shape):
                piece = read(trace, *place)
                lost[place] = lost_reports(piece, *place) | ~piece.any(axis=(2, 3, 4))
            if lost.all():
                raise ValueError("Every sounding is NaN or zero, so there is nothing to predict from.")
            if found.lost_slots:  # the search for artefacts takes no NaN
                warnings = [*origin(trace).doubts, *filter(None, [spacing_warning(trace)])]
            else:
                warnings = diagnose(trace, late=True).warnings
        soundings = cls(file, trace, period, options, lost, found.mean_gain, warnings)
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
