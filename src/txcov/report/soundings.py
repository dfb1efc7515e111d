"""What ``txcov predict`` prints and draws, from the object that its ``--json`` prints."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from txcov._plurals import counted
from txcov.channels.shape import Shape
from txcov.report.document import Section
from txcov.report.inspection import shape_in_words
from txcov.report.plots.canvas import Look, canvas
from txcov.report.plots.styles import BUDGET, styles_of
from txcov.report.tables import link_facts, nmse_text, power_column, table_of
from txcov.report.text import Summary, in_one_format

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.figure import Figure

_GOES_BY = {"auto": ("the forecast", "nmse_db"), "waterfill": ("the newest sounding", "stale_nmse_db")}
_NO_GAIN = 5e-4  # of the rate: it would be printed as 0.0%
_FEW = 100  # soundings of a link, of which the predictor's learning takes a large share


def soundings_sections(title: str, summary: Summary, in_dbm: bool) -> list[Section]:
    settings, policies, shape = summary["settings"], summary["policies"], Shape(**summary["channel"])
    every = "slot" if settings["period"] == 1 else counted(settings["period"], "slot")
    reports = [f"a sounding every {every}", f"{counted(settings['delay'], 'slot')} late"]
    reports += [f"{summary['lost']:,} lost"] * bool(summary["lost"])
    power_title, spent = power_column([each["power"] for each in policies.values()], in_dbm)
    bandwidth = settings["bandwidth_mhz"]
    columns = {
        "policy": list(policies),
        "goes by": [*(words for words, _ in _GOES_BY.values()), "nothing"],
        "NMSE (dB)": [*(nmse_text(summary[key]) for _, key in _GOES_BY.values()), ""],
        "rate (bit/s/Hz)": in_one_format([each["rate"] for each in policies.values()]),
        **({"Mbit/s": in_one_format([each["mbit_per_s"] for each in policies.values()], 3)} if bandwidth else {}),
        power_title: spent,
    }
    return [
        [f"{title}: {shape_in_words(shape, 'sounding')}", link_facts(settings, ", ".join(reports), in_dbm)],
        [
            f"Scored on {counted(summary['scored'], 'sounding')}, {_horizon(summary)} ahead:",
            table_of(columns, ["policy", "goes by"]),
        ],
        [_gain(summary)],
        [f"Note: {note}" for note in (*_caveats(summary), *summary["notes"])]
        + [f"Warning: {warning}" for warning in summary["warnings"]],
    ]


def _horizon(summary: Summary) -> str:
    periods = summary["horizon"] // summary["settings"]["period"]
    return f"{'one period' if periods == 1 else counted(periods, 'period')} ({counted(summary['horizon'], 'slot')})"


def _gain(summary: Summary) -> str:
    gain, stale, mbits = summary["gain"], summary["policies"]["waterfill"]["rate"], summary["gain_mbit_per_s"]
    if abs(gain) <= _NO_GAIN * stale:
        return "auto gets the same rate as precoding on the newest sounding."
    amount = f"{abs(gain):.3g} bit/s/Hz" if mbits is None else f"{abs(mbits):,.{1 if abs(mbits) >= 1 else 3}f} Mbit/s"
    share = f" ({abs(gain) / stale:.1%})" if stale else ""
    return f"auto {'loses' if gain < 0 else 'gains'} {amount}{share} against precoding on the newest sounding."


def _caveats(summary: Summary) -> Iterator[str]:
    settings, shape = summary["settings"], Shape(**summary["channel"])
    if (period := settings["period"]) > 1:
        yield (
            f"Only the sounded slots can be scored. In use, a slot's newest sounding is {settings['delay']:,} to "
            f"{settings['delay'] + period - 1:,} slots old. Younger ones usually mean less error and less gain."
        )
    if summary["mean_horizon"] > 1.05 * summary["horizon"]:
        yield f"Since soundings are lost, the scores are in fact {summary['mean_horizon']:,.1f} slots ahead on average."
    yield (
        "The soundings stand in for the true channel, so their own noise is in both NMSEs and in the rates. Against "
        f"the true channel, the predictor expects an NMSE (dB) of {nmse_text(summary['expected_nmse_db'])}."
    )
    if count := summary["links_without_phase"]:
        where = f" of {counted(count, 'link')}" * (count < shape.links)
        yield (
            f"The soundings{where} share no phase, so both NMSEs are after the phase, and the slope of phase across "
            "subcarriers, that fit best. If each receive antenna's phase jumps by itself, as in Intel 5300 logs, that "
            "stays in the NMSEs. None of this changes a rate."
        )
    if shape.slots < _FEW and not settings["warm_up"]:
        yield "With so few soundings, much of the score is the predictor's learning. --warm-up leaves that out."


def plot_horizons(title: str, summary: Summary, look: Look) -> "Figure":
    """The NMSE at whole periods ahead, which are the only horizons that soundings can score."""
    with canvas(look) as sheet:
        from matplotlib.ticker import MaxNLocator

        (axes,), rows, legend = sheet.panels, summary["horizons"], dict[str, "Artist"]()
        for name, style in styles_of(_GOES_BY).items():
            label, key = _GOES_BY[name]
            (legend[label],) = axes.plot([r["horizon"] for r in rows], [r[key] for r in rows], **style.marked())
        legend["the table's horizon"] = axes.axvline(summary["horizon"], **BUDGET.line())
        axes.set(xlabel="horizon (slots after the newest sounding)", ylabel="NMSE (dB)", xlim=(0, None))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
        aligned = ["after the best phase"] * bool(summary["links_without_phase"])
        sheet.caption(title, ["against the noisy soundings", *aligned], legend)
    return sheet.figure
