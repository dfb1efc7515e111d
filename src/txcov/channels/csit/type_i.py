"""5G NR's Type I feedback: the receiver's choice of rank, codeword (PMI) and channel quality (CQI)."""

from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import NDArray

from txcov import _checks
from txcov._plurals import counted
from txcov.channels.csit.codebook import MAX_RANK, PANELS, codebook
from txcov.channels.csit.feedback import Feedback
from txcov.channels.models.model import Block

# The 256-QAM table of TS 38.214: code rates × 1024, by bits per symbol.
_CQI_TABLE = {2: (78, 193, 449), 4: (378, 490, 616), 6: (466, 567, 666, 772, 873), 8: (711, 797, 885, 948)}
_CQI_BITS = np.array([bits * rate / 1024 for bits, rates in _CQI_TABLE.items() for rate in rates])


@dataclass(frozen=True)
class TypeI(Feedback):
    """The NR Type I single-panel codebook. The receiver reports the codeword with the highest mean LMMSE rate.

    The report's rows are c Wᴴ, with c such that sending the codeword W on it gives the rate of the CQI.

    Args:
        n1, n2: The panel's positions in its two directions. Each has two polarisations, so there are 2 n1 n2 ports.
            Transmit antenna ``s n1 n2 + a n2 + b`` is polarisation s at position (a, b).
        max_rank: The most layers that the receiver may ask for. It never asks for more than min(rx, tx, 8).
        subband: How many neighbouring subcarriers share a co-phasing i2. By default, all do.
    """

    n1: int
    n2: int = 1
    _: KW_ONLY
    max_rank: int | None = None
    subband: int | None = None

    def __post_init__(self) -> None:
        if (_checks.integer("n1", self.n1), _checks.integer("n2", self.n2)) not in PANELS:
            raise ValueError(f"Type I has no {self.n1}x{self.n2} panel. {_panels_for(self._ports)}")
        if self.max_rank is not None:
            _checks.integer("max_rank", self.max_rank, most=MAX_RANK)
        if self.subband is not None:
            _checks.integer("subband", self.subband, most=_checks.MAX_SUBCARRIERS)

    def codebook(self, rank: int) -> Block:
        """Every codeword W of a rank, as (codeword, port, rank), in the order (i11, i12, i13, i2). Wᴴ W = I / rank.

        >>> TypeI(4, 1).codebook(2).shape
        (128, 8, 2)
        """
        rank = _checks.integer(f"The rank on {self._ports} ports", rank, most=min(self._ports, MAX_RANK))
        book = codebook(self.n1, self.n2, rank)
        return book.layers(*np.indices(book.shape).reshape(4, -1)).mT.copy()

    @property
    def _ports(self) -> int:
        return 2 * self.n1 * self.n2

    def _require_antennas(self, rx: int, tx: int) -> None:
        if tx != self._ports:
            raise ValueError(
                f"The Type I panel {self.n1}x{self.n2} has {self._ports} ports (two polarisations at each position), "
                f"but the channel has {counted(tx, 'transmit antenna')}. {_panels_for(tx)}"
            )

    def _rows(self, channel: Block) -> Block:
        from txcov.channels.csit.search import best_codewords  # it imports the compiler, which other errors do without

        reports, subcarriers, rx, tx = channel.shape
        subband = min(int(self.subband or subcarriers), subcarriers)
        books = [codebook(self.n1, self.n2, rank + 1) for rank in range(min(rx, tx, self.max_rank or MAX_RANK))]
        rows = np.zeros((reports, subcarriers, len(books), tx), np.complex128)
        for book, chosen in zip(books, best_codewords(channel, books, subband), strict=True):
            gain = book.rank * np.sqrt(2 ** _cqi_bits(chosen.rate / book.rank) - 1)
            by_subband = gain[:, None, None, None] * book.layers(*chosen.indices).conj()
            rows[chosen.reports, :, : book.rank] = by_subband[:, np.arange(subcarriers) // subband]
        return rows


def _cqi_bits(bits: NDArray[np.float64]) -> NDArray[np.float64]:
    """A layer's rate, rounded down to the table. Below the table it is half the first entry, to keep the direction."""
    return np.append(_CQI_BITS[0] / 2, _CQI_BITS)[np.searchsorted(_CQI_BITS, bits, "right")]


def _panels_for(ports: int) -> str:
    """A sentence that names the panels with this many ports, or else all of them."""
    names: dict[int, list[str]] = {}
    for n1, n2 in PANELS:
        names.setdefault(2 * n1 * n2, []).append(f"nr:{n1}x{n2}")
    if ports in names:
        return f"For {ports} ports, use {' or '.join(names[ports])}."
    listed = "; ".join(f"{count}: {', '.join(panels)}" for count, panels in names.items())
    return f"The panels, by their number of ports, are {listed}."
