"""A policy, one slot at a time."""

import math
import os
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from txcov import _checks
from txcov.engine import checkpoint, compiled
from txcov.policies.base import Group, Policy, require_policy
from txcov.simd.held import Held

_COMPLEX = np.dtype(np.complex128)


class Controller:
    """Chooses one link's covariance slot by slot, for a simulator or a testbed. It gives the numbers of ``run``.

    Making one compiles its code or loads it from the cache, so the first ``step`` is as quick as the rest.
    Use each controller from one thread at a time.

    Args:
        subcarriers: if given, reports and covariances have a leading axis of this length.
        noise_power: at each receive antenna, in the units of power × |h|².

    >>> import txcov
    >>> controller = Controller(txcov.WaterFilling(2), rx=1, tx=2)
    >>> controller.step([[1, 0]]).real
    array([[2., 0.],
           [0., 0.]])
    """

    def __init__(
        self, policy: Policy, rx: int, tx: int, subcarriers: int | None = None, *, noise_power: float = 1.0
    ) -> None:
        rx = _checks.integer("rx", rx, most=_checks.MAX_ANTENNAS)
        tx = _checks.integer("tx", tx, most=_checks.MAX_ANTENNAS)
        if subcarriers is not None:
            subcarriers = _checks.integer("subcarriers", subcarriers, most=_checks.MAX_SUBCARRIERS)
        noise_power = _checks.positive("noise_power", noise_power)
        group = Group(0, 1, subcarriers or 1, rx, tx)
        require_policy(policy)._require_room(group)
        plan = policy._plan(group)

        self._policy, self._state, self._slot = policy, plan.state, 0
        self._options = {"rx": rx, "tx": tx, "subcarriers": subcarriers, "noise_power": noise_power}
        self._gain = 1 / math.sqrt(noise_power)
        leading = () if subcarriers is None else (subcarriers,)
        self._report_shape, self._covariance_shape = (*leading, rx, tx), (*leading, tx, tx)
        self._silence = np.zeros(self._report_shape, _COMPLEX)

        work = compiled.workspace(group, batch=group.subcarriers, square=True, buffers=plan.buffers)
        self._fixed = Held(work, plan.settings, plan.state, (group.subcarriers, rx, tx, len(plan.logged)))
        entry = compiled.step_beams if plan.sends_beams else compiled.step_covariances
        self._step = entry.machine_code(self._fixed, 0, self._silence, 0.0, self._silence)

    @property
    def policy(self) -> Policy:
        return self._policy

    @property
    def slot(self) -> int:
        """How many steps have been taken."""
        return self._slot

    def step(self, report: ArrayLike | None) -> NDArray[np.complex128]:
        """This slot's covariance, (tx, tx) or (subcarrier, tx, tx).

        Args:
            report: the one that has just arrived, about the slot ``policy.delay`` ago, (rx, tx) or
                (subcarrier, rx, tx). None if it is not yet due, or lost. A refused report changes nothing.
                Delaying the reports is up to you: whatever is passed is used at once.
        """
        gain = self._gain
        if report is None:
            report, gain = self._silence, 0.0
        elif not (
            type(report) is np.ndarray
            and report.dtype is _COMPLEX
            and report.shape == self._report_shape
            and report.flags.carray
        ):
            report = self._converted(report)
        covariance = np.empty(self._covariance_shape, _COMPLEX)
        if not self._step(self._fixed, self._slot, report, gain, covariance):
            fault = "is too large to compute with" if np.isfinite(report).all() else "holds NaN or infinity"
            raise ValueError(f"The report in slot {self._slot} {fault}. Pass None for a report that is lost.")
        self._slot += 1
        return covariance

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the policy and its state to an .npz archive, which replaces any file at `path` atomically."""
        checkpoint.write(path, self.__getstate__())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Controller":
        """The controller that ``save`` wrote, which goes on exactly where that one was."""
        controller = cls.__new__(cls)
        with checkpoint.naming(path):
            controller.__setstate__(checkpoint.read(path))
        return controller

    def __getstate__(self) -> checkpoint.Snapshot:
        return checkpoint.Snapshot(self._policy, self._options, self._slot, checkpoint.named_arrays(self._state))

    def __setstate__(self, snapshot: checkpoint.Snapshot) -> None:
        Controller.__init__(self, snapshot.policy, **snapshot.options)
        checkpoint.restore(self._state, snapshot.arrays)
        self._slot = snapshot.slot

    def __repr__(self) -> str:
        options = ", ".join(f"{name}={value}" for name, value in self._options.items())
        return f"<Controller of {self._policy} with {options}, at slot {self._slot}>"

    def _converted(self, report: Any) -> NDArray[np.complex128]:
        array = _checks.numbers("The report", report)
        if array.shape != self._report_shape:
            axes = "(rx, tx)" if len(self._report_shape) == 2 else "(subcarrier, rx, tx)"
            raise ValueError(f"The report must have the shape {axes} = {self._report_shape}, not {array.shape}.")
        return np.array(array, _COMPLEX, order="C")
