"""The slots that the optima are found on: all of them, or a random part if they are too many."""

from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from txcov._warnings import collecting
from txcov.analysis.best_adaptive import best_adaptive
from txcov.analysis.best_fixed import best_fixed
from txcov.analysis.optima.optimum import Optimum
from txcov.channels.axes import WHOLE
from txcov.channels.randomness import generator
from txcov.channels.shape import Shape
from txcov.channels.trace import Trace
from txcov.comparison.options.checked import Options
from txcov.comparison.scoring.scores import Reference
from txcov.comparison.sources import Tile
from txcov.link.radio import Radio

_MAX_ENTRIES = 2**21  # 32 MiB
_LEAST_ENTRIES = 8  # what a smaller matrix counts as, since the solvers' work on it is no less
_ENOUGH_SLOTS = 2000  # an optimum fitted to few slots flatters itself, so below this links are left out instead
_SEARCH_WORK = 2**23  # entries × transmit antennas, beyond which a search for best_fixed leaves subcarriers out
_ENOUGH_SUBCARRIERS = 3
_TYPICAL = 0.8  # the least ratio, either way, of their ceiling to the band's. Empty tones among them would miss it.


class OptimumSlots:
    """The same slots of some links."""

    def __init__(self, shape: Shape, seed: int) -> None:
        slot = shape.subcarriers * max(shape.rx * shape.tx, _LEAST_ENTRIES)
        covariances = 4 * shape.subcarriers * shape.tx**2  # that best_fixed holds for each link
        room = max(_MAX_ENTRIES // slot, 1)
        slots = min(shape.slots, room, max(room // shape.links, _ENOUGH_SLOTS))
        links = min(shape.links, max(_MAX_ENTRIES // max(slots * slot, covariances), 1))
        rng = generator(seed, "optimum")
        self._links, self._slots = _spread(rng, shape.links, links), _spread(rng, shape.slots, slots)
        searched = max(shape.subcarriers * _SEARCH_WORK // (links * slots * slot * shape.tx), _ENOUGH_SUBCARRIERS)
        self._subcarriers = _spread(rng, shape.subcarriers, min(searched, shape.subcarriers))
        self._whole = shape
        self.shape = shape._replace(links=links, slots=slots)

    def copy(self, tile: Tile, values: NDArray[Any], out: NDArray[Any]) -> None:
        """Put those of a tile's `values`, (link, slot, ...), that are in the sample at their place in `out`."""
        links = slice(*self._links.searchsorted([tile.links.start, tile.links.stop]))
        slots = slice(*self._slots.searchsorted([tile.slots.start, tile.slots.stop]))
        out[links, slots] = values[self._links[links, None] - tile.links.start, self._slots[slots] - tile.slots.start]

    def optima(self, channel: NDArray[Any], options: Options, noise_power: float) -> tuple[Reference, Reference]:
        """The ceiling, and the optimum that suits the delay, on the `channel` in these slots."""
        trace, link = Trace(channel, WHOLE), dict[str, Any](noise_power=noise_power, radio=options.radio)
        with collecting():  # they warn only of a wide gap, on which a comparison has a note of its own
            ceiling = self._reference("best_adaptive", best_adaptive(trace, options.avg_power, options.peak, **link))
            if not options.delay:
                return ceiling, ceiling
            if len(self._subcarriers) < self.shape.subcarriers and not _is_convex(options.radio, self.shape.tx):
                few = Trace(channel.take(self._subcarriers, 2), WHOLE)
                own = best_adaptive(few, options.avg_power, options.peak, **link).rate
                if (own > _TYPICAL * ceiling.rate).all() and (_TYPICAL * own < ceiling.rate).all():
                    # The search is slow and its bound loose, so its share of the ceiling on these stands for all.
                    best, scale = best_fixed(few, options.avg_power, **link), ceiling.rate / own
                    rate, bound = best.rate * scale, best.upper_bound * scale
                    return ceiling, Reference("best_fixed", rate, bound, self._links, self.shape.slots, sampled=True)
            return ceiling, self._reference("best_fixed", best_fixed(trace, options.avg_power, **link))

    def _reference(self, name: Literal["best_adaptive", "best_fixed"], best: Optimum) -> Reference:
        return Reference(name, best.rate, best.upper_bound, self._links, self.shape.slots, self.shape != self._whole)


def _is_convex(radio: Radio | None, tx: int) -> bool:
    return radio is None or (radio.receiver == "optimal" and not radio.max_bits and (radio.max_streams or tx) >= tx)


def _spread(rng: np.random.Generator, total: int, count: int) -> NDArray[np.int64]:
    """`count` ascending indices below `total`: one at random from each of that many nearly equal stretches."""
    edges = np.linspace(0, total, count + 1).round().astype(np.int64)
    return rng.integers(edges[:-1], edges[1:])
