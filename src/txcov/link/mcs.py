"""5G NR's modulation and coding schemes (MCS), and the effective SINR that each needs.

A block gets through with the chance 1 / (1 + exp(-(γ_eff - threshold) / width)), all in dB.
"""

import math
from functools import cache
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from txcov.link import information
from txcov.simd.subroutine import inlined
from txcov.simd.views import Flat
from txcov.simd.workspace import Array, Workspace, reserve

MAX_LAYERS = 4  # that one codeword spans
DOUBT_DB = 1.0  # the standard error of a block's effective SINR, when ranks are compared. It hides the table's steps.
_WORTH_STEPS = 256  # for each bit of mutual information

# TS 38.214, tables 5.1.3.1-2 and -1: code rates × 1024, by bits a symbol. Indices count from 0 in this order.
SCHEMES: dict[str, dict[int, tuple[float, ...]]] = {
    "nr256": {
        2: (120, 193, 308, 449, 602),
        4: (378, 434, 490, 553, 616, 658),
        6: (466, 517, 567, 616, 666, 719, 772, 822, 873),
        8: (682.5, 711, 754, 797, 841, 885, 916.5, 948),
    },
    "nr64": {
        2: (120, 157, 193, 251, 308, 379, 449, 526, 602, 679),
        4: (340, 378, 434, 490, 553, 616, 658),
        6: (438, 466, 517, 567, 616, 666, 719, 772, 822, 873, 910, 948),
    },
}

# The threshold and the width in dB, as `benchmarks/decoder.py thresholds` measured them on Sionna 2.2.0.
_MEASURED: dict[tuple[int, float], tuple[float, float]] = {
    (2, 120): (-6.26, 0.067),
    (2, 157): (-5.07, 0.067),
    (2, 193): (-4.18, 0.072),
    (2, 251): (-2.95, 0.072),
    (2, 308): (-1.81, 0.049),
    (2, 379): (-0.81, 0.044),
    (2, 449): (0.15, 0.063),
    (2, 526): (1.13, 0.065),
    (2, 602): (2.08, 0.061),
    (2, 679): (2.99, 0.060),
    (4, 340): (3.22, 0.058),
    (4, 378): (3.89, 0.064),
    (4, 434): (4.93, 0.067),
    (4, 490): (5.80, 0.072),
    (4, 553): (6.78, 0.069),
    (4, 616): (7.71, 0.083),
    (4, 658): (8.38, 0.087),
    (6, 438): (8.92, 0.081),
    (6, 466): (9.48, 0.042),
    (6, 517): (10.44, 0.091),
    (6, 567): (11.43, 0.085),
    (6, 616): (12.28, 0.092),
    (6, 666): (13.27, 0.055),
    (6, 719): (14.23, 0.067),
    (6, 772): (15.23, 0.071),
    (6, 822): (16.22, 0.079),
    (6, 873): (17.29, 0.078),
    (6, 910): (18.10, 0.079),
    (6, 948): (19.15, 0.094),
    (8, 682.5): (18.15, 0.111),
    (8, 711): (18.76, 0.102),
    (8, 754): (19.81, 0.078),
    (8, 797): (20.85, 0.117),
    (8, 841): (21.81, 0.093),
    (8, 885): (22.91, 0.092),
    (8, 916.5): (23.74, 0.099),
    (8, 948): (24.77, 0.115),
}


class Table(NamedTuple):
    """An MCS table as compiled code sees it. The first four have an entry for each MCS."""

    bits: Array  # of data in a symbol
    modulation: Array  # its place in ``information.ORDERS``
    threshold_db: Array
    width_db: Array
    curves: Array
    worth: Array  # (modulation, step): the expected bits of its best MCS, against the mean mutual information


@cache
def table(name: str, max_bits: float | None = None) -> Table:
    """It ends before the first MCS that is above `max_bits`, to one decimal."""
    every = ((order, rate) for order, rates in SCHEMES[name].items() for rate in rates)
    schemes = list(takewhile(lambda scheme: math.prod(scheme) / 1024 < (max_bits or math.inf) + 0.05, every))
    thresholds, widths = np.array([_MEASURED[scheme] for scheme in schemes]).T.copy()
    bits = np.array([order * rate / 1024 for order, rate in schemes])
    modulation = np.array([information.ORDERS.index(order) for order, _ in schemes])
    curves, means = information.curves(), np.arange(max(information.ORDERS) * _WORTH_STEPS + 2) / _WORTH_STEPS
    effective = np.array([np.interp(means, curve, information.GRID_DB) for curve in curves.T])
    shortfalls = (thresholds[:, None] - effective[modulation]) * (math.pi / math.sqrt(3) / DOUBT_DB)
    each = bits[:, None] / (1.0 + np.exp(shortfalls))
    worth = np.array([each[modulation == place].max(0, initial=0.0) for place in range(len(effective))])
    return Table(bits, modulation, thresholds, widths, curves, worth)


@inlined
def margin_db(table: Table, effective_db: Array, mcs: int) -> float:
    """How far a block is above an MCS's threshold, given its effective SINR for each modulation."""
    return effective_db[table.modulation[mcs]] - table.threshold_db[mcs]


@inlined
def best_mcs(table: Table, effective_db: Array, offset_db: float, widths: float) -> int:
    """The MCS with the most bits, of those whose margin plus `offset_db` exceeds so many widths. -1 if none does."""
    best, most = -1, 0.0
    for mcs in range(len(table.bits)):
        if table.bits[mcs] > most and margin_db(table, effective_db, mcs) + offset_db > widths * table.width_db[mcs]:
            best, most = mcs, table.bits[mcs]
    return best


@inlined
def expected_bits(work: Workspace, table: Table, sinrs: Flat) -> float:
    """What each layer can expect to deliver in a symbol, at the best MCS for a block with these linear SINRs."""
    means, work = reserve(work, (len(information.ORDERS),), np.float64)
    information.mean_information(work, table.curves, sinrs, means)
    most = 0.0
    for modulation in range(len(information.ORDERS)):
        place, worth = means[modulation] * _WORTH_STEPS, table.worth[modulation]
        step = int(place)
        most = max(most, worth[step] + (place - step) * (worth[step + 1] - worth[step]))
    return most
