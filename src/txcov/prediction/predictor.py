"""The predictor for users: one report at a time, or a whole trace."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from txcov import _checks
from txcov._memory import require_memory
from txcov.channels.trace import Trace, as_trace, own_axes, read
from txcov.kernels.arrays import MAX_MAGNITUDE
from txcov.prediction.forecasting import Forecasts, forecast
from txcov.prediction.learning import observe
from txcov.prediction.state import Cache, Layout, Memory, link_at
from txcov.prediction.wiener import ERROR
from txcov.simd.jit import Entry
from txcov.simd.workspace import Array, Workspace

_LATEST_SLOT = 1e15  # beyond which a float no longer tells slots apart
_CHUNK_BYTES = 2**22


@dataclass(frozen=True, eq=False, repr=False)
class Forecast:
    """What the channel is expected to be, in the reports' units. From ``predict``, each field has the trace's slots.

    Until the first report the channel and the covariance are zero, and the NMSE is 1.

    Attributes:
        channel: Ĥ, shaped like a report.
        nmse: the error that is expected, E‖H − Ĥ‖² / E‖H‖².
        error_covariance: E[eᴴ e] for a row e of H − Ĥ, as a mean over the band, (tx, tx).
        coherent: False if the reports share no phase. Ĥ is then right only up to a phase and a slope of phase across
            subcarriers, or for quantised feedback up to a unitary matrix on the left. None of these changes ĤᴴĤ.
    """

    channel: NDArray[np.complex128]
    nmse: Any
    error_covariance: NDArray[np.complex128]
    coherent: Any

    def __repr__(self) -> str:
        nmse_db = 10 * np.log10(max(np.mean(self.nmse), 1e-30))
        phase = "" if np.all(self.coherent) else ", up to a phase"
        return f"<Forecast {self.channel.shape}: expected NMSE {nmse_db:.1f} dB{phase}>"


def noise_share(report_snr_db: float | None) -> float:
    """Of a report's energy, or 0 if it is not known."""
    if report_snr_db is None:
        return 0.0
    return 1 / (1 + 10 ** (min(max(_checks.number("report_snr_db", report_snr_db), -60), 200) / 10))


def error_covariances(forecasts: Forecasts) -> NDArray[np.complex128]:
    """U diag(errors) Uᴴ, with the last error in every direction beyond the beams, as (slot, link, tx, tx)."""
    errors, beams = forecasts.variances[..., ERROR, :], forecasts.beams
    within = (beams.conj().mT * (errors[..., None, :-1] - errors[..., None, -1:])) @ beams
    return within + errors[..., -1, None, None] * np.eye(beams.shape[-1])


class Predictor:
    """Predicts one link's channel from its reports, by delay and beam, with nothing to tune.

    Args:
        subcarriers: if given, reports have a leading axis of this length.
        report_snr_db: the channel's mean |h|² over the variance of a report's noise. It is a help, and needed only to
            take the noise out of a report whose neighbours in time say little about it.

    >>> predictor = Predictor(rx=1, tx=2)
    >>> for slot in range(0, 200, 5):
    ...     predictor.observe(np.exp(0.1j * slot * np.array([[1, -2]])), slot)
    >>> error = predictor.predict(203).channel - np.exp(0.1j * 203 * np.array([[1, -2]]))
    >>> bool(abs(error).max() < 0.2)
    True
    """

    def __init__(self, rx: int, tx: int, subcarriers: int | None = None, *, report_snr_db: float | None = None) -> None:
        rx = _checks.integer("rx", rx, most=_checks.MAX_ANTENNAS)
        tx = _checks.integer("tx", tx, most=_checks.MAX_ANTENNAS)
        band = (
            () if subcarriers is None else (_checks.integer("subcarriers", subcarriers, most=_checks.MAX_SUBCARRIERS),)
        )
        self._shape, self._noise_share = (*band, rx, tx), noise_share(report_snr_db)
        self._layout = Layout(*(band or (1,)), rx, tx)
        require_memory("A Predictor of this size", self._layout.state_bytes)
        self._start(Memory.empty(1, self._layout))

    @classmethod
    def _around(cls, memory: Memory, cache: Cache, shape: tuple[int, ...], noise_share: float) -> "Predictor":
        """One that works on the arrays of another's link."""
        predictor = cls.__new__(cls)
        predictor._shape, predictor._noise_share, predictor._layout = (
            shape,
            noise_share,
            Layout(*memory.reports.shape[2:]),
        )
        predictor._start(memory, cache)
        return predictor

    def _start(self, memory: Memory, cache: Cache | None = None) -> None:
        self._memory, self._cache = memory, cache or Cache.empty(1, self._layout)
        self._work = Workspace(1, 1, batch=1, square=False, extra=self._layout.scratch_bytes)

    def observe(self, report: ArrayLike, slot: float) -> None:
        """Take in a report. One that is all NaN or all zero is taken for lost, and one that is refused changes nothing.

        Args:
            report: (rx, tx), or (subcarrier, rx, tx).
            slot: when it was measured. It may have a fraction, and reports may come in any order.
        """
        time = _checks.number("slot", slot, -_LATEST_SLOT, _LATEST_SLOT)
        array = _checks.numbers("The report", report)
        if array.shape != self._shape:
            axes = "(rx, tx)" if len(self._shape) == 2 else "(subcarrier, rx, tx)"
            raise ValueError(f"The report must have the shape {axes} = {self._shape}, not {array.shape}.")
        reports = np.array(array.reshape(1, *self._layout), np.complex128, order="C")
        arrived = _arrivals(reports, np.array([time]))
        self._run(reports, np.where(arrived, time, np.nan), np.full(1, np.nan))

    def predict(self, slot: float) -> Forecast:
        """The forecast for any slot, also one between or before the reports. Asking changes nothing."""
        time = _checks.number("slot", slot, -_LATEST_SLOT, _LATEST_SLOT)
        found = self._run(np.empty((0, *self._layout), np.complex128), np.full(1, np.nan), np.array([time]))
        channel, covariance = found.channel.reshape(self._shape), error_covariances(found)[0, 0]
        return Forecast(channel, float(found.nmse[0, 0]), covariance, bool(found.coherent[0, 0]))

    def _run(self, reports: NDArray[Any], measured: NDArray[Any], wanted: NDArray[Any]) -> Forecasts:
        out = Forecasts.empty((len(wanted), 1), self._layout, self._layout.beams)
        _advance(self._work, self._memory, self._cache, self._noise_share, reports, measured, wanted, out)
        return out

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("_cache", "_work")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._start(Memory(*[array.copy() for array in self._memory]))

    def __repr__(self) -> str:
        return f"<Predictor of {_checks.dimensions(self._shape)}, after {self._memory.stats['heard'][0]} reports>"


