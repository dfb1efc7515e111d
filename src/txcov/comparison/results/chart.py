"""A comparison as the plain values that plots take."""

from collections.abc import Iterator

from txcov._plurals import counted
from txcov.comparison.scoring.scores import Scores
from txcov.comparison.sources import Drawn
from txcov.report.plots.cdf import plot_cdf
from txcov.report.plots.chart import Chart, Series
from txcov.report.plots.running import plot_running
from txcov.report.text import shortened

PLOTS = {"running": plot_running, "cdf": plot_cdf}

_LONGEST_ERROR = 60  # letters


def chart_of(found: Scores) -> Chart:
    options, optimum, ceiling = found.options, found.optimum, found.ceiling
    optima = {"best_fixed": optimum.rate} if options.delay else {}
    optima["ceiling"] = ceiling.upper_bound
    scale, unit = (options.bandwidth_mhz, "Mbit/s") if options.code and options.bandwidth_mhz else (1.0, "bit/s/Hz")
    return Chart(
        ", ".join(_conditions(found)),
        [
            Series(
                label,
                outcome.rate_curve._replace(
                    mean=scale * outcome.rate_curve.mean, error=scale * outcome.rate_curve.error
                ),
                outcome.power_curve,
                scale * outcome.rate_quantiles,
                found.overspent(label),
            )
            for label, outcome in found.outcomes.items()
        ],
        optima={name: scale * float(rates.mean()) for name, rates in optima.items()},
        measure=f"{'delivered ' * bool(options.code)}rate ({unit})",
        budget=options.avg_power,
        sampled=[name for name, best in (("best_fixed", optimum), ("ceiling", ceiling)) if best.sampled],
        links=found.shape.links,
        repeats=isinstance(found.experiment.source, Drawn),
        power_unit="mW" if options.in_dbm else "",
        warm_up=options.warm_up,
        coded=bool(options.code),
    )


def _conditions(found: Scores) -> Iterator[str]:
    """What tells one figure from the next, in fewer words than the table has."""
    options = found.options
    yield from (found.experiment.origin.title, f"{found.shape.rx} × {found.shape.tx}", f"SNR {found.snr_db:z.1f} dB")
    late = f" {counted(options.delay, 'slot')} late" if options.delay else ""
    through = f" through {shortened(options.error_text, _LONGEST_ERROR)}" if options.error_text else ""
    if late or through:
        yield f"reports{late}{through}"
    if options.antenna_power is not None:
        yield "antenna limits"
    if options.max_streams:
        yield f"at most {counted(options.max_streams, 'stream')}"
    if options.max_bits:
        yield f"at most {options.max_bits:g} bit/s/Hz per stream"
    if options.code:
        yield f"{options.code} with {options.adaptation} adaptation"
    elif options.receiver == "lmmse":
        yield "LMMSE receiver"
