"""What a capture or its export adds to a channel: zero padding, dead antennas, junk tones and dominant slots."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from txcov.analysis.gains import INNER, Gains
from txcov.analysis.outliers import count_outliers
from txcov.channels.indices import Indices
from txcov.channels.shape import Shape

_PADDING_SHARE = 0.75  # of the slots, since a few packets of a capture may fill what the others pad
_JUNK_SHARE = 0.2
_DEAD_GAIN = 0.005  # of the mean
_GUARD_GAIN, _LEAST_GUARD_SHARE = 1e-3, 0.04  # a notch that deep is narrower

_PADDING = "That looks like zero padding or a dead antenna, which lowers the SNR and wastes uniform power."
_SILENT = "That looks like zero padding or a blocked link, which lowers the SNR and the mean rate."


class Artefact(NamedTuple):
    axis: str
    where: Indices
    """Positions in the trace that was measured."""
    symptom: str
    """What follows "Subcarriers 0:6 are"."""
    cause: str


def find(gains: Gains, shape: Shape, *, reports: bool = False) -> list[Artefact]:
    """The zeros, and the first other kind of artefact. That one distorts the gains, so look again without it.

    Among `reports`, a slot that is all zero is a lost one, and no artefact.
    """
    if not gains.live:
        return []
    zeros = [*_padding(gains), *(() if reports else _silence(gains, shape))]
    for search in (_dominant_slots, _junk_tones, _guard_tones, _dead_antennas):
        known = {artefact.axis for artefact in zeros}
        if found := [artefact for artefact in search(gains, shape) if artefact.axis not in known]:
            return zeros + found
    return zeros


def _padding(gains: Gains) -> Iterator[Artefact]:
    for axis in INNER:
        shares = gains.zeros[axis] / gains.live
        padded = shares >= _PADDING_SHARE
        if padded.any() and not padded.all():
            least = shares[padded].min()
            when = "throughout" if least == 1 else f"in {_percent(least)} of the slots"
            yield Artefact(axis, Indices.of(np.flatnonzero(padded)), f"zero {when}", _PADDING)


def _silence(gains: Gains, shape: Shape) -> Iterator[Artefact]:
    if len(gains.silent_links):
        yield Artefact("link", Indices.of(gains.silent_links), "zero throughout", _SILENT)
    first, stop = gains.live_span
    between = (shape.links - len(gains.silent_links)) * (stop - first) - gains.live
    # A channel that is off now and then may also be off at its ends.
    chance = (between + 1) / (between + gains.live + 2)
    ends = tuple(end for end in (range(first), range(stop, shape.slots)) if len(end) > 1 and chance ** len(end) < 1e-4)
    if ends:
        yield Artefact("slot", Indices(ends), "zero", _SILENT)


def _dominant_slots(gains: Gains, shape: Shape) -> Iterator[Artefact]:
    if 0 < len(gains.dominant_slots) < shape.slots:
        whose = "the" if shape.links == 1 else "a link's"
        yield Artefact(
            "slot",
            Indices.of(gains.dominant_slots),
            f"far stronger than the others, with {_percent(gains.dominant_share)} of {whose} gain",
            "That looks like a corrupt packet, which sets the SNR and leaves the other slots too weak.",
        )


def _junk_tones(gains: Gains, shape: Shape) -> Iterator[Artefact]:
    tones = gains.along("subcarrier")
    order = tones.argsort()[::-1]
    used, chance = np.array([np.count_nonzero(tones)]), min(_chance(shape, shape.subcarriers), 1e-3)
    (count,) = count_outliers(tones[None, order], np.zeros(1), used, share=_JUNK_SHARE, chance=chance)
    if count:
        yield Artefact(
            "subcarrier",
            Indices.of(np.sort(order[:count])),
            f"far stronger than the others, with {_percent(tones[order[:count]].sum() / tones.sum())} of the gain",
            "That looks like junk on guard or DC tones, which sets the SNR and draws the power.",
        )


def _guard_tones(gains: Gains, shape: Shape) -> Iterator[Artefact]:
    tones = gains.along("subcarrier")
    typical = np.quantile(tones, 0.75, method="lower")
    weak = np.flatnonzero(tones < _GUARD_GAIN * typical)
    if len(weak) >= max(3, _LEAST_GUARD_SHARE * shape.subcarriers):
        yield Artefact(
            "subcarrier",
            Indices.of(weak),
            _weaker(tones[weak].max() / typical),
            "That looks like unused guard tones, which lower the SNR and waste uniform power.",
        )


def _dead_antennas(gains: Gains, shape: Shape) -> Iterator[Artefact]:
    for axis in ("rx", "tx"):
        antennas = gains.along(axis)
        # One of n Rayleigh gains is below r times their mean with a probability near n r.
        dead = antennas < min(2 * _chance(shape, len(antennas)) / len(antennas), _DEAD_GAIN) * antennas.mean()
        if dead.any():
            yield Artefact(
                axis,
                Indices.of(np.flatnonzero(dead)),
                _weaker(antennas[dead].max() / antennas[~dead].mean()),
                "That looks like a dead antenna, which lowers the SNR and flatters any policy that avoids it.",
            )


def _chance(shape: Shape, length: int) -> float:
    """How likely a single fade may be and still count as an artefact, on an axis of this `length`.

    The more values a link has for each index, the less likely it is that all of them are one fade.
    """
    return 1e-5 * (math.prod(shape[1:]) / length) ** 1.2


def _weaker(ratio: float) -> str:
    return f"{-10 * np.log10(ratio):.0f} dB weaker than the others" if ratio else "zero throughout"


def _percent(share: float) -> str:
    return "over 99%" if share > 0.99 else f"{share:.0%}"
