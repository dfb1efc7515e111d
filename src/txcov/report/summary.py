"""A comparison as plain values: the object that ``--json`` prints, from which the table is made too."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from txcov._plurals import counted
from txcov.analysis.comparison import Comparison, Goodput, Settings
from txcov.analysis.promises import promises
from txcov.channels.snr import snr_warning

Summary = dict[str, Any]

_VISIBLY_ABOVE = 1.0005  # a share that the table shows as more than 100.0%
_ALIKE = 0.005  # between shares
_WELL_SHORT = 0.95  # a share
_HIGH_SNR_DB = 15
_FEW_ROWS = 1000  # of H, for each transmit antenna: with fewer, hindsight can gain 5% at a low SNR
_UNEQUAL_LINKS = 10  # the ratio of the best link's optimum to the worst's


def summarise(comparison: Comparison, origin: Mapping[str, Any], notes: Iterable[str], *, bounds: bool) -> Summary:
    """`origin` holds the options that chose the channel and its reports, and `notes` what was said on reading them."""
    settings, optimum = comparison.settings, comparison.optimum
    return {
        "channel": comparison.shape._asdict(),
        "settings": {
            **origin,
            "avg_power": settings.avg_power,
            "peak_power": settings.peak,
            "delay": settings.delay,
            "snr_db": comparison.snr_db if np.isfinite(comparison.snr_db) else None,
            "noise_power": comparison.noise_power,
            "v": settings.v,
            "step": settings.step,
            "count_sampling": settings.count_sampling,
            "message_bits": settings.message_bits,
        },
        "met": {"b": comparison.b, "delta": comparison.delta, "lost": comparison.lost},
        "optimum": {
            "name": optimum.name,
            "rate": float(optimum.rate.mean()),
            "upper_bound": float(optimum.upper_bound.mean()),
            "sampled": optimum.sampled,
            "links": len(optimum.rate),
            "slots": optimum.slots,
        },
        "policies": {name: _policy(comparison, name, bounds) for name in comparison.outcomes},
        "notes": [*notes, *_notes(comparison)],
        "warnings": list(_warnings(comparison)),
    }


def _policy(comparison: Comparison, name: str, bounds: bool) -> Summary:
    outcome = comparison.outcomes[name]
    policy: Summary = {
        "rate": float(outcome.rate.mean()),
        "power": float(outcome.power.mean()),
        "share": comparison.share(name),
        "overspent": comparison.overspent(name),
    }
    if outcome.weights:
        policy["weights"] = dict(outcome.weights)
    if outcome.goodput:
        policy["goodput"] = _goodput(outcome.goodput)
    if bounds:
        policy["bounds"] = [
            promise._replace(at_most=min(promise.at_most, float(np.finfo(float).max)))._asdict()  # JSON has no infinity
            for promise in promises(comparison, name)
        ]
    return policy


def _goodput(goodput: Goodput) -> Summary:
    messages = int(goodput.messages.sum())
    return {
        "rateless": float(goodput.rateless.mean()),
        "rate_loss": float(goodput.rate_loss.mean()),
        "unfinished": float(goodput.unfinished.mean()),
        "messages": messages,
        "slots_per_message": float(goodput.message_slots.sum() / messages) if messages else None,
        "from_report": float(goodput.from_report.mean()),
    }


def _notes(comparison: Comparison) -> Iterator[str]:
    yield from _why_rates_are_alike(comparison)
    if comparison.settings.delay:
        yield from _about_best_fixed(comparison)
    best = comparison.optimum.rate
    if comparison.independent is None and best.max() > _UNEQUAL_LINKS * best.min():
        yield (
            f"The links are far from equal: their optima run from {best.min():.3g} to {best.max():.3g} bit/s/Hz. "
            "They share one noise power, so the SNR and the means say most about the strongest. "
            "--save gives each link's rates."
        )
    yield from _idle_options(comparison)


def _why_rates_are_alike(comparison: Comparison) -> Iterator[str]:
    settings = comparison.settings
    alike = [name for name in comparison.outcomes if name in ("auto", "dpp")]
    if "uniform" in comparison.outcomes and comparison.shape.tx > 1 and _nothing_to_gain(comparison):
        yield (
            "At so high an SNR, uniform power is almost the best on this channel. "
            "The policies differ more at a low one, such as --snr-db 0."
        )
    if alike and not settings.delay and settings.peak == settings.avg_power:
        yield (
            f"Here {' and '.join(alike)} can do no more than waterfill, since every slot has the same power. "
            f"A peak above the average, such as --peak-power {3 * settings.avg_power:g}, "
            "lets power move to the good slots."
        )


def _nothing_to_gain(comparison: Comparison) -> bool:
    return comparison.snr_db >= _HIGH_SNR_DB and all(
        abs((comparison.share(name) or 0) - 1) < _ALIKE for name in ("uniform", _leader(comparison))
    )


def _leader(comparison: Comparison) -> str:
    return max(comparison.outcomes, key=lambda name: comparison.share(name) or 0)


def _about_best_fixed(comparison: Comparison) -> Iterator[str]:
    settings, shape, slots = comparison.settings, comparison.shape, comparison.optimum.slots
    if above := [name for name in comparison.outcomes if (comparison.share(name) or 0) > _VISIBLY_ABOVE]:
        why = (
            "The slots are independent, so that is chance, which a longer run evens out."
            if comparison.independent
            else "That is no error: where the channel is correlated in time, a late report still tells something "
            "about the present slot."
        )
        moved = "auto" in above and settings.peak > settings.avg_power
        also = " Only auto can also use a peak above the average." if moved else ""
        yield f"{', '.join(above)} passed the best fixed covariance. {why}{also}"
    elif 0 < (comparison.share(_leader(comparison)) or 0) < _WELL_SHORT and slots * shape.rx < _FEW_ROWS * shape.tx:
        yield (
            f"best_fixed is fitted in hindsight, to only {counted(slots, 'slot')} for {shape.tx} transmit antennas. "
            "Part of its lead may be a fit to chance, which no policy can match."
        )


def _idle_options(comparison: Comparison) -> Iterator[str]:
    settings = comparison.settings
    for option, given, users in (
        ("--peak-power", settings.peak > settings.avg_power and settings.delay > 0, ("auto",)),
        ("--v", settings.v != Settings.v, ("dpp",)),
        ("--step", settings.step != Settings.step, ("gradient",)),
        ("--count-sampling", settings.count_sampling, ("baseline3", "baseline4")),
    ):
        if given and comparison.outcomes.keys().isdisjoint(users):
            yield f"{option} had no effect: here it is only for {' and '.join(users)}."


def _warnings(comparison: Comparison) -> Iterator[str]:
    if warning := snr_warning(comparison.snr_db):
        chosen = comparison.settings.snr_db is not None
        yield f"No radio link works at an SNR of {comparison.snr_db:g} dB." if chosen else warning
    if (delay := comparison.settings.delay) >= (slots := comparison.shape.slots):
        yield f"No report arrived: --delay is {counted(delay, 'slot')}, and the run has only {slots:,}."
    for name, outcome in comparison.outcomes.items():
        if comparison.overspent(name):
            excess = 100 * (outcome.power.max() / comparison.settings.avg_power - 1)
            where = " on its worst link" if comparison.shape.links > 1 else ""
            cure = " A smaller --v shortens the overspending." if name == "dpp" else ""
            amount = f"{excess:,.0f}" if excess >= 10 else f"{excess:.2g}"
            yield f"{name} spent {amount}% more than the budget{where}, which flatters its rate.{cure}"
