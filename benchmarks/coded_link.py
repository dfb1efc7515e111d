"""The tables and the figure of docs/5g-link.md: Auto against today's practice at its best, at four speeds.

    python benchmarks/coded_link.py [--draws 16] [--snr-db 5] [--reports 2.5] [--plot FILE] [--sionna] [--write]

With --sionna it runs the link of examples/sionna_link.py, and needs what that needs. With --write, it replaces the
page's table.
"""

import argparse
import itertools
import re
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from scipy import stats
from threadpoolctl import threadpool_limits

import txcov
from txcov.kernels.batched_beams import of_precoders
from txcov.link.delivery import Assessor, Loop, luck_key

ROOT = Path(__file__).parent.parent
PAGE = ROOT / "docs" / "5g-link.md"
SPEEDS_KMH, RANKS = (3, 30, 60, 120), (1, 2, 3, 4)
LINK = {"panel": (4, 2), "rx": 4, "delay_spread_ns": 300, "subcarriers": 16, "spacing_khz": 1080}
MHZ = LINK["subcarriers"] * LINK["spacing_khz"] / 1e3
SLOTS, WARM_UP, DELAY = 2000, 500, 4
SOUNDING = "noise:15,jump,timing:0.02"
REPORTS = {"soundings, 2.5 ms": 5, "soundings, 5 ms": 10, "Type I, 5 ms": 10}  # with their periods
LOOPS = list(itertools.product((0.1, 0.3, 1.0), (0.02, 0.1, 0.2, 0.3)))  # steps in dB, and targets
USUAL_LOOP = 1.0, 0.1
SIONNA_LOOPS = [USUAL_LOOP, *itertools.product((0.1, 0.3), (0.05, 0.15))]  # fewer, since each takes half a minute


class Outcome(NamedTuple):
    """Of one draw, after the warm-up. Rates are in Mbit/s."""

    usual: float  # the newest report's beams at their best rank, with the usual outer loop
    tuned: float  # with the best loop and source of SINR too
    adapted: float  # with txcov's adaptation in place of the loop
    auto: float
    lost: float
    layers: float
    best_mcs: float


def mbit_per_s(bits):
    return MHZ * bits[WARM_UP:].mean()


def stale_blocks(h, reports, period, precoders):
    """The blocks of precoders that follow the newest of the periodic `reports`."""
    slots = np.arange(SLOTS)
    newest, arrivals = np.maximum(slots - DELAY, 0) // period, (slots >= DELAY) & ((slots - DELAY) % period == 0)
    w, ages = np.ascontiguousarray(precoders[newest]), np.where(arrivals, float(DELAY), -1.0)[:, None]
    sent, no_error = of_precoders(w[:, None]), np.empty((SLOTS, 1, 0, 0))
    assessor = Assessor((1, *h.shape[1:]), w.shape[-1])
    blocks = assessor.blocks(sent, txcov.sinr(h, w)[:, None], ages, reports[newest, None], no_error, forecast=True)
    return blocks, blocks._replace(expected_db=blocks.true_db[newest * period])  # the second goes by an exact CQI


def send(blocks, seed, step_db=None, target=None):
    loop = Loop(txcov.Code(adaptation="olla" if step_db else "auto", target_bler=target), 1, luck_key(seed))
    loop.settings = loop.settings._replace(step_db=step_db or 1.0)
    return mbit_per_s(loop.send(blocks).delivered)


def on_soundings(h, period, seed):
    """The reports; and for each rank, the blocks that go by their SINR and by a CQI."""
    csit, lost = txcov.csit.parse(f"{SOUNDING},every:{period}").apply(h, seed=seed)
    beams = np.linalg.svd(csit[::period], full_matrices=False).Vh.conj().mT
    return csit, lost, [stale_blocks(h, csit[::period], period, beams[..., :rank] / np.sqrt(rank)) for rank in RANKS]


def on_type_i(h, period, seed):
    """The same for each limit on the rank that the receiver may ask for, with only its own CQI."""
    found = []
    for rank in RANKS:
        csit, lost = txcov.csit.parse(f"nr:4x2:max_rank={rank}:subband=2,every:{period}").apply(h, seed=seed)
        rows = csit[::period]
        codewords = rows.conj().mT / np.linalg.norm(rows, axis=(-1, -2), keepdims=True)
        found.append(stale_blocks(h, rows, period, codewords)[:1])
    return csit, lost, found


def one_draw(speed_kmh, reports, snr_db, seed):
    h = 10 ** (snr_db / 20) * txcov.models.CDL("C", speed_kmh=speed_kmh, **LINK).draw(SLOTS, seed=seed)[0]
    csit, lost, by_rank = (on_type_i if "Type I" in reports else on_soundings)(h, REPORTS[reports], seed)
    auto = txcov.run(txcov.Auto(1, delay=DELAY), h, csit, lost=lost, code=txcov.Code(), seed=seed, threads=1)
    every = list(itertools.chain(*by_rank))
    return Outcome(
        usual=max(send(sources[0], seed, *USUAL_LOOP) for sources in by_rank),
        tuned=max(send(blocks, seed, *loop) for blocks in every for loop in LOOPS),
        adapted=max(send(blocks, seed) for blocks in every),
        auto=mbit_per_s(auto.delivered),
        lost=np.mean(auto.delivered[WARM_UP:] == 0),
        layers=auto.layers[WARM_UP:].mean(),
        best_mcs=mbit_per_s(auto.best_delivered),
    )


def margin(values):
    """Half the width of a 95% interval for the mean."""
    return stats.t.ppf(0.975, len(values) - 1) * stats.sem(values)


