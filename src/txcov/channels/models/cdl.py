"""3GPP's clustered delay line channels (TR 38.901, 7.7.1), from a base station's panel to a moving handset."""

import math
from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from txcov import _checks
from txcov._memory import require_memory
from txcov.channels.models.cdl_profiles import PROFILES, RAY_OFFSETS
from txcov.channels.models.model import Block, Model
from txcov.channels.shape import Shape

Reals = NDArray[np.float64]

_LIGHT_KMH = 299_792_458 * 3.6
_SLANTS = np.array([[1, -1], [1, 1]]) / math.sqrt(2)  # the vertical and horizontal fields of antennas at -45° and +45°
_MOST_SLOTS = 32  # in a block, so that all its rays stay in the cache


@dataclass(frozen=True)
class CDL(Model):
    """H(t, f) = Σ g exp(2πj (ν t - f τ)) a_rx a_txᵀ, over clusters of 20 rays with their own angles and polarisations.

    The base station's elements have 3GPP's sector pattern, and the handset's are omnidirectional. Both ends have slants
    of ±45°, half a wavelength between positions, and the port order of ``csit.TypeI``. The mean gain is 1.

    Attributes:
        profile: "A", "B" or "C", which have no line of sight, or "D" or "E", which have one.
        panel: the base station's columns and rows of positions. Each has both slants, so tx is 2 × columns × rows.
        rx: 1, or an even number: a row of positions with both slants.
        delay_spread_ns: the RMS delay spread.
        speed_kmh: the handset's, which moves level.
        heading_deg: its direction, from the panel's boresight. By default each link draws one.
        azimuth_deg: turns all the angles of departure, to place a user elsewhere in the sector.
        subcarriers: number k is (k - subcarriers // 2) × `spacing_khz` from the carrier. Each may stand for a subband.

    >>> CDL("C", panel=(8, 2), rx=4, speed_kmh=60).draw(100, seed=0).shape
    (1, 100, 16, 4, 32)
    """

    profile: str
    _: KW_ONLY
    panel: tuple[int, int] = (4, 1)
    rx: int = 2
    delay_spread_ns: float = 100.0
    speed_kmh: float = 30.0
    heading_deg: float | None = None
    azimuth_deg: float = 0.0
    carrier_ghz: float = 3.5
    slot_ms: float = 0.5
    subcarriers: int = 16
    spacing_khz: float = 720.0
    mean_gain = 1.0

    def __post_init__(self) -> None:
        panel = _checked_panel(self.panel)
        profile = self.profile.upper() if isinstance(self.profile, str) else self.profile
        vars(self).update(
            profile=_checks.choice("CDL profile", profile, PROFILES),
            panel=panel,
            tx=2 * math.prod(panel),
            rx=_checks.integer("rx", self.rx, most=_checks.MAX_ANTENNAS),
            delay_spread_ns=_checks.number("delay_spread_ns", self.delay_spread_ns, 0, 1e9),
            speed_kmh=_checks.number("speed_kmh", self.speed_kmh, 0, _LIGHT_KMH),
            heading_deg=None if self.heading_deg is None else _checks.number("heading_deg", self.heading_deg),
            azimuth_deg=_checks.number("azimuth_deg", self.azimuth_deg),
            carrier_ghz=_checked_scale("carrier_ghz", self.carrier_ghz),
            slot_ms=_checked_scale("slot_ms", self.slot_ms),
            subcarriers=_checks.integer("subcarriers", self.subcarriers, most=_checks.MAX_SUBCARRIERS),
            spacing_khz=_checked_scale("spacing_khz", self.spacing_khz),
        )
        if self.rx > 1 and self.rx % 2:
            raise ValueError(f"rx must be 1 or even, since a CDL's antennas are cross-polarised pairs, not {self.rx}.")

    @property
    def doppler(self) -> float:
        """The largest Doppler shift, in cycles a slot."""
        return self.speed_kmh / _LIGHT_KMH * self.carrier_ghz * self.slot_ms * 1e6

    def blocks(self, rng: np.random.Generator, shape: Shape) -> Iterator[Block]:
        links, slots, delays = shape.links, min(shape.slots, _MOST_SLOTS), PROFILES[self.profile].delays
        ray_bytes = 16 * (2 * self.rx * (slots + 1) + self.tx + slots + 16)
        require_memory(f"A CDL with {links:,} links", links * len(delays) * len(RAY_OFFSETS) * ray_bytes)
        shifts, arriving, leaving = self._rays(rng, links)
        tones_hz = np.arange(self.subcarriers // 2 + 1) * self.spacing_khz * 1e3
        phases = 2 * np.pi * np.outer(tones_hz, delays * self.delay_spread_ns * 1e-9)
        cosines, sines = np.cos(phases), np.sin(phases)

        # A ray's matrix is never formed: a cluster's tap is (its rays at the handset) × (its rays at the panel).
        turns, advance = _phasor(np.arange(slots)[:, None] * shifts[:, :, None]), _phasor(slots * shifts)
        while True:
            rays = turns[:, :, :, None] * arriving[:, :, None]
            taps = rays.reshape(links, len(delays), -1, len(RAY_OFFSETS)) @ leaving
            block = _response(cosines, sines, taps.reshape(links, len(delays), -1), self.subcarriers)
            yield block.reshape(links, self.subcarriers, slots, self.rx, self.tx).swapaxes(1, 2)
            arriving *= advance[:, :, None]

    def _rays(self, rng: np.random.Generator, links: int) -> tuple[Reals, Block, Block]:
        """Each ray's Doppler shift and its two factors, with links and clusters first.

        They are (..., ray), (..., rx × the panel's slant, ray) and (..., ray, the panel's position).
        """
        profile, unpaired = PROFILES[self.profile], self._angles_deg()
        angles = rng.permuted(np.repeat(unpaired[:, None], links, axis=1), axis=-1)
        aod, aoa, zod, zoa = np.radians(angles)
        heading = rng.uniform(0, 360, (links, 1, 1))  # drawn in any case, so that setting it changes nothing else
        heading = np.radians(heading if self.heading_deg is None else self.heading_deg)

        cross = 10 ** (-profile.xpr_db / 20)
        coupling = _phasor(rng.random((*aod.shape, 2, 2))) * [[1, cross], [cross, 1]]
        powers = 10 ** (profile.powers_db / 10)
        coupled = np.full(len(powers), (1 + cross**2) / 2)  # the mean |h|² of a cluster of unit power
        if profile.line_of_sight:  # as 20 rays that are all the same, and so add in amplitude
            coupling[:, 0], coupled[0] = np.diag([1, -1]) / math.sqrt(len(RAY_OFFSETS)), 1 / 2
        mean_pattern = _pattern(unpaired[0, :, :, None], unpaired[2, :, None, :]).mean((1, 2))
        powers /= (powers * coupled * mean_pattern).sum() * len(RAY_OFFSETS)

        amplitudes = np.sqrt(powers[:, None] * _pattern(angles[0], angles[2]))
        slanted = np.einsum("lcr,ax,lcrxy,by->lcabr", amplitudes, _SLANTS[: self.rx], coupling, _SLANTS, optimize=True)
        handset = _steering((max(self.rx // 2, 1), 1), aoa, zoa).mT
        arriving = (slanted[:, :, :, None] * handset[:, :, None, :, None]).reshape(*aod.shape[:2], 2 * self.rx, -1)
        return self.doppler * np.sin(zoa) * np.cos(aoa - heading), arriving, _steering(self.panel, aod, zod)

    def _angles_deg(self) -> Reals:
        """(angle, cluster, ray), before each angle's rays are shuffled."""
        profile = PROFILES[self.profile]
        offsets = np.outer(profile.spreads_deg, RAY_OFFSETS)[:, None].repeat(len(profile.delays), axis=1)
        if profile.line_of_sight:
            offsets[:, 0] = 0
        offsets[0] += self.azimuth_deg % 360
        return profile.angles_deg[:, :, None] + offsets


def _response(cosines: Reals, sines: Reals, taps: Block, subcarriers: int) -> Block:
    """Σ taps exp(-2πj f τ), as (link, subcarrier, entry). Tones at ±f share two real sums: a quarter of the work."""
    even = (cosines @ taps.view(np.float64)).view(np.complex128)
    odd = (sines @ (-1j * taps).view(np.float64)).view(np.complex128)
    response, centre = np.empty((len(taps), subcarriers, taps.shape[2]), np.complex128), subcarriers // 2
    np.subtract(even, odd, out=response[:, centre::-1])
    np.add(even[:, : subcarriers - centre], odd[:, : subcarriers - centre], out=response[:, centre:])
    return response


def _phasor(cycles: Reals) -> Block:
    return np.exp(2j * np.pi * cycles)


def _pattern(azimuth_deg: Reals, zenith_deg: Reals) -> Reals:
    """The power gain of a base station's element (table 7.3-1), relative to its boresight."""
    off_boresight = (azimuth_deg + 180) % 360 - 180
    return 10 ** (-np.minimum(12 * (off_boresight**2 + (zenith_deg - 90) ** 2) / 65**2, 30) / 10)


def _steering(panel: tuple[int, int], azimuth: Reals, zenith: Reals) -> Block:
    """(..., position), for a panel that faces azimuth 0. Positions run down each column in turn."""
    across = _phasor((np.sin(zenith) * np.sin(azimuth) / 2)[..., None] * np.arange(panel[0]))
    down = _phasor((-np.cos(zenith) / 2)[..., None] * np.arange(panel[1]))
    return (across[..., :, None] * down[..., None, :]).reshape(*azimuth.shape, -1)


def _checked_panel(value: Any) -> tuple[int, int]:
    if not isinstance(value, tuple | list | np.ndarray) or np.shape(value) != (2,):
        raise ValueError(f"panel must be two numbers, its columns and rows, such as (8, 2), not {value!r}.")
    columns, rows = _checks.integer("The panel's columns", value[0]), _checks.integer("The panel's rows", value[1])
    if (ports := 2 * columns * rows) > _checks.MAX_ANTENNAS:
        raise ValueError(f"A panel of {columns}×{rows} has {ports:,} ports, and the most is {_checks.MAX_ANTENNAS:,}.")
    return columns, rows


def _checked_scale(name: str, value: object) -> float:
    return _checks.number(name, _checks.positive(name, value), most=1e9)
