"""A Controller's last stage under a code: from the slot's precoder to its MCS, and back from the acknowledgements."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from txcov import _checks
from txcov.kernels import arrays
from txcov.kernels.beams import Beams
from txcov.link import adaptation
from txcov.link.code import Code
from txcov.link.information import ORDERS
from txcov.link.mcs import MAX_LAYERS
from txcov.link.sinr import Latest, expected_sinr, reported_sinr, sinr_workspace
from txcov.policies.base import Expectation, Group
from txcov.simd.held import Held, held
from txcov.simd.jit import Entry
from txcov.simd.workspace import Array, reserve

_PATIENCE = 4096  # slots beyond the code's ack_delay, for which a block waits for its acknowledgement


class Grant(NamedTuple):
    """What to send in one slot.

    Attributes:
        slot: its number, by which to acknowledge it.
        layers: the rank, on every subcarrier. It is 0 if the policy sends nothing.
        mcs: the index in the code's table.
        precoder: (subcarrier, tx, layers), or (tx, layers), with the powers included and the strongest layer first.
        sinr_db: the block's expected effective SINR, with what the acknowledgements have taught.
        bits: what the block delivers if it gets through, in bit/s/Hz.
    """

    slot: int
    layers: int
    mcs: int
    precoder: NDArray[np.complex128]
    sinr_db: float
    bits: float


_Choice = tuple[int, int, float, float]  # a Grant's layers, mcs, sinr_db and bits


class State(NamedTuple):
    adaptation: adaptation.State
    report: Array  # the newest, with the axes of a run. It has no slot if the policy makes its own forecast.


class Scheduler:
    """`beams` and `expected` are the arrays that the Controller's earlier stages fill in each slot."""

    def __init__(self, code: Code, group: Group, beams: Beams, expected: Expectation, silence: Array) -> None:
        self._settings, adapting = adaptation.start(code, group.max_bits, 1, code.ack_delay + _PATIENCE)
        self.state = State(adapting, np.zeros((1 - len(expected.channel), *group.size), np.complex128))
        self._marks = adapting.blocks["mcs"][0]
        (_, subcarriers, rx, tx), columns = group.size, beams.powers.shape[-1]
        work, error = sinr_workspace(subcarriers, rx, tx, columns), expected.error.reshape(-1, columns)
        self._forecast = expected.channel if len(expected.channel) else np.zeros((1, *group.size), np.complex128)
        self._forecasts, latest = len(expected.channel) > 0, Latest.none_yet(1, subcarriers, tx, columns)
        self._fixed = Held(work, self._settings, self.state, beams, (self._forecast, error, latest))
        self._choose = _choose.machine_code(self._fixed, 0, silence, 0.0, 0.0, False)
        self._acknowledge = _acknowledge.machine_code(self._fixed, 0, True)
        band = slice(None) if silence.ndim == 3 else 0
        self._in_use = [(band, slice(None), slice(layers)) for layers in range(MAX_LAYERS + 1)]

    def grant(self, slot: int, arrival: tuple[Array, float, float], forecast: Array | None, precoders: Array) -> Grant:
        """`arrival` is the report, its gain (0 if there is none) and its age. `forecast` is a Custom policy's."""
        report, gain, age = arrival
        if forecast is not None:
            self._forecast[...] = forecast
        layers, mcs, sinr_db, bits = self._choose(
            self._fixed, slot, report, gain, age, self._forecasts or forecast is not None
        )
        # Grant's own __new__ is written in Python, and would take longer than the choice on a small link.
        return tuple.__new__(Grant, (slot, layers, mcs, precoders[self._in_use[layers]], sinr_db, bits))

    def pass_over(self, slot: int, *arguments: Any) -> None:
        """For a slot whose MCS the caller does not ask for, so that no acknowledgement can be about it."""
        self.grant(slot, *arguments)
        self._marks[slot % len(self._marks)] = adaptation.SETTLED

    def acknowledge(self, slot: Any, received: Any, slots: int) -> None:
        """`slots` have been scheduled so far."""
        if type(slot) is not int:
            slot = _checks.integer("slot", slot, least=0)
        if type(received) is not bool:
            received = _checked_outcome(received)
        if not 0 <= slot < slots:
            so_far = f"The latest is slot {slots - 1}." if slots else "None has yet."
            raise ValueError(f"Slot {slot} has not been scheduled. {so_far}")
        if slot < slots - len(self._marks):
            raise ValueError(f"Slot {slot} is too old to acknowledge: only the last {len(self._marks):,} are kept.")
        if not self._acknowledge(self._fixed, slot, received):
            raise ValueError(f"Slot {slot} has been acknowledged already, or it did not come from schedule.")

    def check(self, slot: int) -> None:
        """Raise a ValueError if no run could have led to this loaded state."""
        adaptation.check(self._settings, self.state.adaptation, slot)
        if not (abs(self.state.report) <= arrays.MAX_MAGNITUDE).all():
            raise ValueError("Its newest report is too large.")


def _checked_outcome(received: Any) -> bool:
    value = received.item() if getattr(received, "ndim", None) == 0 else received
    if not isinstance(value, int) or value not in (0, 1):
        raise ValueError(f"received must be True or False, not {received!r}. Leave out one that is missing.")
    return bool(value)


@Entry
def _choose(fixed: Held, slot: int, report: Array, gain: float, age: float, by_forecast: bool) -> _Choice:
    work, settings, state, beams, (forecast, error, latest) = held(fixed)
    if gain > 0.0:
        arrays.copy_scaled(report, gain, state.report)
    sinr_db, work = reserve(work, (len(ORDERS),), np.float64)
    curve, directions, powers = settings.table.curves, beams.directions[0, 0], beams.powers[0, 0]
    if by_forecast:
        layers = expected_sinr(work, curve, forecast[0, 0], error, directions, powers, sinr_db)
        latest.powers[0, 0, 0] = -1.0  # they may miss a report meanwhile
    else:
        layers = reported_sinr(work, curve, state.report[0, 0], gain > 0.0, directions, powers, latest, 0, sinr_db)
    age = age if gain > 0.0 else -1.0
    mcs, corrected_db = adaptation.choose(settings, state.adaptation, 0, slot, layers, sinr_db, age)
    return layers, mcs, corrected_db, layers * settings.table.bits[mcs]


@Entry
def _acknowledge(fixed: Held, slot: int, received: bool) -> bool:
    _, settings, state, _, _ = held(fixed)
    return adaptation.acknowledge(settings, state.adaptation, 0, slot, received)
