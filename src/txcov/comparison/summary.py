"""A comparison as plain values: the object that ``--json`` prints, from which the table is made too."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from txcov.comparison.bounds import bounds_of
from txcov.comparison.notes import notes_on, warnings_on
from txcov.comparison.result import Comparison, Goodput
from txcov.report.text import Summary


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
        "notes": [*notes, *notes_on(comparison)],
        "warnings": list(warnings_on(comparison)),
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
            bound._replace(at_most=min(bound.at_most, float(np.finfo(float).max)))._asdict()  # JSON has no infinity
            for bound in bounds_of(comparison, name)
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
