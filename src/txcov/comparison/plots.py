"""A comparison as the plain values that plots take."""

from txcov._plurals import counted
from txcov.comparison.result import Comparison
from txcov.report.plots.chart import Chart, Series


def chart_of(title: str, comparison: Comparison, *, repeats: bool) -> Chart:
    settings, optimum = comparison.settings, comparison.optimum
    late = f", reports {counted(settings.delay, 'slot')} late" if settings.delay else ""
    return Chart(
        f"{title}, SNR {comparison.snr_db:z.1f} dB{late}",
        [
            Series(label, outcome.rate_curve, outcome.power_curve, outcome.rate_quantiles, comparison.overspent(label))
            for label, outcome in comparison.outcomes.items()
        ],
        optima={optimum.name: float(optimum.rate.mean())},
        budget=settings.avg_power,
        sampled=optimum.sampled,
        links=comparison.shape.links,
        repeats=repeats,
    )
