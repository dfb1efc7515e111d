"""A comparison's page: what ``txcov run`` and ``txcov simulate`` print, and a notebook shows."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from txcov._plurals import counted
from txcov.channels.shape import Shape
from txcov.report.document import Section, Table
from txcov.report.inspection import shape_in_words
from txcov.report.text import Summary, in_one_format

EXACT_DB = -300.0
"""The NMSE of an exact report, since JSON has no infinity."""

_QUANTITIES = {"shortfall": "rate below optimum", "power": "mean power", "queue": "highest queue"}
_GOODPUTS = {"from_report": "trusting the report", "rateless": "rateless", "rate_loss": "rate loss"}
_GOODPUTS |= {"unfinished": "unfinished"}
_MODEL_SETTINGS = {  # with the value that goes without saying
    "doppler": ("Doppler shift {} per slot", None),
    "heading_deg": ("heading {}°", None),
    "azimuth_deg": ("turned by {}°", 0),
    "delay_spread_ns": ("delay spread {} ns", None),
    "spacing_khz": ("subcarriers {} kHz apart", None),
    "memory": ("correlation {} between slots", None),
    "k_factor": ("Rician K {}", 0),
    "rx_correlation": ("rx correlation {}", 0),
    "tx_correlation": ("tx correlation {}", 0),
    "taps": ("taps {}", 1),
    "matrices": ("matrices from {}", None),
    "probabilities": ("probabilities {}", None),
}
_LEAST_WEIGHT = 0.05
_WEIGHTS = {
    "predicted": "its prediction of the channel",
    "mean-32": "its prediction from reports with no common phase",
    "mean-512": "long-run statistics",
    "newest": "the newest report",
    "gradient": "Algorithm 3",
    "uniform": "uniform power",
    "paced": "moving power between slots",
    "constant": "constant power",
}
_VISIBLE = 1.0005  # a ratio of rates that shows in a share


def comparison_sections(title: str, summary: Summary, in_dbm: bool = False) -> list[Section]:
    """`summary` is the object that ``--json`` prints. `in_dbm` says that its powers are in mW."""
    return [
        [f"{title}: {shape_in_words(Shape(**summary['channel']))}", _conditions(summary, in_dbm)],
        _delivered(summary),
        [*["The same precoders with an ideal code:"] * bool(summary["settings"]["code"]), _results(summary, in_dbm)],
        _weights(summary),
        _goodput(summary),
        _bounds(summary, in_dbm),
        [*(f"Note: {note}" for note in summary["notes"]), *(f"Warning: {text}" for text in summary["warnings"])],
    ]


def _conditions(summary: Summary, in_dbm: bool) -> dict[str, str]:
    settings, ceiling = summary["settings"], summary["ceiling"]
    sample = f"a random sample of {counted(ceiling['slots'], 'slot')} of {counted(ceiling['links'], 'link')}"
    where = f"{sample}, as are the shares" if ceiling["sampled"] else "these very slots"
    model = ", ".join(_model(settings)) if "model" in settings else ""
    last = {
        "code": ", ".join(_code(settings)) if settings["code"] else "",
        "ceiling": f"best_adaptive, the best that exact, instantaneous reports allow, on {where}",
    }
    facts = {"model": model, **link_facts(settings, ", ".join(_reports(settings, summary["met"])), in_dbm), **last}
    return {label: fact for label, fact in facts.items() if fact}


def link_facts(settings: Summary, reports: str, in_dbm: bool) -> dict[str, str]:
    """The conditions that any command's page lists, by their labels."""

    def power(name: str) -> str:
        return _powers(settings[name], in_dbm)

    warm_up = settings["warm_up"]
    snr = "-∞" if settings["snr_db"] is None else f"{settings['snr_db']:z.1f}"
    facts = {
        "selected": settings.get("select") or "",
        "warm-up": f"the first {counted(warm_up, 'slot')} of each link, left out of all means" if warm_up else "",
        "SNR": f"{snr} dB, with a noise power of {power('noise_power')}",
        "power": f"{power('avg_power')} on average, {power('peak_power')} at the peak",
        "reports": reports,
        "radio": ", ".join(_radio(settings, in_dbm)),
    }
    return {label: fact for label, fact in facts.items() if fact}


