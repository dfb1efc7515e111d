"""A comparison as the plain values that plots take."""

from collections.abc import Iterator

from txcov._plurals import counted
from txcov.comparison.evaluation import Evaluation
from txcov.comparison.sources import Drawn
from txcov.report.plots.canvas import shortened
from txcov.report.plots.cdf import plot_cdf
from txcov.report.plots.chart import Chart, Series
from txcov.report.plots.running import plot_running

PLOTS = {"running": plot_running, "cdf": plot_cdf}

_LONGEST_ERROR = 60  # letters


def chart_of(found: Evaluation) -> Chart:
    settings, optimum, ceiling = found.settings, found.optimum, found.ceiling
    return Chart(
        ", ".join(_conditions(found)),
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


def _conditions(found: Evaluation) -> Iterator[str]:
    """What tells one figure from the next, in fewer words than the table has."""
    settings = found.settings
    yield from (found.experiment.origin.title, f"{found.shape.rx} × {found.shape.tx}", f"SNR {found.snr_db:z.1f} dB")
    late = f" {counted(settings.delay, 'slot')} late" if settings.delay else ""
    through = f" through {shortened(settings.error_text, _LONGEST_ERROR)}" if settings.error_text else ""
    if late or through:
        yield f"reports{late}{through}"
    if settings.antenna_power is not None:
        yield "antenna limits"
    if settings.max_streams:
        yield f"at most {counted(settings.max_streams, 'stream')}"
    if settings.max_bits:
        yield f"at most {settings.max_bits:g} bit/s/Hz per stream"
    if settings.receiver == "lmmse":
        yield "LMMSE receiver"
