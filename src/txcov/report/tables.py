"""The text that ``txcov run`` and ``txcov simulate`` print."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from txcov._plurals import counted
from txcov.channels.shape import Shape
from txcov.report.inspection import shape_in_words
from txcov.report.text import Summary, columns, printable

_OPTIMA = {
    "best_adaptive": "the best that exact, instantaneous reports allow",
    "best_fixed": "the best single covariance",
}
_QUANTITIES = {"shortfall": "rate below optimum", "power": "mean power", "queue": "highest queue"}
_LEAST_WEIGHT = 0.05


def as_text(title: str, summary: Summary, written: Iterable[Path]) -> str:
    remarks = [*(f"Note: {note}" for note in summary["notes"]), *(f"Warning: {text}" for text in summary["warnings"])]
    sections = [
        [f"{title}: {shape_in_words(Shape(**summary['channel']))}", *_conditions(summary)],
        _results(summary),
        _weights(summary),
        _goodput(summary),
        _bounds(summary),
        remarks,
        [f"Wrote {path}" for path in written],
    ]
    return "\n\n".join("\n".join(map(printable, lines)) for lines in sections if lines)


def figure(value: float) -> str:
    """A rate or a power, with at least three significant digits.

    >>> figure(4.403599), figure(0.0), figure(0.000123456)
    ('4.4036', '0.0000', '1.235e-04')
    """
    return f"{value:.4f}" if value == 0 or 0.01 <= abs(value) < 1e6 else f"{value:.3e}"


def _conditions(summary: Summary) -> Iterator[str]:
    settings, met, optimum = summary["settings"], summary["met"], summary["optimum"]
    snr = "-∞" if settings["snr_db"] is None else f"{settings['snr_db']:z.1f}"
    reports = [f"{counted(settings['delay'], 'slot')} late" if settings["delay"] else "instantaneous"]
    if settings.get("csit"):
        reports.append(f"from {settings['csit']}")
    if settings["csit_error"]:
        reports.append(f"with the error {settings['csit_error']}")
    if met["lost"]:
        reports.append(f"{met['lost']:.1%} lost")
    sample = f"a random sample of {counted(optimum['slots'], 'slot')} of {counted(optimum['links'], 'link')}"
    where = f"{sample}, as are the shares" if optimum["sampled"] else "these very slots"
    rows = {
        "SNR": f"{snr} dB, with a noise power of {settings['noise_power']:.4g}",
        "power": f"{settings['avg_power']:g} on average, {settings['peak_power']:g} at the peak",
        "reports": ", ".join(reports if met["delta"] or len(reports) > 1 else [*reports, "exact"]),
        "norms": f"channel B = {met['b']:.4g}, error δ = {met['delta']:.4g} (the largest met, with unit noise)",
        "optimum": f"{_OPTIMA[optimum['name']]}, found on {where}",
    }
    return (f"  {label:<9}{value}" for label, value in rows.items())


def _results(summary: Summary) -> list[str]:
    rows = [["policy", "rate (bit/s/Hz)", "of optimum", "mean power", ""]]
    for name, policy in summary["policies"].items():
        share = "-" if policy["share"] is None else f"{policy['share']:.1%}"
        mark = "OVERSPENT" if policy["overspent"] else ""
        rows.append([name, figure(policy["rate"]), share, figure(policy["power"]), mark])
    optimum = summary["optimum"]
    rows.append([optimum["name"], figure(optimum["rate"]), "", "", "from a sample" if optimum["sampled"] else ""])
    return columns(rows, "<>>><")


def _weights(summary: Summary) -> list[str]:
    settings = summary["settings"]
    if not settings["delay"] and settings["peak_power"] == settings["avg_power"]:
        return []  # there was nothing to choose between
    lines = []
    for name, policy in summary["policies"].items():
        if ranked := sorted(policy.get("weights", {}).items(), key=lambda item: -item[1]):
            shown = [f"{candidate} {weight:.0%}" for candidate, weight in ranked if weight >= _LEAST_WEIGHT]
            lines.append(f"{name} put its weight on: {', '.join(shown) or 'no candidate in particular'}")
    return lines


def _goodput(summary: Summary) -> list[str]:
    bits = summary["settings"]["message_bits"]
    if bits is None:
        return []
    rows = [["policy", "trusting the report", "rateless", "rate loss", "unfinished", "slots per message"]]
    for name, policy in summary["policies"].items():
        sent = policy["goodput"]
        slots = f"{sent['slots_per_message']:,.1f}" if sent["messages"] else "none finished"
        rows.append(
            [name, *(figure(sent[key]) for key in ("from_report", "rateless", "rate_loss", "unfinished")), slots]
        )
    return [f"Goodput in bit/s/Hz, for messages of {bits:,.15g} bits and ideal codes:", *columns(rows, "<>>>>>")]


def _bounds(summary: Summary) -> list[str]:
    if not all("bounds" in policy for policy in summary["policies"].values()):
        return []
    rows = [["policy", "quantity", "at most", "achieved", ""]]
    for name, policy in summary["policies"].items():
        for bound in policy["bounds"]:
            remark = "; ".join(filter(None, ["too loose to mean anything" if bound["loose"] else "", bound["caveat"]]))
            quantity = _QUANTITIES[bound["quantity"]]
            rows.append([name, quantity, figure(bound["at_most"]), figure(bound["achieved"]), remark])
    if len(rows) == 1:
        return ["Guarantees: there are none for these policies, only for auto, dpp and gradient."]
    return ["Guarantees, for the B and δ above:", *columns(rows, "<<>><")]
