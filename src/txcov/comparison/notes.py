"""The notes and warnings under a comparison's table."""

from collections.abc import Iterator

from txcov._plurals import counted
from txcov.channels.snr import snr_warning
from txcov.comparison.result import Comparison
from txcov.comparison.settings import Settings

_VISIBLY_ABOVE = 1.0005  # a share that the table shows as more than 100.0%
_ALIKE = 0.005  # between shares
_WELL_SHORT = 0.95  # a share
_HIGH_SNR_DB = 15
_FEW_ROWS = 1000  # of H, for each transmit antenna: with fewer, hindsight can gain 5% at a low SNR
_UNEQUAL_LINKS = 10  # the ratio of the best link's optimum to the worst's


def notes_on(comparison: Comparison) -> Iterator[str]:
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


def warnings_on(comparison: Comparison) -> Iterator[str]:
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
