"""Figures of plain values: what they show, and that a policy looks the same in all of them."""

from functools import partial
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import txcov
from txcov.analysis.quantiles import Quantiles
from txcov.analysis.running import Curve
from txcov.comparison.policies.named import NAMED_POLICIES
from txcov.report.plots.axis import axis_of
from txcov.report.plots.canvas import save_figure
from txcov.report.plots.cdf import plot_cdf
from txcov.report.plots.chart import Chart, Series
from txcov.report.plots.running import plot_running
from txcov.report.plots.styles import POLICIES, styles_of
from txcov.report.plots.sweep import plot_sweep
from txcov.report.sweep_table import Measures, Row
from txcov.studies.paper import reproduce

SLOTS = np.arange(1, 101)


def series(label, power=1.0, **others):
    rate, power = (Curve(SLOTS, np.broadcast_to(mean, 100), np.zeros(100)) for mean in (2.0, power))
    return Series(label, rate, power, np.linspace(0, 8, 11), **others)


def rows(setting, values, policies):
    return [
        Row({setting: value}, policy, Measures(1.0 + i + j, 0.1, 1.0, 0.0, 9.0, 0.5, 9.0, 0.5))
        for i, value in enumerate(values)
        for j, policy in enumerate(policies)
    ]


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def test_quantiles_of_pieces_are_those_of_the_whole():
    rates = np.random.default_rng(0).lognormal(0, 2, (3, 5000))
    rates[0, :1000] = 0
    quantiles = Quantiles()
    for piece in np.array_split(rates, 7, axis=1):
        quantiles.add(piece)
    assert_allclose(quantiles.values(), np.sort(rates, axis=None)[np.r_[0, 14:15000:15]], rtol=5.1e-4)


@pytest.mark.parametrize("label", ["waterfill", "follow", "mine"])
def test_a_policy_looks_the_same_in_every_figure(label):
    figures = [
        plot_running(Chart("", [series(label)])),
        plot_running(Chart("", [series("uniform"), series("another"), series(label, overspent=True)])),
        plot_cdf(Chart("", [series("auto"), series(label)])),
        plot_sweep("", {"delay": [1, 2]}, "delay", rows("delay", [1, 2], ["dpp", label])),
    ]
    lines = [line for figure in figures for line in figure.axes[0].lines if line.get_label().startswith(label)]
    assert len(lines) == 4
    assert len({(line.get_color(), line.get_linewidth()) for line in lines}) == 1


@pytest.mark.parametrize("seed", range(20))
def test_any_few_labels_differ_in_colour_and_in_line(seed):
    names = ["Proposed", "Auto", "auto", "AUTO", "Type I", "Uniform", "DNN", "Kalman", "dpp", "follow", "Ours", "AR(4)"]
    styles = styles_of(np.random.default_rng(seed).choice(names, 6, replace=False).tolist()).values()
    assert len({style.color for style in styles}) == len({style.linestyle for style in styles}) == 6


def test_the_papers_curves_differ_in_colour_and_in_line():
    for chart in reproduce(slots=5, runs=1, seed=0, progress=lambda done: None).values():
        styles = [each.style for each in chart.series]
        assert len({style.color for style in styles}) == len({style.linestyle for style in styles}) == len(styles)


def test_no_two_policies_look_alike():
    assert NAMED_POLICIES.keys() <= POLICIES.keys()
    styles = styles_of([*POLICIES, *(f"mine {number}" for number in range(35))])
    assert len({(style.color, style.linestyle) for style in styles.values()}) == len(styles)


@pytest.mark.parametrize(("power", "panels"), [(1.0, 1), (1 + 1e-12 * SLOTS, 1), (1 + 1 / SLOTS, 2), (0.5, 2)])
def test_power_is_drawn_only_where_it_varies(power, panels):
    figure = plot_running(Chart("", [series("uniform"), series("dpp", power)], {"ceiling": 3.0}))
    assert len(figure.axes) == panels
    assert legend(figure) == ["uniform", "dpp", "ceiling", "power budget"][: 2 + panels]
    assert figure.axes[0].get_ylim()[1] > 3


