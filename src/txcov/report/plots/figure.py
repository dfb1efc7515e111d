"""A Matplotlib figure that needs no pyplot. Only `canvas` imports this module, since Matplotlib is slow to load."""

import io
import warnings
from typing import Any

import matplotlib
from matplotlib.figure import Figure

_SAVING: Any = {
    "pdf.fonttype": 42,  # TrueType: publishers refuse Matplotlib's default, Type 3
    "ps.fonttype": 42,
    "svg.fonttype": "none",  # text stays text, for an editor
}


class Plot(Figure):
    def savefig(self, *args: Any, **kwargs: Any) -> None:
        with matplotlib.rc_context(_SAVING), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # a label may be in any script
            super().savefig(*args, **kwargs)

    def _repr_png_(self) -> bytes:
        """What a notebook shows."""
        self.savefig(picture := io.BytesIO(), format="png", dpi=110)
        return picture.getvalue()
