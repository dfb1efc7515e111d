"""A comparison as the plain values that plots take."""

from collections.abc import Mapping

from txcov._plurals import counted
from txcov.analysis.running import Curve
from txcov.comparison.result import Comparison, Outcome, Reference
from txcov.report.chart import Chart


def chart_of(title: str, comparison: Comparison, *, repeats: bool) -> Chart:
    optimum = level(comparison.optimum.name, comparison.optimum)
    outcomes = {
        f"{name} (overspent)" if comparison.overspent(name) else name: outcome
        for name, outcome in comparison.outcomes.items()
    }
    settings = comparison.settings
    late = f", reports {counted(settings.delay, 'slot')} late" if settings.delay else ""
    title = f"{title}, SNR {comparison.snr_db:z.1f} dB{late}"
    return Chart(title, *curves_of(outcomes), comparison.shape.links, optimum, settings.avg_power, repeats)


def curves_of(outcomes: Mapping[str, Outcome]) -> tuple[dict[str, Curve], dict[str, Curve]]:
    """The running means of rate and of power."""
    rates = {name: outcome.rate_curve for name, outcome in outcomes.items()}
    return rates, {name: outcome.power_curve for name, outcome in outcomes.items()}


def level(label: str, optimum: Reference) -> tuple[str, float]:
    """An optimum as a `Chart` takes it."""
    return f"{label} (from a sample)" if optimum.sampled else label, float(optimum.rate.mean())