def test_a_cdf_marks_the_mean():
    (line,) = plot_cdf(Chart("", [series("auto")])).axes[0].lines
    assert_allclose(line.get_ydata(), line.get_xdata() / 8)
    assert_allclose(line.get_xydata()[line.get_markevery()], [[2, 0.25]])


def test_labels_stay_text(tmp_path):
    labels = ["_mine", r"$\frac$ <b>信道"]
    save_figure(plot_cdf(Chart(r"$\sqrt$", [series(label) for label in labels])), tmp_path / "cdf.svg")
    texts = list(ElementTree.parse(tmp_path / "cdf.svg").getroot().itertext())
    assert set(labels) <= set(texts)


def test_a_figure_suits_a_publisher_and_a_notebook(tmp_path):
    figure = plot_running(Chart("", [series("auto")]))
    figure.savefig(tmp_path / "rate.pdf")
    pdf = (tmp_path / "rate.pdf").read_bytes()
    assert b"/FontFile2" in pdf and b"/Type3" not in pdf
    assert figure._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("setting", "values", "label", "sizes"),
    [
        ("snr_db", [10, -2.5], "SNR (dB)", [10, -2.5]),
        ("avg_power", ["20dBm", "-3 dBm"], "average power (dBm)", [20, -3]),
        ("avg_power", ["20dBm", 3], "average power", None),
        ("csit_error", ["nr:4x1,every:1", "nr:4x1,every:20"], "report period (slots)", [1, 20]),
        ("csit_error", ["noise:0,every:1", "noise:5,every:20"], "CSIT error", None),
        ("csit_error", ["nr:4x1", "nr:2x2"], "CSIT error", None),
        ("csit_error", ["none", "noise:5"], "CSIT error", None),
        ("step", [0.1, "inv-sqrt"], "gradient step γ", None),
        ("count_sampling", [True, False], "count sampling", None),
    ],
)
def test_an_axis_has_words_and_units(setting, values, label, sizes):
    axis = axis_of(setting, values)
    assert (axis.quantity.label, axis.sizes) == (label, sizes)


def test_text_values_get_bars():
    values = ["optimal", "lmmse"]
    (axes,) = plot_sweep("", {"receiver": values}, "receiver", rows("receiver", values, ["auto", "uniform"])).axes
    assert [[bar.get_width() for bar in bars] for bars in axes.containers] == [[1, 2], [2, 3]]
    assert [tick.get_text() for tick in axes.get_yticklabels()] == values


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, ""),
        ({"delay": 1, "csit_error": "every:2"}, ", reports 1 slot late through every:2"),
        ({"antenna_power": [0.4, 0.5, 0.6], "receiver": "lmmse"}, ", antenna limits, LMMSE receiver"),
        ({"max_streams": 1, "max_bits": 6}, ", at most 1 stream, at most 6 bit/s/Hz per stream"),
    ],
)
def test_a_title_names_the_link(options, words):
    figure = txcov.compare("rayleigh", ["uniform"], rx=2, tx=3, slots=20, snr_db=5, **options).plot()
    assert figure.get_suptitle().replace("\n", " ") == f"rayleigh, 2 × 3, SNR 5.0 dB{words}"


@pytest.fixture(scope="module")
def plots():
    """Every kind of plot, as a function of the keywords that they share."""
    policies = {"Proposed method": "waterfill", "Uniform power": "uniform", "Algorithm 3": txcov.ProjectedGradient(0.9)}
    link = {"slots": 40, "delay": 1, "receiver": "lmmse", "csit_error": "noise:10,every:2"}
    found = txcov.compare("jakes", policies, **link)
    study = txcov.sweep(
        {"model": "jakes", "policies": policies, "grid": {"snr_db": [0, 5], "step": [1, "inv-sqrt"]}} | link
    )
    return [
        partial(found.plot, "running"),
        partial(found.plot, "cdf"),
        partial(study.plot, "snr_db", where={"step": 1}),
        partial(study.plot, "step", where={"snr_db": 5}),
    ]


