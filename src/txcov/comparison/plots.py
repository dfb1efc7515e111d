"""A comparison as the plain values that plots take."""

from txcov._plurals import counted
from txcov.comparison.evaluation import Evaluation
from txcov.comparison.sources import Drawn
from txcov.report.plots.cdf import plot_cdf
from txcov.report.plots.chart import Chart, Series
from txcov.report.plots.running import plot_running

PLOTS = {"running": plot_running, "cdf": plot_cdf}


def chart_of(found: Evaluation) -> Chart:
    settings, optimum, ceiling = found.settings, found.optimum, found.ceiling
    late = f", reports {counted(settings.delay, 'slot')} late" if settings.delay else ""
    return Chart(
        f"{found.experiment.origin.title}, SNR {found.snr_db:z.1f} dB{late}",
        [
            Series(label, outcome.rate_curve, outcome.power_curve, outcome.rate_quantiles, found.overspent(label))
            for label, outcome in found.outcomes.items()
        ],
        optima={optimum.name: float(optimum.rate.mean())} | {ceiling.name: float(ceiling.upper_bound.mean())},
        budget=settings.avg_power,
        sampled=optimum.sampled,
        links=found.shape.links,
        repeats=isinstance(found.experiment.source, Drawn),
        power_unit="mW" if settings.in_dbm else "",
    )
