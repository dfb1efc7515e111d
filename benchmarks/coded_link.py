"""The coded link of examples/sionna_link.py at three speeds, as the table and the figure of docs/5g-link.md.

    python benchmarks/coded_link.py [--draws 16] [--snr-db 5] [--write]

It needs what the example needs. With --write, it replaces the page's table and figure.
"""

import argparse
import re
import sys
from pathlib import Path

import numpy as np
import torch
from matplotlib.figure import Figure
from scipy import stats
from threadpoolctl import threadpool_limits

import txcov

ROOT = Path(__file__).parent.parent
sys.path.insert(0, str(ROOT / "examples"))
import sionna_link as link  # noqa: E402

PAGE = ROOT / "docs" / "5g-link.md"
SPEEDS_KMH = (3, 30, 60)
STEADY_SINRS_DB = (3, 6, 8, 10, 15)
SCHEMES = {  # each baseline is followed by Auto on the same reports
    ("Type I", "following"): "#E69F00",
    ("Type I", "Auto"): "#D55E00",
    ("channel", "stale SVD"): "#56B4E9",
    ("channel", "Auto"): "#0072B2",
}


def links(speed_kmh, snr_db, draws):
    follow, auto = txcov.Follow(1, delay=link.DELAY), txcov.Auto(1, delay=link.DELAY)
    for seed in range(draws):
        channel = link.draw_channel(speed_kmh, snr_db, seed)
        type_i = link.type_i_reports(channel)
        yield from ((follow, channel, type_i), (auto, channel, type_i), (auto, channel, link.channel_reports(channel)))
        yield from ((follow, channel, link.svd_reports(channel, rank + 1)) for rank in range(link.RX))


def measure(speed_kmh, snr_db, draws):
    """For each of the SCHEMES, an Outcome of arrays over the draws. SVD gets the rank that delivered most in all."""
    outcomes = np.reshape(link.run_links(links(speed_kmh, snr_db, draws)), (draws, -1, len(link.Outcome._fields)))
    following, auto_on_type_i, auto_on_channel, *by_rank = map(link.Outcome._make, outcomes.transpose(1, 2, 0))
    return following, auto_on_type_i, max(by_rank, key=lambda svd: svd.delivered.mean()), auto_on_channel


def steady_shares():
    """The share of txcov's rate that three equal layers deliver at each of STEADY_SINRS_DB, with no fading at all."""
    sinrs = 10 ** (torch.tensor(STEADY_SINRS_DB) / 10)
    bits, _ = link.deliver(sinrs[:, None].expand(link.SLOTS, link.SUBBANDS, -1, 3))
    return bits[link.WARM_UP :].mean(0) / (3 * link.ELEMENTS * np.log2(1 + sinrs.numpy()))


def margin(values):
    """Half the width of a 95% interval for the mean."""
    return stats.t.ppf(0.975, len(values) - 1) * stats.sem(values)


def interval(values, sign=""):
    return f"{values.mean():{sign}z.1f} ± {margin(values):.1f}".replace("-", "−")


def table(found):
    heads = ["km/h", "reports", "policy", "delivered, Mbit/s", "Auto's gain, %", "blocks lost, %", "layers"]
    heads += ["txcov's rate, Mbit/s", "Auto's gain in it, %", "delivered / txcov's"]
    rows = [heads, ["---"] * len(heads)]
    for speed, outcomes in found.items():
        for place, (scheme, (delivered, lost, layers, rate)) in enumerate(zip(SCHEMES, outcomes, strict=True)):
            gains = "", ""
            if place % 2:
                baseline = outcomes[place - 1]
                gains = [
                    interval(100 * (x - 1), "+") for x in (delivered / baseline.delivered, rate / baseline.txcov_rate)
                ]
            coded = interval(delivered), gains[0], interval(100 * lost), f"{layers.mean():.1f}"
            rows.append([str(speed), *scheme, *coded, interval(rate), gains[1], f"{delivered.sum() / rate.sum():.2f}"])
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def figure(found):
    drawing = Figure(figsize=(7.5, 4), dpi=130, layout="constrained")
    axes, width = drawing.subplots(), 0.19
    for place, ((reports, policy), colour) in enumerate(SCHEMES.items()):
        x = np.arange(len(found)) + (place - 1.5) * width + (0.02 if place >= 2 else -0.02)
        delivered = [outcomes[place].delivered for outcomes in found.values()]
        rates = [outcomes[place].txcov_rate.mean() for outcomes in found.values()]
        style = {"color": colour, "capsize": 3, "label": f"{policy}, {reports} reports"}
        axes.bar(x, np.mean(delivered, axis=1), width, yerr=list(map(margin, delivered)), **style)
        label = "txcov's own rate" if place == 0 else None
        axes.bar(x, rates, width, fill=False, edgecolor="0.55", linewidth=0.7, zorder=0, label=label)
    axes.set_xticks(range(len(found)), [f"{speed} km/h" for speed in found])
    axes.set_ylabel("delivered throughput (Mbit/s)")
    axes.spines[["top", "right"]].set_visible(False)
    handles, labels = axes.get_legend_handles_labels()
    order = [0, 2, 3, 4, 1]
    drawing.legend(
        [handles[i] for i in order], [labels[i] for i in order], loc="outside lower center", ncols=3, frameon=False
    )
    return drawing


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--draws", type=int, default=16)
    parser.add_argument("--snr-db", type=float, default=link.SNR_DB)
    parser.add_argument("--write", action="store_true")
    options = parser.parse_args()
    if options.draws < 2:
        parser.error("An interval needs at least two draws.")
    if options.write and options != parser.parse_args(["--write"]):
        parser.error("The page describes the default settings. Leave out --write, or the other options.")

    found = {speed: measure(speed, options.snr_db, options.draws) for speed in SPEEDS_KMH}
    print(table(found))
    print(f"Delivered / txcov's at steady SINRs of {STEADY_SINRS_DB} dB:", *(f"{x:.2f}" for x in steady_shares()))
    if options.write:
        page = re.sub(r"(?m)^\| km/h .*\n(\|.*\n)*", lambda _: table(found), PAGE.read_text(encoding="utf-8"))
        PAGE.write_text(page, encoding="utf-8")
        figure(found).savefig(PAGE.with_suffix(".png"))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
