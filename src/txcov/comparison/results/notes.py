"""The notes and warnings under a comparison's table. They spell options as the command line does."""

import math
from collections.abc import Iterator

import numpy as np

from txcov._plurals import counted
from txcov.channels.csit.codebook import MAX_RANK
from txcov.channels.csit.impairment import terms
from txcov.channels.csit.type_i import TypeI
from txcov.channels.snr import snr_warning
from txcov.comparison.options.declared import OPTIONS, flag
from txcov.comparison.policies.specs import Beforehand, Named, reads_reports
from txcov.comparison.scoring.scores import Scores
from txcov.comparison.sources import Drawn
from txcov.policies.auto import Auto

_VISIBLY_ABOVE = 1.0005  # a ratio of rates
_ALIKE = 0.005  # between shares
_WELL_SHORT = 0.95  # a share
_LONG_WAIT = 0.03  # a share of the slots
_HIGH_SNR_DB = 15
_FEW_ROWS = 1000  # of H, for each transmit antenna: with fewer, hindsight can gain 5% at a low SNR
_UNEQUAL_LINKS = 10  # the ratio of the best link's optimum to the worst's
_ABOVE_AVERAGE = 1.02  # a ratio of powers, beyond what rounding to a tenth of a dB leaves
_NEAR_ONE = 10  # an average power within this factor of 1 suits the defaults of v and step
_NEEDS = {"save_fields": ["save"], "plot_width": ["plot", "plot_cdf"], "hide_optima": ["plot", "plot_cdf"]}


def notes_on(found: Scores) -> Iterator[str]:
    yield from found.experiment.origin.notes
    yield from _notes_on_options(found)
    if labels := _with_extra_streams(found):
        yield _extra_streams(", ".join(labels), f" ({found.shape.rx})")
    for note in (_rates_alike, _best_fixed, _far_apart, _theorems, _unequal_links, _idle_options):
        yield from note(found)


def notes_on_cell(found: Scores) -> Iterator[str]:
    """Those that a sweep gives too, in words that its cells can share."""
    yield from _notes_on_options(found)
    if _with_extra_streams(found):
        yield _extra_streams("Some policies")


def _notes_on_options(found: Scores) -> Iterator[str]:
    for note in (
        _wait_for_a_report,
        _made_beforehand,
        _doppler_in_hz,
        _report_snr_filled_in,
        _rank_beyond_radio,
        _unscaled_tuning,
    ):
        yield from note(found)


def warnings_on_input(found: Scores) -> Iterator[str]:
    yield from found.warnings
    if warning := snr_warning(found.snr_db):
        yield _cause_of_snr(found) or warning
    if (delay := found.options.delay) >= (slots := found.shape.slots):
        yield f"No report arrived: --delay is {counted(delay, 'slot')}, and the run has only {slots:,}."
    elif found.lost == 1:
        yield "No report arrived: all of them were lost."


def _cause_of_snr(found: Scores) -> str | None:
    """Of an implausible one, if it is not a trace's own scale."""
    source = found.experiment.source
    if found.options.snr_db is not None:
        return f"No radio link works at an SNR of {found.snr_db:g} dB."
    if isinstance(source, Drawn) and source.mean_gain == 1:
        return (
            f"An SNR of {found.snr_db:.0f} dB is implausible. The model has no path loss, so include that in "
            "--noise-power, or give --snr-db instead."
        )
    return None


def warnings_on(found: Scores) -> Iterator[str]:
    yield from warnings_on_input(found)
    for label in filter(found.overspent, found.outcomes):
        excess = 100 * (found.outcomes[label].power.max() / found.options.avg_power - 1)
        where = " on its worst link" if found.shape.links > 1 else ""
        cure = " A smaller --v shortens the overspending." if label in _named(found, "dpp") else ""
        cure += " Power saved in the warm-up does not count." * bool(found.options.warm_up)
        amount = f"{excess:,.0f}" if excess >= 10 else f"{excess:.2g}"
        yield f"{label} spent {amount}% more than the budget{where}, which flatters its rate.{cure}"


def _named(found: Scores, *names: str) -> list[str]:
    """The labels of the policies that were asked for by these names, and so were made from the options."""
    return [label for label, spec in found.experiment.specs.items() if isinstance(spec, Named) and spec.name in names]


