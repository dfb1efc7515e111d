"""Make the pictures in this folder again, and the printed output in the tutorial: `make figures`."""

import contextlib
import io
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
from matplotlib.figure import Figure
from PIL import Image

HERE = Path(__file__).parent
TUTORIAL = HERE.parent / "tutorial.md"
BLUE, ORANGE, GREEN = "#0072B2", "#E69F00", "#009E73"


def keep(picture, name, width=800):
    """A figure or an image file, as a small PNG."""
    if isinstance(picture, Figure):
        figure, picture = picture, io.BytesIO()
        figure.savefig(picture, format="png", dpi=250)
    image = Image.open(picture).convert("RGB")
    image.thumbnail((width, 2 * width), Image.Resampling.LANCZOS)
    image.quantize(256, Image.Quantize.FASTOCTREE).save(HERE / f"{name}.png", optimize=True)


def tutorial():
    """Each of its figures takes the name of its variable, and what a block prints goes in the text block below it."""
    names = {}

    def run(block):
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(block[2], names)
        return block[1] + (f"\n```text\n{printed.getvalue()}```\n" if printed.getvalue() else "")

    page = TUTORIAL.read_text(encoding="utf-8")
    page = re.sub(r"(```python\n(.*?)```\n)(?:\n```text\n.*?```\n)?", run, page, flags=re.DOTALL)
    TUTORIAL.write_text(page, encoding="utf-8")
    for name, value in names.items():
        if isinstance(value, Figure):
            keep(value, name)


def timing(period=10, delay=4, ack_delay=4, block=16, slots=24):
    figure, ax = plt.subplots(figsize=(8, 2.9), layout="constrained")

    def arrow(start, end, style="->", color="k"):
        ax.annotate("", end, start, arrowprops={"arrowstyle": style, "color": color, "shrinkA": 0, "shrinkB": 0})

    def span(start, end, height, label):
        arrow((start, height), (end, height), "<->")
        ax.text((start + end) / 2, height + 0.08, label, ha="center", va="bottom")

    ax.bar(range(delay), 0.5, 0.88, 0.75, color="0.85")
    for sounded, colour in zip(range(0, slots - delay, period), (BLUE, ORANGE), strict=True):
        ax.bar(sounded, 0.5, 0.88, 2, color=colour)
        arrow((sounded + 0.44, 2), (sounded + delay, 1.25), color=colour)
        for slot in range(sounded + delay, sounded + delay + period):
            ax.bar(slot, 0.5, 0.88, 0.75, color=colour, alpha=0.35)
            ax.text(slot, 0.98, slot - sounded, ha="center", va="center")
    ax.bar(2 * period, 0.5, 0.88, 2, color="0.6")
    ax.bar(block + ack_delay, 0.5, 0.88, -0.5, color=GREEN)
    arrow((block, 0.75), (block + ack_delay - 0.44, 0), color=GREEN)
    span(0, period, 2.7, "period")
    span(0, delay, 0.15, "delay")
    span(block, block + ack_delay, -0.95, "ack_delay")
    rows = ["soundings", "blocks sent, with\ntheir sounding's age", "one block's\nacknowledgement"]
    ax.set_yticks([2.25, 1, -0.25], rows)
    ax.set(xlabel="slot", xticks=range(0, slots, 2), xlim=(-0.7, slots - 0.4), ylim=(-1.15, 3.1))
    ax.tick_params(left=False)
    ax.spines[["left", "top", "right"]].set_visible(False)
    keep(figure, "timing")


def paper():
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-c", "from txcov.cli.app import main; main()"]
        subprocess.run([*command, "paper", "--out", folder, "--plot-width", "8"], check=True)
        for number, picture in enumerate(sorted(Path(folder).glob("*.png")), 1):
            keep(picture, f"paper{number}", width=1000)


if __name__ == "__main__":
    makers = {maker.__name__: maker for maker in (tutorial, timing, paper)}
    for name in sys.argv[1:] or makers:
        makers[name]()