def predict(
    csit: ArrayLike | Trace, *, lost: ArrayLike | None = None, delay: int = 1, report_snr_db: float | None = None
) -> Forecast:
    """Forecast every slot of a trace from the reports that have arrived by then.

    Args:
        csit: the reports: a Trace, or an array (slot, rx, tx), (slot, subcarrier, rx, tx) or
            (link, slot, subcarrier, rx, tx). ``csit[t]`` arrives in slot t + delay. One that is all NaN is lost.
        lost: true for the reports that never arrive, (slot,) or (link, slot).
        report_snr_db: as for ``Predictor``.

    >>> h = np.exp(0.2j * np.arange(300))[:, None, None] * np.ones((2, 4))
    >>> forecast = predict(h, delay=3)
    >>> forecast.channel.shape, bool(abs(forecast.channel - h)[100:].max() < 0.05)
    ((300, 2, 4), True)
    """
    trace = as_trace(csit)
    links, slots, subcarriers, rx, tx = trace.shape
    delay = _checks.integer("delay", delay, 0, _checks.MAX_DELAY)
    missing = np.zeros((links, slots), bool) if lost is None else _checks.slot_mask("lost", lost, (links, slots))
    require_memory("Keeping every forecast", 16 * links * slots * tx * (subcarriers * rx + tx))
    channel, covariance = np.empty(trace.shape, np.complex128), np.empty((links, slots, tx, tx), np.complex128)
    nmse, coherent = np.empty((links, slots)), np.empty((links, slots), bool)
    chunk = max(_CHUNK_BYTES // (16 * tx * (subcarriers * rx + tx)), 1)
    for link in range(links):
        predictor = Predictor(rx, tx, subcarriers, report_snr_db=report_snr_db)
        for start in range(0, slots, chunk):
            now = np.arange(start, min(start + chunk, slots))
            about = now[now >= delay] - delay
            reports = np.empty((0, subcarriers, rx, tx), np.complex128)
            if len(about):
                reports = read(trace, slice(link, link + 1), slice(about[0], about[-1] + 1))[0]
                reports, about = reports[~missing[link, about]], about[~missing[link, about]]
                reports = np.ascontiguousarray(reports, np.complex128)
            arrived, measured = _arrivals(reports, about), np.full(len(now), np.nan)
            measured[about[arrived] + delay - start] = about[arrived]
            found = predictor._run(reports if arrived.all() else reports[arrived], measured, now.astype(float))
            place = link, slice(start, start + chunk)
            channel[place], covariance[place] = found.channel[:, 0], error_covariances(found)[:, 0]
            nmse[place], coherent[place] = found.nmse[:, 0], found.coherent[:, 0]
    axes = own_axes(csit, trace)
    if axes == 5:
        return Forecast(channel, nmse, covariance, coherent)
    return Forecast(channel[0] if axes == 4 else channel[0, :, 0], nmse[0], covariance[0], coherent[0])


def _arrivals(reports: NDArray[np.complex128], slots: NDArray[Any]) -> NDArray[np.bool_]:
    """Which reports are not all NaN. Any other that cannot be computed with is refused."""
    with np.errstate(all="ignore"):
        parts = reports.reshape(len(reports), np.prod(reports.shape[1:])).view(np.float64)
        arrived = np.einsum("ij,ij->i", parts, parts) <= MAX_MAGNITUDE**2
    for report, slot in zip(reports[~arrived], slots[~arrived], strict=True):
        if not np.isnan(report).all():
            fault = "is too large to compute with" if np.isfinite(report).all() else "holds NaN or infinity"
            raise ValueError(f"The report of slot {slot:.15g} {fault}. To mark a report as lost, make all of it NaN.")
    return arrived


@Entry
def _advance(
    work: Workspace,
    memory: Memory,
    cache: Cache,
    told: float,
    reports: Array,
    measured: Array,
    wanted: Array,
    out: Forecasts,
) -> None:
    """At each step, observe the next report and forecast a slot, unless the time for that is NaN."""
    link, taken = link_at(memory, cache, 0), 0
    for t in range(len(wanted)):
        if measured[t] == measured[t]:
            observe(work, link, measured[t], reports[taken], told)
            taken += 1
        if wanted[t] == wanted[t]:
            forecast(work, link, wanted[t], out, t, 0)
