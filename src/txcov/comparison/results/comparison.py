"""What ``compare`` returns."""

from typing import TYPE_CHECKING, Any, Literal

from txcov import _checks
from txcov.comparison.results.chart import PLOTS, chart_of
from txcov.comparison.results.summary import summarise
from txcov.comparison.scoring.scores import Scores
from txcov.report.document import Section, as_html, as_text
from txcov.report.plots.canvas import Look
from txcov.report.tables import comparison_sections

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CODED = ("delivered", "delivered_mbit_per_s", "bler", "layers", "best_delivered")
_COLUMNS = (*_CODED, "rate", "share_of_ceiling", "mbit_per_s", "power", "overspent", "share", "nmse_db")


class Comparison:
    """Several policies on the same channels and reports. It prints as a table, in a notebook too."""

    def __init__(self, scores: Scores) -> None:
        self._scores = scores

    def __setstate__(self, state: dict[str, Any]) -> None:
        (self._scores,) = state.values()  # which 0.2.0 pickled under another name

    @property
    def rows(self) -> list[dict[str, Any]]:
        """One dictionary for each policy, as ``pandas.DataFrame`` takes them.

        The keys are policy, rate (bit/s/Hz), share_of_ceiling, mbit_per_s, power, overspent, share (of the optimum
        that suits the delay) and nmse_db. Under a code, delivered, delivered_mbit_per_s, bler, layers and
        best_delivered come first. With ``message_bits`` each goodput figure follows, as in goodput_rateless.
        """
        return [
            {"policy": label}
            | {column: policy[column] for column in _COLUMNS if column in policy}
            | {f"goodput_{name}": value for name, value in policy.get("goodput", {}).items()}
            for label, policy in self.to_dict()["policies"].items()
        ]

    def to_dict(self) -> dict[str, Any]:
        """The object that ``--json`` prints."""
        return summarise(self._scores)

    def plot(
        self,
        kind: Literal["running", "cdf"] = "running",
        ax: Any = None,
        *,
        width: float | None = None,
        optima: bool = True,
    ) -> "Figure":
        """A Matplotlib figure of each policy's running mean rate, or of the distribution of a slot's rate.

        Args:
            ax: your own axes to draw on, whose figure is returned. A second one gets the running mean power.
            width: of a new figure, in inches: 3.5 fits a journal's column. Matplotlib's rcParams are respected.
            optima: whether to draw the ceiling and best_fixed.
        """
        return PLOTS[_checks.choice("plot", kind, PLOTS)](chart_of(self._scores), Look(ax, width, optima))

    def __repr__(self) -> str:
        return as_text(self._sections())

    def _repr_html_(self) -> str:
        return as_html(self._sections())

    def _sections(self) -> list[Section]:
        scores = self._scores
        return comparison_sections(scores.experiment.origin.title, self.to_dict(), scores.options.in_dbm)
