"""A Matplotlib figure that needs no pyplot. This module is imported late, since Matplotlib is slow to load."""

import io
import math
import textwrap
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend

from txcov.report.text import printable, shortened

Entries = Sequence[tuple[str, Artist]]

_SAVING = {
    "pdf.fonttype": 42,  # TrueType: publishers refuse Matplotlib's default, Type 3
    "ps.fonttype": 42,
    "svg.fonttype": "none",  # text stays text, for an editor
}
_LETTER, _LINE = 0.58 / 72, 1.5 / 72  # inches for each point of the font's size
_KEY_LETTERS = 9  # the room that a legend's sample of a line takes
_LONGEST_LABEL = 48


def is_set(key: Any) -> bool:
    """Whether the user has changed one of Matplotlib's rcParams."""
    return bool(matplotlib.rcParams[key] != matplotlib.rcParamsDefault[key])


def unless_set(style: Mapping[str, Any]) -> Any:
    return {key: value for key, value in style.items() if not is_set(key)}


def add_legend(owner: Axes | Figure, entries: Entries, letters: int = _LONGEST_LABEL, **placing: Any) -> Legend:
    """Its labels are plain text, whatever they hold."""
    blank = [" "] * len(entries)  # Matplotlib would drop a label that starts with an underscore
    with matplotlib.rc_context(unless_set({"legend.handlelength": 3})):  # long enough to show its dashes
        legend = owner.legend([artist for _, artist in entries], blank, **placing)
    for text, (label, _) in zip(legend.get_texts(), entries, strict=True):
        text.set(text=shortened(label, min(letters, _LONGEST_LABEL)), parse_math=False, usetex=False)
    return legend


class Plot(Figure):
    """Its heading and legend are set again for any width that it is given later.

    Attributes:
        grows: whether they add to its height, or take their room from the panels.
    """

    grows = True
    _caption: tuple[str, Sequence[str], Entries] | None = None

    def caption(self, title: str, remarks: Sequence[str], legend: Entries) -> None:
        """Put a heading above the panels and a legend below."""
        self._caption = printable(title), remarks, legend
        self._heading = self.suptitle("", parse_math=False)
        self._key = add_legend(self, legend) if legend else None
        lines = self._set_caption(*self._caption)
        if self.grows:
            room = _LINE * float(self._heading.get_fontsize()) * (lines + 1)
            super().set_size_inches(self.get_figwidth(), self.get_figheight() + room)

    def set_size_inches(self, *args: Any, **kwargs: Any) -> None:
        width = self.get_figwidth()
        super().set_size_inches(*args, **kwargs)
        if self._caption and self.get_figwidth() != width:
            self._set_caption(*self._caption)

    def _set_caption(self, title: str, remarks: Sequence[str], legend: Entries) -> int:
        """Returns how many lines it takes."""
        letters = self._letters(self._heading.get_fontsize())
        aside = f" ({', '.join(remarks)})" if remarks else ""
        heading = textwrap.wrap(title + aside, letters)
        if len(heading) > 1:
            heading = [*textwrap.wrap(title, letters), *textwrap.wrap(aside.strip(), letters)]
        self._heading.set_text("\n".join(heading))
        if self._key not in self.legends:  # there is none, or the user took it away
            return len(heading)

        font, frame = self._key.prop, self._key.get_frame_on()
        letters = self._letters(font.get_size())
        widest = min(max(len(label) for label, _ in legend), _LONGEST_LABEL) + _KEY_LETTERS - 2
        rows = math.ceil(len(legend) / max(letters // widest, 1))
        placing = {"loc": "outside lower center", "ncols": math.ceil(len(legend) / rows), "columnspacing": 1.4}
        self._key.remove()
        self._key = add_legend(self, legend, max(letters - _KEY_LETTERS, 8), prop=font, frameon=frame, **placing)
        return len(heading) + rows

    def _letters(self, points: Any) -> int:
        """How many fit in a line."""
        return max(int(self.get_figwidth() / (_LETTER * points)), 10)

    def savefig(self, *args: Any, **kwargs: Any) -> None:
        with matplotlib.rc_context(unless_set(_SAVING)), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # a label may be in any script
            super().savefig(*args, **kwargs)

    def _repr_png_(self) -> bytes:
        """What a notebook shows."""
        self.savefig(picture := io.BytesIO(), format="png", dpi=110)
        return picture.getvalue()