def _leader(found: Scores) -> str:
    return max(found.outcomes, key=lambda label: found.share(label) or 0)


def _waiting(found: Scores) -> float:
    """The share of the scored slots that come before the first report, if any policy waits for one."""
    if not found.options.code and not any(map(reads_reports, found.experiment.policies.values())):
        return 0.0
    slots, options = found.experiment.scored.slots, found.options
    return float(np.mean(np.clip(found.first_report + options.delay - options.warm_up, 0, slots)) / slots)


def _wait_for_a_report(found: Scores) -> Iterator[str]:
    if _LONG_WAIT <= (share := _waiting(found)) < 1:
        wait = int(np.max(found.first_report)) + found.options.delay
        cure = f"use --warm-up {wait}" if wait < found.shape.slots else "use --warm-up"
        yield (
            f"{share:.0%} of the scored slots come before the first report arrives, when no policy knows the channel. "
            f"To leave that wait out, {cure}."
        )


def _made_beforehand(found: Scores) -> Iterator[str]:
    if labels := [label for label, spec in found.experiment.specs.items() if isinstance(spec, Beforehand)]:
        yield (
            f"The forecasts of {', '.join(labels)} were made beforehand. The comparison is fair only if each rests on "
            "the reports that had arrived by its slot."
        )


def _doppler_in_hz(found: Scores) -> Iterator[str]:
    if (doppler := found.options.doppler or 0) >= 1:
        yield (
            f"--doppler {doppler:g} leaves little correlation between slots. It is not in Hz, but the shift times the "
            "slot's length: 100 Hz and 0.5 ms make 0.05."
        )


def _report_snr_filled_in(found: Scores) -> Iterator[str]:
    options = found.options
    if options.report_snr_db is None and options.report_snr is not None and (told := _named(found, "auto")):
        yield (
            f"{' and '.join(told)} was told that the reports have an SNR of {options.report_snr:.4g} dB, as the "
            "noise error states. To tell it otherwise, use --report-snr-db."
        )


def _rank_beyond_radio(found: Scores) -> Iterator[str]:
    most = found.options.max_streams
    for error in terms(found.options.csit_error):
        if most and isinstance(error, TypeI) and most < min(*found.shape[3:], error.max_rank or MAX_RANK):
            yield (
                f"The receiver is not told of --max-streams {most}, and may report a codeword with more layers than "
                f"are sent. A base station would restrict its rank: write nr:{error.n1}x{error.n2}:max_rank={most}."
            )


def _rates_alike(found: Scores) -> Iterator[str]:
    options, uniform = found.options, _named(found, "uniform")
    near_best = all(abs((found.share(label) or 0) - 1) < _ALIKE for label in (*uniform, _leader(found)))
    if uniform and near_best and found.shape.tx > 1 and found.snr_db >= _HIGH_SNR_DB:
        yield (
            "At so high an SNR, uniform power is almost the best on this channel. "
            "The policies differ more at a low one, such as --snr-db 0."
        )
    alike = [label for label in _named(found, "auto", "dpp") if _is_water_filling(found, label)]
    if alike and not options.delay and options.peak == options.avg_power:
        peak = 3 * options.avg_power
        spelled = f"{10 * math.log10(peak):z.0f}dBm" if options.in_dbm else f"{peak:g}"
        cure = f" A peak above the average, such as --peak-power {spelled}, lets power move to the good slots."
        why = f"Here {' and '.join(alike)} can do no more than waterfill, since every slot has the same power."
        yield why + cure * _antennas_allow_a_peak(found)


def _antennas_allow_a_peak(found: Scores) -> bool:
    radio = found.options.radio
    return radio is None or bool(radio._limits(found.shape.tx).sum() > _ABOVE_AVERAGE * found.options.avg_power)


def _is_water_filling(found: Scores, label: str) -> bool:
    """Whether a policy with no delay and a constant power has nothing else to gain from."""
    policy = found.experiment.policies[label]
    return not isinstance(policy, Auto) or not (found.lost or found.options.radio or policy.report_snr_db is not None)