def interval(values):
    return f"{values.mean():.0f} ± {margin(values):.0f}"


def gain(ours, theirs):
    """Of the means, in per cent, with the interval of a ratio over paired draws."""
    ratio = ours.mean() / theirs.mean()
    return f"{100 * (ratio - 1):+z.1f} ± {100 * margin(ours - ratio * theirs) / theirs.mean():.1f}".replace("-", "−")


def markdown(heads, rows):
    widths = [max(len(str(cell)) for cell in column) for column in zip(heads, *rows, strict=True)]
    heading, *lines = (f"| {' | '.join(map(str.ljust, map(str, row), widths))} |\n" for row in (heads, *rows))
    return heading + re.sub(r"[^|\n]", "-", heading) + "".join(lines)


def table(found):
    heads = ["reports", "km/h", "usual loop", "tuned loop", "txcov's adaptation", "Auto", "gain over tuned, %"]
    rows = []
    for case, each in found.items():
        practice = (f"{x.mean():.0f}" for x in (each.usual, each.tuned, each.adapted))
        details = f"{100 * each.lost.mean():.0f}", f"{each.layers.mean():.1f}", f"{each.best_mcs.mean():.0f}"
        rows.append([*case, *practice, interval(each.auto), gain(each.auto, each.tuned), *details])
    return markdown([*heads, "lost, %", "layers", "best MCS"], rows)


def figure(found):
    kinds = list(dict.fromkeys(reports for reports, _ in found))
    drawing = Figure(figsize=(3.5 + 1.5 * len(kinds), 3), dpi=130, layout="constrained")
    curves = {
        "auto": ("Auto", "#0072B2", "o-"),
        "tuned": ("tuned loop", "#D55E00", "s--"),
        "usual": ("usual loop", "0.45", "^:"),
    }
    for axes, reports in zip(drawing.subplots(1, len(kinds), sharey=True, squeeze=False)[0], kinds, strict=True):
        for field, (label, colour, style) in curves.items():
            draws = [getattr(found[reports, speed], field) for speed in SPEEDS_KMH]
            axes.errorbar(
                SPEEDS_KMH, np.mean(draws, 1), list(map(margin, draws)), fmt=style, c=colour, ms=4, label=label
            )
        axes.set(title=reports, xlabel="speed (km/h)", ylabel="delivered (Mbit/s)", xticks=SPEEDS_KMH)
        axes.spines[["top", "right"]].set_visible(False)
        axes.label_outer()
    axes.set_ylim(0)
    axes.legend(frameon=False)
    return drawing


def by_txcov(snr_db, draws, wanted):
    return {
        (reports, speed): Outcome(*np.transpose([one_draw(speed, reports, snr_db, seed) for seed in range(draws)]))
        for reports in REPORTS
        if wanted in reports
        for speed in SPEEDS_KMH
    }


def by_sionna(snr_db, draws):
    """The table of soundings every 5 ms, where Sionna makes the channel, runs the outer loop and loses the blocks."""
    sys.path.insert(0, str(ROOT / "examples"))
    import sionna_link as link
    import torch

    cases, shape = list(itertools.product(SPEEDS_KMH, range(draws))), (len(SPEEDS_KMH), draws)
    channels = [link.draw_channel(speed, snr_db, seed) for speed, seed in cases]
    error = txcov.csit.parse(link.SOUNDING)
    soundings = [error.apply(h, seed=seed) for h, (_, seed) in zip(channels, cases, strict=True)]
    auto = link.with_txcov(channels, soundings).reshape(shape)
    sinrs = torch.cat(list(map(link.stale_sinrs, channels, soundings)), 1)
    loops = {loop: link.with_outer_loop(sinrs, *loop).reshape(*shape, -1).max(-1) for loop in SIONNA_LOOPS}
    rows = [
        [speed, f"{usual.mean():.0f}", f"{tuned.mean():.0f}", interval(ours), gain(ours, tuned)]
        for speed, usual, tuned, ours in zip(
            SPEEDS_KMH, loops[USUAL_LOOP], np.max(list(loops.values()), 0), auto, strict=True
        )
    ]
    return markdown(["km/h", "Sionna's loop", "tuned loop", "Auto", "gain over tuned, %"], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--draws", type=int, help="16, or 8 with --sionna")
    parser.add_argument("--snr-db", type=float, default=5)
    parser.add_argument("--reports", choices=["soundings", "2.5", "Type I"], default="", help="only those rows")
    parser.add_argument("--plot")
    parser.add_argument("--sionna", action="store_true")
    parser.add_argument("--write", action="store_true")
    options = parser.parse_args()
    draws = (8 if options.sionna else 16) if options.draws is None else options.draws
    if draws < 2:
        parser.error("An interval needs at least two draws.")
    if options.write and any(
        getattr(options, name) != parser.get_default(name) for name in ("draws", "snr_db", "reports")
    ):
        parser.error("The page describes the default settings. Leave out --write, or the other options.")

    found = None if options.sionna else by_txcov(options.snr_db, draws, options.reports)
    text = table(found) if found else by_sionna(options.snr_db, draws)
    print(text)
    if found and options.plot:
        figure(found).savefig(options.plot)
    if options.write:
        old = rf"(?m)^{re.escape(text[:6])}.*\n(\|.*\n)*"  # the table with the same first heading
        PAGE.write_text(re.sub(old, lambda _: text, PAGE.read_text(encoding="utf-8")), encoding="utf-8")
        if found:
            figure(found).savefig(PAGE.with_suffix(".png"))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