def _model(settings: Summary) -> Iterator[str]:
    if panel := settings.get("panel"):
        yield f"a cross-polarised panel of {panel[0]} × {panel[1]}"
    if settings.get("speed_kmh") is not None:
        yield f"{settings['speed_kmh']:g} km/h at {settings['carrier_ghz']:g} GHz, slots of {settings['slot_ms']:g} ms"
    if "doppler" in settings and settings["doppler"] is None and settings.get("memory") is None:
        yield "independent slots"
    for name, (words, usual) in _MODEL_SETTINGS.items():
        if (value := settings.get(name)) not in (None, usual):
            yield words.format(_value(value))
    yield f"seed {settings['seed']}"


def _value(value: Any) -> str:
    if isinstance(value, list):
        return "as a matrix" if isinstance(value[0], list) else " / ".join(map(_value, value))
    return value if isinstance(value, str) else f"{value:.4g}"


def _powers(value: float | list[float], in_dbm: bool) -> str:
    each = value if isinstance(value, list) else [value]
    if in_dbm:
        return ", ".join(f"{round(_dbm(power), 2):zg}" for power in each) + " dBm"
    return ", ".join(f"{power:.5g}" for power in each)


def _dbm(milliwatts: float) -> float:
    return 10 * math.log10(milliwatts) if milliwatts > 0 else -math.inf


def _reports(settings: Summary, met: Summary) -> Iterator[str]:
    yield f"{counted(settings['delay'], 'slot')} late" if settings["delay"] else "instantaneous"
    if settings.get("csit"):
        yield f"from {settings['csit']}"
    if settings["csit_error"]:
        yield f"through {settings['csit_error']}"
    elif not settings.get("csit"):
        yield "exact"
    if met["lost"]:
        yield f"arriving in {1 - met['lost']:.1%} of the slots"


def _radio(settings: Summary, in_dbm: bool) -> Iterator[str]:
    if (limits := settings["antenna_power"]) is not None:
        yield f"at most {_powers(limits, in_dbm)} per antenna"
    if settings["max_streams"]:
        yield f"at most {counted(settings['max_streams'], 'stream')}"
    if settings["max_bits"]:
        yield f"at most {settings['max_bits']:g} bit/s/Hz per stream"
    if settings["receiver"] == "lmmse":
        yield "an LMMSE receiver"


def _code(settings: Summary) -> Iterator[str]:
    yield f"5G NR's table {settings['code']}, on at most 4 layers"
    yield "an outer loop (OLLA)" if settings["adaptation"] == "olla" else "an MCS that adapts by itself"
    if target := settings["target_bler"]:
        yield f"a target of {100 * target:g}% lost blocks"
    yield f"acknowledgements {counted(settings['ack_delay'], 'slot')} late"


def _delivered(summary: Summary) -> Section:
    if not summary["settings"]["code"]:
        return []
    policies, bandwidth = summary["policies"].values(), summary["settings"]["bandwidth_mhz"]
    rates = [each[key] * (bandwidth or 1) for each in policies for key in ("delivered", "best_delivered")]
    texts = in_one_format(rates, digits=3 if bandwidth else 5)
    columns = {
        "policy": list(summary["policies"]),
        "delivered": texts[::2],
        "lost blocks": ["-" if each["bler"] is None else f"{each['bler']:.1%}" for each in policies],
        "layers": ["-" if each["layers"] is None else f"{each['layers']:.2f}" for each in policies],
        "with the best MCS": texts[1::2],
    }
    unit = "Mbit/s" if bandwidth else "bit/s/Hz"
    return [f"Delivered in {unit}, with no retransmissions and no overhead:", table_of(columns, ["policy"])]


def _results(summary: Summary, in_dbm: bool) -> Table:
    policies, optima, bandwidth = summary["policies"], _optima(summary), summary["settings"]["bandwidth_mhz"]
    top = summary["ceiling"]["upper_bound"]
    rates = [*(policy["rate"] for policy in policies.values()), *optima.values()]
    shares = [policy["share_of_ceiling"] for policy in policies.values()]
    shares += [rate / top if summary["ceiling"]["rate"] else None for rate in optima.values()]
    power_title, spent = power_column([policy["power"] for policy in policies.values()], in_dbm)
    errors = [nmse_text(policy["nmse_db"]) for policy in policies.values()]
    marks = ["OVERSPENT" * policy["overspent"] for policy in policies.values()]
    marks += ["from a sample" * summary["optimum" if name == "best_fixed" else "ceiling"]["sampled"] for name in optima]

    columns = {
        "policy": [*policies, *optima],
        "of ceiling": ["-" if share is None else f"{share:.1%}" for share in shares],
        "rate (bit/s/Hz)": in_one_format(rates),
        "Mbit/s": in_one_format([rate * bandwidth for rate in rates], digits=3) if bandwidth else [],
        power_title: spent + [""] * len(optima),
        "NMSE (dB)": errors + [""] * len(optima) if set(errors) - {"", "exact"} else [],
        "": marks if any(marks) else [],
    }
    return table_of({title: cells for title, cells in columns.items() if cells}, left=["policy", ""])