def _best_fixed(found: Scores) -> Iterator[str]:
    options, shape, slots = found.options, found.shape, found.optimum.slots
    if not options.delay:
        return
    most = found.optimum.upper_bound.mean() * _VISIBLY_ABOVE
    if above := [label for label, outcome in found.outcomes.items() if outcome.reference_rate.mean() > most]:
        why = (
            "The slots are independent, so that is chance, which a longer run evens out."
            if found.experiment.source.independent
            else "Where the channel is correlated in time, a late report still tells something about the present slot."
        )
        paced = [label for label in above if isinstance(found.experiment.policies[label], Auto)]
        also = f" {paced[0]} can also use the peak." if paced and options.peak > options.avg_power else ""
        yield f"{', '.join(above)} passed the best fixed covariance. {why}{also}"
    elif (
        0 < (found.share(_leader(found)) or 0) < _WELL_SHORT - _waiting(found)
        and slots * shape.rx < _FEW_ROWS * shape.tx
    ):
        yield (
            f"best_fixed is fitted in hindsight, to only {counted(slots, 'slot')} for {shape.tx} transmit antennas. "
            "Part of its lead may be a fit to chance, which no policy can match."
        )


def _with_extra_streams(found: Scores) -> list[str]:
    return [label for label, outcome in found.outcomes.items() if outcome.extra_streams]


def _extra_streams(who: str, antennas: str = "") -> str:
    return (
        f"{who} sent more streams than there are receive antennas{antennas}. "
        "The rates assume a receiver that decodes them jointly. For a linear one, use --receiver lmmse."
    )


def _theorems(found: Scores) -> Iterator[str]:
    if found.options.bounds and found.options.radio:
        yield "The theorems do not cover a radio: they assume one limit on total power, and an optimal receiver."


def _far_apart(found: Scores) -> Iterator[str]:
    for best in dict.fromkeys([found.ceiling, found.optimum]):
        if best.far_apart:
            shares = " The ceiling is the upper bound, which may be out of any policy's reach." * (
                best is found.ceiling
            )
            yield (
                f"The rate and the upper bound of {best.name} are far apart: the true optimum lies between "
                f"{best.rate.mean():#.4g} and {best.upper_bound.mean():#.4g} bit/s/Hz.{shares}"
            )


def _unequal_links(found: Scores) -> Iterator[str]:
    best = found.optimum.rate
    if found.experiment.source.independent is None and best.max() > _UNEQUAL_LINKS * best.min():
        yield (
            f"The links are far from equal: their optima run from {best.min():.3g} to {best.max():.3g} bit/s/Hz. "
            "They share one noise power, so the SNR and the means say most about the strongest. "
            "--save gives each link's rates."
        )


def _unscaled_tuning(found: Scores) -> Iterator[str]:
    options = found.options
    if 1 / _NEAR_ONE <= options.avg_power <= _NEAR_ONE:
        return
    for option, name, matters in (("v", "dpp", options.peak > options.avg_power), ("step", "gradient", True)):
        if matters and _named(found, name) and not options.is_given(option):
            scaled = OPTIONS[option].default * options.avg_power**2
            yield (
                f"The default {flag(option)} of {name} suits an average power near 1. "
                f"At {options.avg_power:,.5g}, the equivalent is {flag(option)} {scaled:.3g}."
            )
    if options.avg_power > 1 and _named(found, "mxl"):  # at a low power, the policy itself warns
        yield (
            f"The default step of mxl suits an average power near 1, and learns slowly at {options.avg_power:,.5g}. "
            f"In Python, the equivalent is MatrixExponential with step={options.avg_power:.5g}."
        )


def _idle_options(found: Scores) -> Iterator[str]:
    options = found.options
    users = {
        "report_snr_db": ["auto"],
        "v": ["dpp"],
        "step": ["gradient"],
        "count_sampling": ["baseline3", "baseline4"],
    }
    for option, needed in _NEEDS.items():
        if options.is_given(option) and not any(map(options.is_given, needed)):
            yield f"{flag(option)} had no effect without {' or '.join(map(flag, needed))}."
    for option, names in users.items():
        if options.is_given(option) and not _named(found, *names):
            yield f"{flag(option)} had no effect: here it is only for {' and '.join(names)}."
    highest = max(policy.peak_power for policy in found.experiment.policies.values())
    if options.peak > options.avg_power and not _antennas_allow_a_peak(found):
        yield "--peak-power had next to no effect, since the antennas' limits leave no room above the average."
    elif options.delay and highest <= options.avg_power < options.peak:
        yield "--peak-power had no effect on the policies: here it is only for auto."