def is_whole(figure):
    """Whether nothing is cut off, and the panels keep a fair part of the width."""
    FigureCanvasAgg(figure).draw()
    drawn = figure.get_tightbbox()
    inside = (drawn.min > -0.01).all() and (drawn.max < figure.get_size_inches() + 0.01).all()
    return inside and sum(axes.get_position().width for axes in figure.axes) > 0.35


def test_a_figure_fits_a_journals_column(plots):
    for plot in plots:
        shrunk = plot()
        shrunk.set_size_inches(3.5, 4)
        with matplotlib.rc_context({"figure.figsize": (3.5, 4)}):
            by_default = plot()
        for figure in (plot(width=3.5), shrunk, by_default):
            assert figure.get_figwidth() == 3.5
            assert is_whole(figure)


def test_the_users_axes_keep_their_curves_and_their_style(plots):
    for plot in plots:
        axes = Figure().subfigures(1, 2)[0].subplots()
        axes.plot([0, 1], [1, 1], color=POLICIES["uniform"].color, label="Theory")
        assert plot(ax=axes, optima=False) is axes.figure.figure
        labels = [text.get_text() for text in axes.get_legend().get_texts()]
        assert labels == ["Theory", "Proposed method", "Uniform power", "Algorithm 3"]
        assert len({to_hex(line.get_color()) for line in axes.lines}) == len(axes.lines)
        assert axes.spines["top"].get_visible() and not axes.figure.figure.get_suptitle()


def test_rcparams_are_respected_and_left_alone(plots):
    theirs = {"font.size": 14, "font.family": ["serif"], "lines.linewidth": 3, "grid.alpha": 0.9, "figure.dpi": 50}
    with matplotlib.rc_context(theirs | {"axes.prop_cycle": matplotlib.cycler(color=["red", "blue"])}):
        before = dict(matplotlib.rcParams)
        figure = plots[1](width=3.5)
        assert dict(matplotlib.rcParams) == before
    (axes,), (first, second, third, *_) = figure.axes, figure.axes[0].lines
    assert (axes.xaxis.label.get_size(), axes.xaxis.label.get_family(), figure.dpi) == (14, ["serif"], 50)
    assert [to_hex(line.get_color()) for line in (first, second, third)] == ["#ff0000", "#0000ff", "#ff0000"]
    assert first.get_linewidth() > 3 and axes.get_xgridlines()[0].get_alpha() == 0.9


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"ax": "left"}, "must be Matplotlib axes"),
        ({"ax": Figure().subplots(3)}, "1 panel, but ax holds 3"),
        ({"ax": Figure().subplots(), "width": 3}, "not both"),
        ({"width": 350}, "at most 40"),
        ({"where": {"step": 2}}, "no step of 2, but only 1, 'inv-sqrt'"),
        ({"measure": "bler"}, "No row of this study has bler"),
    ],
)
def test_a_mistake_in_a_plot_is_named(plots, keywords, message):
    with pytest.raises(ValueError, match=message):
        plots[2](**keywords)


def test_the_optima_show_on_a_dark_background(plots):
    with matplotlib.rc_context({"text.color": "white"}):
        assert [to_hex(line.get_color()) for line in plots[1]().axes[0].lines[-2:]] == ["#ffffff"] * 2


def test_only_an_optimum_from_a_sample_is_marked():
    figure = plot_cdf(Chart("", [series("auto")], {"best_fixed": 1.0, "ceiling": 3.0}, sampled=["best_fixed"]))
    assert legend(figure) == ["auto", "best_fixed (from a sample)", "ceiling"]
