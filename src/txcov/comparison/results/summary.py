"""A comparison as plain values: the object that ``--json`` prints, from which the table is made too."""

import os
from typing import Any

import numpy as np

from txcov.comparison.options.declared import OPTIONS, Topic, options_on
from txcov.comparison.results.bounds import bounds_of
from txcov.comparison.results.notes import notes_on, warnings_on
from txcov.comparison.scoring.scores import Goodput, Reference, Scores
from txcov.report.text import Summary

_OF_FILES = ("plot", "plot_cdf", "plot_width", "hide_optima", "save", "save_fields")
_ECHOED = [name for name, option in OPTIONS.items() if option.scope == "any" and name not in _OF_FILES]


def summarise(found: Scores) -> Summary:
    return {
        "channel": found.shape._asdict(),
        "settings": _settings(found),
        "met": {"b": found.b, "delta": found.delta, "lost": found.lost},
        "optimum": _reference(found.optimum),
        "ceiling": _reference(found.ceiling),
        "policies": {label: _policy(found, label) for label in found.outcomes},
        "notes": list(notes_on(found)),
        "warnings": list(warnings_on(found)),
    }


def _settings(found: Scores) -> Summary:
    """The options in effect, with what follows from them filled in."""
    options = found.options
    values = found.experiment.origin.options | {name: getattr(options, name) for name in _ECHOED}
    values |= {
        "peak_power": options.peak,
        "snr_db": found.snr_db if np.isfinite(found.snr_db) else None,
        "noise_power": found.noise_power,
        "report_snr_db": options.report_snr,
        "csit_error": options.error_text,
    }
    if not options.code:
        values |= dict.fromkeys(options_on(Topic.CODE))
    return {name: _plain(value) for name, value in values.items()}


def _plain(value: Any) -> Any:
    """A setting as JSON can hold it."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if np.iscomplexobj(value):
        return "a complex matrix"
    return np.asarray(value).tolist() if isinstance(value, list | tuple | np.ndarray | np.generic) else value


def _reference(best: Reference) -> Summary:
    return {
        "name": best.name,
        "rate": float(best.rate.mean()),
        "upper_bound": float(best.upper_bound.mean()),
        "sampled": best.sampled,
        "links": len(best.links),
        "slots": best.slots,
    }


def _policy(found: Scores, label: str) -> Summary:
    outcome, bandwidth = found.outcomes[label], found.options.bandwidth_mhz
    policy: Summary = {
        "rate": (rate := float(outcome.rate.mean())),
        "power": float(outcome.power.mean()),
        "share": found.share(label),
        "share_of_ceiling": found.share_of_ceiling(label),
        "mbit_per_s": None if bandwidth is None else rate * bandwidth,
        "overspent": found.overspent(label),
        "nmse_db": outcome.nmse_db,
    }
    if coded := outcome.delivery:
        policy |= {
            "delivered": (delivered := float(coded.delivered.mean())),
            "delivered_mbit_per_s": None if bandwidth is None else delivered * bandwidth,
            "bler": coded.per_block(coded.lost),
            "layers": coded.per_block(coded.layers),
            "best_delivered": float(coded.best_delivered.mean()),
        }
    if outcome.weights:
        policy["weights"] = dict(outcome.weights)
    if outcome.goodput:
        policy["goodput"] = _goodput(outcome.goodput)
    if found.options.bounds:
        policy["bounds"] = [
            bound._replace(at_most=min(bound.at_most, float(np.finfo(float).max)))._asdict()  # JSON has no infinity
            for bound in bounds_of(found, label)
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
