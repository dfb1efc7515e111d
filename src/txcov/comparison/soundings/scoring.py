"""Scoring each sounding against what was forecast, and what would have been sent, before it was known."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from txcov.channels.snr import snr_warning
from txcov.comparison.soundings.source import Soundings
from txcov.engine.doubts import doubts
from txcov.engine.expectation import squared_errors
from txcov.engine.runner import Runner
from txcov.formats.common.errors import reading
from txcov.kernels.batched import Matrices, Reals
from txcov.policies.auto import Auto
from txcov.policies.base import Policy
from txcov.policies.uniform import Uniform
from txcov.policies.water_filling import WaterFilling
from txcov.prediction.predictor import Predictor
from txcov.report.saved_forecasts import SavedForecasts
from txcov.report.tables import EXACT_DB
from txcov.report.text import Summary

_HORIZONS = 6  # in the plot
_POLICIES = ("auto", "waterfill", "uniform")


def score(soundings: Soundings, saved: SavedForecasts | None, progress: Callable[[float], None]) -> Summary:
    """The object that ``--json`` prints. Every slot's forecast and precoder go to `saved`."""
    options, ahead, links = soundings.options, soundings.ahead, soundings.trace.shape.links
    noise_power, scored = options.noise_for(soundings.mean_gain), soundings.scored(ahead)
    auto = Auto(options.avg_power, options.peak, options.delay, report_snr_db=options.report_snr_db)
    horizons = sorted({ahead, *np.linspace(1, max(2 * ahead, _HORIZONS), _HORIZONS, dtype=int).tolist()})
    errors, totals, without_phase = np.zeros((len(horizons), 2, 2)), np.zeros((len(_POLICIES), 2)), 0
    expected = 0.0
    with reading(soundings.file):
        for link in range(links):
            of_link, claimed, coherent = _forecast_errors(soundings, link, horizons, saved)
            errors, without_phase = errors + of_link, without_phase + (not coherent)
            expected += claimed / scored.sum()
            totals += _rates(soundings, link, auto, saved, progress)[..., scored[link]].sum(-1)

    levels = {
        periods: {"horizon": periods * soundings.period, "nmse_db": _db(*own), "stale_nmse_db": _db(*stale)}
        for periods, (own, stale) in zip(horizons, errors, strict=True)
        if own[1]
    }
    policies = {
        name: {"rate": rate, "mbit_per_s": options.bandwidth_mhz and rate * options.bandwidth_mhz, "power": power}
        for name, (rate, power) in zip(_POLICIES, (totals / scored.sum()).tolist(), strict=True)
    }
    gain = policies["auto"]["rate"] - policies["waterfill"]["rate"]
    snr_db = 10 * math.log10(options.avg_power * soundings.mean_gain / noise_power)
    warnings = [*soundings.warnings, snr_warning(snr_db), *doubts(auto, soundings.group, noise_power)]
    return {
        "channel": soundings.trace.shape._asdict(),
        "settings": {"file": str(soundings.file), "period": soundings.period, "peak_power": options.peak}
        | {"noise_power": noise_power, "snr_db": snr_db},
        "scored": int(scored.sum()),
        "lost": int(soundings.lost.sum()),
        "links_without_phase": without_phase,
        **levels[ahead],
        "expected_nmse_db": _db(float(expected), 1.0),
        "mean_horizon": soundings.mean_horizon(),
        "policies": policies,
        "gain": gain,
        "gain_mbit_per_s": options.bandwidth_mhz and gain * options.bandwidth_mhz,
        "horizons": list(levels.values()),
        "notes": list(soundings.trace.notes),
        "warnings": [warning for warning in warnings if warning],
    }


def _forecast_errors(
    soundings: Soundings, link: int, horizons: Sequence[int], saved: SavedForecasts | None
) -> tuple[Reals, float, bool]:
    """Σ|H - Ĥ|² and Σ|H|², as (horizon, forecast or newest sounding, 2).

    With them come the sum of the NMSEs that were expected at the table's horizon, and whether the soundings share a
    phase. If most of the forecasts say that they do not, all are scored after the phase and slope that fit best.
    """
    (_, count, subcarriers, rx, tx), period, options = soundings.trace.shape, soundings.period, soundings.options
    predictor = Predictor(rx, tx, subcarriers, report_snr_db=options.report_snr_db)
    scored = [soundings.scored(ahead, link) for ahead in horizons]
    waiting: dict[int, dict[int, list[Matrices]]] = defaultdict(dict)  # by sounding, and then by horizon
    errors, claimed, votes, newest = np.zeros((2, len(horizons), 2, 2)), 0.0, 0, np.empty(0, complex)

    def save(start: int, stop: int) -> None:
        if saved:
            for slot in range(start, min(stop, count * period)):
                saved.add_forecast(link, slot, predictor.predict(slot))

    save(0, options.delay)
    for k, sounding in enumerate(each for piece in soundings.pieces(link, 1) for each in piece.channel[0]):
        if due := waiting.pop(k, None):
            errors[:, list(due)] += _both_ways(np.array(list(due.values())), sounding)
        if not soundings.lost[link, k]:
            predictor.observe(newest := sounding.copy(), k * period)
        for index, ahead in enumerate(horizons):
            if k + ahead < count and scored[index][k + ahead]:
                forecast = predictor.predict((k + ahead) * period)
                waiting[k + ahead][index] = [forecast.channel, newest]
                claimed += forecast.nmse * (ahead == soundings.ahead)
                votes += 1 if forecast.coherent else -1
        save(k * period + options.delay, (k + 1) * period + options.delay)
    return errors[int(votes >= 0)], claimed, votes >= 0


def _both_ways(estimates: Matrices, sounding: Matrices) -> list[Reals]:
    """The ``squared_errors`` of estimates of one sounding: lined up with it, and as they are."""
    truth = np.broadcast_to(sounding, estimates.shape).copy()
    return [squared_errors(estimates, truth, np.full(estimates.shape[:2], coherent)) for coherent in (False, True)]


def _rates(
    soundings: Soundings, link: int, auto: Auto, saved: SavedForecasts | None, progress: Callable[[float], None]
) -> Reals:
    """Each policy's rate and power in the sounded slots, (policy, 2, sounding). Only Auto needs the slots between."""
    options, period, (links, count, *_) = soundings.options, soundings.period, soundings.trace.shape
    noise_power = options.noise_for(soundings.mean_gain)

    def run(policy: Policy, spacing: int, saving: SavedForecasts | None = None) -> Reals:
        runner = Runner(policy, soundings.group, noise_power=noise_power, slots=count * spacing)
        found, slot = [], 0
        for piece in soundings.pieces(link, spacing):
            result = runner.feed(piece, keep_precoder=bool(saving))
            if saving and result.precoder is not None:
                saving.add_precoders(result.precoder)
            found.append(np.vstack([result.rate, result.power])[:, -slot % spacing :: spacing].copy())
            slot += result.rate.shape[1]
            if isinstance(policy, Auto) and policy.delay:
                progress((link + slot / (count * spacing)) / links)
        return np.hstack(found)

    own = run(auto, period, saved) if auto.delay or saved else None
    if own is None or not auto.delay:  # with no delay, each sounding would be scored on a precoder made from itself
        own = run(replace(auto, delay=1), period)
    return np.array([own, run(WaterFilling(auto.avg_power, soundings.ahead), 1), run(Uniform(auto.avg_power), 1)])


def _db(error: float, energy: float) -> float:
    return max(10 * math.log10(error / energy), EXACT_DB) if error else EXACT_DB
