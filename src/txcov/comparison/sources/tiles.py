"""Where a comparison's channels and reports come from: a trace, or a draw from a model."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from txcov import _checks
from txcov.analysis.diagnosis import Diagnosis, diagnose
from txcov.channels import checked, trace
from txcov.channels.agreement import disagreement
from txcov.channels.csit.impairment import Impairment, is_feedback
from txcov.channels.models.cdl import CDL
from txcov.channels.models.fading import Fading
from txcov.channels.models.finite import Finite
from txcov.channels.models.model import Block, Model
from txcov.channels.models.paper import PaperContinuous
from txcov.channels.randomness import Seed, generator
from txcov.channels.shape import Shape
from txcov.channels.trace import Trace
from txcov.engine.intake import Piece
from txcov.formats.common.errors import reading

_TILE_BYTES = 4 << 20
_STATE_SLOTS = 64  # a link's state can take as much memory as this many slots, however few it has
_MAX_SLOTS = 10**15  # counts stay exact as floats


class Tile(NamedTuple):
    """A piece, and its place in the whole."""

    links: slice
    slots: slice
    piece: Piece

    def after(self, warm_up: int) -> "Tile | None":
        """Its part from that slot on, if it has one, with the slots counted from there."""
        if self.slots.stop <= warm_up:
            return None
        skipped = max(warm_up - self.slots.start, 0)
        piece = Piece._make(None if part is None else part[:, skipped:] for part in self.piece)
        return Tile(self.links, slice(self.slots.start + skipped - warm_up, self.slots.stop - warm_up), piece)


@dataclass(frozen=True, kw_only=True)
class Source(ABC):
    """Channels that can be gone through any number of times, and are the same each time."""

    error: Impairment | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        _checks.integer("seed", self.seed, least=0)

    @property
    @abstractmethod
    def shape(self) -> Shape: ...

    @property
    @abstractmethod
    def mean_gain(self) -> float: ...

    @property
    def independent(self) -> bool | None:
        """Whether the slots are independent and identically distributed; None if that is not known."""
        return None

    @abstractmethod
    def samples(self, slots: int) -> Block:
        """Up to this many exact slots of every link, for a baseline to learn from."""

    @abstractmethod
    def _pieces(self) -> Iterator[Piece]:
        """The piece at each of the `_places`, before the error."""

    @property
    def warnings(self) -> list[str]:
        """What is doubtful about the channel."""
        return []

    def tiles(self, avg_power: float = 1.0, noise_power: float = 1.0) -> Iterator[Tile]:
        """One group of links after another, with slots ascending in each. Each group has a seed of its own.

        The powers are for a receiver whose feedback depends on the SNR.
        """
        powers = {"avg_power": avg_power, "noise_power": noise_power} if is_feedback(self.error) else {}
        for (links, slots), exact in zip(self._places(), self._pieces(), strict=True):
            if slots.start == 0:
                report = self.error and self.error.stream(mean_gain=self.mean_gain, seed=self._seed_of(links), **powers)
            piece = exact
            if report:
                csit, lost = report(exact.channel if exact.csit is None else exact.csit)
                if exact.lost is not None:
                    lost = exact.lost if lost is None else lost | exact.lost
                piece = Piece(exact.channel, csit, lost)
            yield Tile(links, slots, piece)

    @property
    def links_at_once(self) -> int:
        """In a tile."""
        links, _ = next(self._places())
        return links.stop - links.start

    def _places(self) -> Iterator[tuple[slice, slice]]:
        roomy = self.shape._replace(rx=max(self.shape.rx, self.shape.tx))  # a tile's covariances must fit too
        return trace.pieces(roomy, _TILE_BYTES * min(roomy.slots, _STATE_SLOTS) // _STATE_SLOTS)

    def _seed_of(self, links: slice) -> Seed:
        return np.random.SeedSequence(self.seed, spawn_key=(links.start,) if links.start else ())


@dataclass(frozen=True)
class Recorded(Source):
    """A trace. Its reports are `csit`, or else exact; an `error` is applied to them.

    The files are named in errors. If reports are `late`, it matters whether the slots are evenly spaced.
    """

    channel: Trace
    csit: Trace | None = None
    file: Path | None = None
    csit_file: Path | None = None
    late: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.csit is not None:
            trace.as_reports(self.csit, self.channel.shape)

    @property
    def shape(self) -> Shape:
        return self.channel.shape

    @property
    def mean_gain(self) -> float:
        return self._diagnosis.mean_gain

    @property
    def warnings(self) -> list[str]:
        warnings = self._diagnosis.warnings
        foreign = self.csit and disagreement(self.channel, self.csit)
        return [*warnings, foreign] if foreign else warnings

    @cached_property
    def _diagnosis(self) -> Diagnosis:
        """Making it checks every value."""
        with naming(self.file):
            diagnosis = diagnose(self.channel, late=self.late)
        if self.csit is not None:
            with naming(self.csit_file or Path("csit")):
                checked.count_lost(self.csit)
        return diagnosis

    def samples(self, slots: int) -> Block:
        return checked.read_finite(self.channel, slice(None), slice(slots))

    def _pieces(self) -> Iterator[Piece]:
        channel = trace.read_ahead(self.channel, self._places())
        if self.csit is None:
            return map(Piece, channel)
        return map(_with_reports, channel, trace.read_ahead(self.csit, self._places()))


@dataclass(frozen=True)
class Drawn(Source):
    """A draw from a model. While the links fit in one tile, it is ``model.draw(slots, links, seed=seed)``."""

    model: Model
    slots: int
    links: int = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        _checks.integer("slots", self.slots, most=_MAX_SLOTS)
        _checks.integer("links", self.links)

    @property
    def shape(self) -> Shape:
        return Shape(self.links, self.slots, self.model.subcarriers, self.model.rx, self.model.tx)

    @property
    def mean_gain(self) -> float:
        return self.model.mean_gain

    @property
    def independent(self) -> bool | None:
        if isinstance(self.model, Fading):
            return not self.model.memory and self.model.doppler is None
        if isinstance(self.model, CDL):
            return False
        return True if isinstance(self.model, Finite | PaperContinuous) else None

    def samples(self, slots: int) -> Block:
        return self.model.draw(slots, self.links, seed=generator(self.seed, "samples"))

    def _pieces(self) -> Iterator[Piece]:
        for links, slots in self._places():
            if slots.start == 0:
                stream = self.model.stream(links.stop - links.start, seed=self._seed_of(links))
            yield Piece(stream.draw(slots.stop - slots.start))


def naming(file: Path | None) -> AbstractContextManager[None]:
    """Put the file's name, if there is a file, in any error."""
    return nullcontext() if file is None else reading(file)


def _with_reports(channel: Block, csit: Block) -> Piece:
    """A report of NaN is a lost one."""
    if not (lost := checked.lost_reports(csit)).any():
        return Piece(channel, csit)
    return Piece(channel, checked.silenced(csit, lost), lost)