def power_column(powers: Sequence[float], in_dbm: bool) -> tuple[str, list[str]]:
    if in_dbm:
        return "power (dBm)", [f"{_dbm(power):z.2f}" for power in powers]
    return "mean power", in_one_format(powers)


def nmse_text(level: float | None) -> str:
    return "" if level is None else "exact" if level <= EXACT_DB else f"{level:z.1f}"


def _optima(summary: Summary) -> dict[str, float]:
    """The last rows. best_adaptive has one of its own only if it is not known to reach the ceiling."""
    optimum, found, bound = summary["optimum"], summary["ceiling"]["rate"], summary["ceiling"]["upper_bound"]
    rates = {"best_fixed": optimum["rate"]} if optimum["name"] == "best_fixed" else {}
    return rates | ({"best_adaptive": found} if bound > _VISIBLE * found > 0 else {}) | {"ceiling": found and bound}


def _weights(summary: Summary) -> Section:
    settings, lines = summary["settings"], list[str]()
    if not settings["delay"] and settings["peak_power"] == settings["avg_power"]:
        return []  # there was nothing to choose between
    for label, policy in summary["policies"].items():
        if ranked := sorted(policy.get("weights", {}).items(), key=lambda item: -item[1]):
            shown = [f"{_WEIGHTS.get(name, name)} ({weight:.0%})" for name, weight in ranked if weight >= _LEAST_WEIGHT]
            lines.append(f"{label} relied on {', '.join(shown)}.")
    return lines


def _goodput(summary: Summary) -> Section:
    if (bits := summary["settings"]["message_bits"]) is None:
        return []
    sent = [policy["goodput"] for policy in summary["policies"].values()]
    columns = {
        "policy": list(summary["policies"]),
        **{title: in_one_format([each[key] for each in sent]) for key, title in _GOODPUTS.items()},
        "slots per message": [f"{s['slots_per_message']:,.1f}" if s["messages"] else "none finished" for s in sent],
    }
    return [f"Goodput in bit/s/Hz, for messages of {bits:,.15g} bits and ideal codes:", table_of(columns, ["policy"])]


def _bounds(summary: Summary, in_dbm: bool) -> Section:
    if not summary["settings"]["bounds"]:
        return []
    found = [(label, bound) for label, policy in summary["policies"].items() for bound in policy["bounds"]]
    if not found:
        return ["Guarantees: there are none for these policies, only for auto, dpp and gradient."]
    remarks: dict[str, int] = {}  # each is written once, under its number

    def numbers(bound: Summary) -> str:
        own = filter(None, ["too loose to mean anything" * bound["loose"], bound["caveat"]])
        return "".join(f"[{remarks.setdefault(remark, len(remarks) + 1)}]" for remark in own)

    quantities = _QUANTITIES | ({"power": "mean power (mW)"} if in_dbm else {})
    values = in_one_format([bound[key] for _, bound in found for key in ("at_most", "achieved")])  # to read across
    columns = {
        "policy": [label for label, _ in found],
        "by": [bound["theorem"] for _, bound in found],
        "quantity": [quantities[bound["quantity"]] for _, bound in found],
        "at most": values[::2],
        "achieved": values[1::2],
        "": [numbers(bound) for _, bound in found],
    }
    met = summary["met"]
    return [
        f"Guarantees, for the largest norms met with unit noise (channel B = {met['b']:.4g}, "
        f"error δ = {met['delta']:.4g}):",
        table_of(columns, left=["policy", "by", "quantity", ""])._replace(names=3),
        *(f"[{number}] {remark}" for remark, number in remarks.items()),
    ]


def table_of(columns: dict[str, list[str]], left: Sequence[str]) -> Table:
    align = "".join("<" if title in left else ">" for title in columns)
    return Table(list(columns), list(zip(*columns.values(), strict=True)), align)
