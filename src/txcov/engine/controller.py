"""A policy, one slot at a time."""

import math
import os
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike, NDArray

from txcov import _checks
from txcov._warnings import warn
from txcov.engine import checkpoint, compiled
from txcov.engine.doubts import doubts
from txcov.engine.scheduler import Grant, Scheduler
from txcov.kernels.arrays import MAX_MAGNITUDE
from txcov.kernels.batched_beams import covariances, slot_bytes
from txcov.kernels.beams import Beams
from txcov.link.code import Code, checked_code, coded_radio
from txcov.link.radio import Radio, checked_radio
from txcov.policies.base import Expectation, Group, Policy, named_arrays, require_policy
from txcov.prediction.predictor import Forecast
from txcov.simd.held import Held
from txcov.simd.workspace import Workspace

_COMPLEX = np.dtype(np.complex128)
_NEWEST, _AGE = "newest_due", "last_age"  # among the saved arrays


class Controller:
    """Chooses one link's covariance slot by slot, for a simulator or a testbed. It gives the numbers of ``run``.

    Making one compiles its code or loads it from the cache, so the first ``step`` is as quick as the rest. Without a
    radio, the code for ``precode`` waits for its first call. Use each controller from one thread at a time.

    Args:
        subcarriers: if given, reports and covariances have a leading axis of this length.
        noise_power: at each receive antenna, in the units of power × |h|².
        radio: the link's hardware, to which each choice is fitted.
        code: makes it a coded link, for ``schedule`` and ``acknowledge``.

    >>> import txcov
    >>> controller = Controller(txcov.WaterFilling(2), rx=1, tx=2)
    >>> controller.step([[1, 0]]).real
    array([[2., 0.],
           [0., 0.]])
    """

    def __init__(
        self,
        policy: Policy,
        rx: int,
        tx: int,
        subcarriers: int | None = None,
        *,
        noise_power: float = 1.0,
        radio: Radio | None = None,
        code: Code | None = None,
    ) -> None:
        self._start(policy, rx, tx, subcarriers, noise_power, radio, code)
        for doubt in doubts(policy, self._group, self._options["noise_power"]):
            warn(doubt)

    def _start(
        self,
        policy: Policy,
        rx: int,
        tx: int,
        subcarriers: int | None,
        noise_power: float,
        radio: Radio | None = None,
        code: Code | None = None,
    ) -> None:
        rx = _checks.integer("rx", rx, most=_checks.MAX_ANTENNAS)
        tx = _checks.integer("tx", tx, most=_checks.MAX_ANTENNAS)
        if subcarriers is not None:
            subcarriers = _checks.integer("subcarriers", subcarriers, most=_checks.MAX_SUBCARRIERS)
        noise_power = _checks.positive("noise_power", noise_power)
        group = Group(0, 1, subcarriers or 1, rx, tx, coded_radio(checked_radio(radio), checked_code(code)), code)
        require_policy(policy)._require_room(group)
        plan = policy._plan(group)

        self._policy, self._group, self._plan, self._slot = policy, group, plan, 0
        self._options: dict[str, Any] = {"rx": rx, "tx": tx, "subcarriers": subcarriers}
        self._options |= {"noise_power": noise_power, "radio": radio, "code": code}
        self._newest_due: float = -math.inf  # the slot in which the newest report was measured, plus the delay
        self._last_age: float | None = None  # as it was given with the last report
        self._gain = 1 / math.sqrt(noise_power)
        leading = () if subcarriers is None else (subcarriers,)
        self._report_shape, self._covariance_shape = (*leading, rx, tx), (*leading, tx, tx)
        self._silence = np.zeros(self._report_shape, _COMPLEX)
        self._nothing = np.empty((0,) * len(self._report_shape), _COMPLEX)
        self._covariances_shape = group.subcarriers, tx, tx
        self._precoders_shape = group.subcarriers, tx, group.streams
        self._compiled_axes = -1 if plan.python_update else len(self._report_shape)
        self._ideal = group.limits is None
        self._compile()

    def _compile(self) -> None:
        """Set up a slot's stages (the policy's step, the radio's and the code's), and the arrays between them."""
        group, plan, (_, subcarriers, rx, tx) = self._group, self._plan, self._group.size
        limits, columns = group.limits or Radio()._compiled(rx, tx), plan.columns or tx
        self._beams = beams = Beams.empty((1, 1, subcarriers), tx, columns, limits.spreads)
        self._expected = Expectation.blank(group, int(plan.forecasts and bool(group.code)), columns)
        self._covariances = None if plan.columns else np.empty((1, *group.covariance_shape), _COMPLEX)
        square_work = Workspace(rx, tx, batch=subcarriers, square=True, extra=slot_bytes(subcarriers, tx, columns))
        self._for_radio = square_work, limits, self._covariances, beams
        self._transmit: Callable[..., None] | None = None
        if group.radio is not None:
            self._compile_radio()
        self._scheduler = group.code and Scheduler(group.code, group, beams, self._expected, self._silence)
        self._own_forecast: NDArray[np.complex128] | None = None  # a Custom policy's, in the latest step
        self._step: Callable[..., bool] = self._step_in_python
        self._fixed: Held | None = None
        if plan.python_update:
            return
        work, sizes = compiled.policy_workspace(plan, group, 1), (subcarriers, rx, tx, len(plan.logged))
        entry, choice = (compiled.step_beams, beams) if plan.columns else (compiled.step_covariances, self._covariances)
        first_half, more = plan.first_half and plan.first_half.settings, plan.further_arguments(self._expected, 1)
        self._fixed = Held(work, square_work, first_half, plan.settings, plan.state, sizes, more, choice)
        self._step = entry.machine_code(self._fixed, 0, self._silence, 0.0, self._silence)

    def _compile_radio(self) -> Callable[..., None]:
        self._radio_fixed = Held(*self._for_radio)
        self._transmit = compiled.transmit.machine_code(self._radio_fixed, True, np.empty((0, 0, 0), _COMPLEX))
        return self._transmit

    @property
    def policy(self) -> Policy:
        return self._policy

    @property
    def slot(self) -> int:
        """How many steps have been taken."""
        return self._slot

    @property
    def forecast(self) -> Forecast | None:
        """What the latest choice of ``Auto`` rested on, in the reports' units. None for any other policy."""
        found = self._policy._forecast(self._plan, self._report_shape, self._slot - 1)
        if found is None:
            return None
        return replace(
            found, channel=found.channel / self._gain, error_covariance=found.error_covariance / self._gain**2
        )

    def step(self, report: ArrayLike | None, *, age: float | None = None) -> NDArray[np.complex128]:
        """This slot's covariance, (tx, tx) or (subcarrier, tx, tx).

        Args:
            report: the one that has just arrived, about the slot ``policy.delay`` ago, (rx, tx) or
                (subcarrier, rx, tx). None if it is not yet due, or lost; all NaN means the same. A refused report
                changes nothing. Delaying the reports is up to you: whatever is passed is used at once.
            age: how many slots ago this report was measured, in place of ``policy.delay``. ``Auto`` predicts from that
                moment. The other policies only keep reports in order: one that is older than the newest counts as lost.
        """
        if not self._ideal:
            return self._sent(report, age, False, self._covariances_shape)
        covariance = np.empty(self._covariance_shape, _COMPLEX)
        if (  # the usual case, in as few steps of Python as can be: the compiled code checks the rest
            type(report) is np.ndarray
            and report.dtype is _COMPLEX
            and report.ndim == self._compiled_axes
            and age is None
            and self._newest_due <= self._slot
            and self._step(self._fixed, self._slot, report, self._gain, covariance)
        ):
            self._newest_due, self._last_age = self._slot, None
            self._slot += 1
        else:
            self._advance(report, age, covariance)
        return covariance

    def precode(self, report: ArrayLike | None, *, age: float | None = None) -> NDArray[np.complex128]:
        """Take a ``step``, but return the precoder W, (tx, stream) or (subcarrier, tx, stream), with W Wᴴ = Q.

        The strongest stream comes first, and unused ones are zero. There are tx streams, unless the radio allows fewer.
        """
        return self._sent(report, age, True, self._precoders_shape)

    def schedule(self, report: ArrayLike | None, *, age: float | None = None) -> Grant:
        """Take a ``step`` on a coded link, and return the slot's rank, precoder and MCS.

        >>> import txcov
        >>> controller = Controller(txcov.WaterFilling(10), rx=1, tx=2, code=txcov.Code("nr256"))
        >>> grant = controller.schedule([[1, 1]])
        >>> grant.slot, grant.layers, round(grant.sinr_db, 1)
        (0, 1, 13.0)
        >>> controller.acknowledge(grant.slot, received=True)
        """
        scheduler, slot, out = self._scheduler or _no_code(), self._slot, np.empty(self._precoders_shape, _COMPLEX)
        assert self._transmit
        arrival = self._advance(report, age, self._nothing)
        self._transmit(self._radio_fixed, True, out)
        return scheduler.grant(slot, arrival, self._own_forecast, out)

    def acknowledge(self, slot: int, received: bool) -> None:
        """Say whether the block of an earlier ``schedule`` got through. The next one takes account of it.

        Acknowledgements may be late, out of order or missing. A second one for a slot is an error that changes nothing.
        So is one for a slot that has not been scheduled, or that is over 4,096 slots later than ``ack_delay``.
        """
        (self._scheduler or _no_code()).acknowledge(slot, received, self._slot)

    def _sent(
        self, report: ArrayLike | None, age: float | None, as_precoder: bool, shape: tuple[int, ...]
    ) -> NDArray[np.complex128]:
        transmit, out = self._transmit or self._compile_radio(), np.empty(shape, _COMPLEX)
        arrival = self._advance(report, age, self._nothing)
        transmit(self._radio_fixed, as_precoder, out)
        if self._scheduler:
            self._scheduler.pass_over(self._slot - 1, arrival, self._own_forecast, out)
        return out if len(self._report_shape) == 3 else out[0]

    def _advance(
        self, report: ArrayLike | None, age: float | None, covariance: NDArray[np.complex128]
    ) -> tuple[Any, float, float]:
        """Returns the report as it was used, its gain (0 if there was none) and its age."""
        gain, delay = self._gain, self._policy.delay
        given = None if age is None else _checks.number("age", age, least=0, most=_checks.MAX_DELAY)
        if report is None:  # the policy expects the next report to be as old as the last
            report, gain, given = self._silence, 0.0, self._last_age
        elif not (
            type(report) is np.ndarray
            and report.dtype is _COMPLEX
            and report.shape == self._report_shape
            and report.flags.carray
        ):
            report = self._converted(report)
        age = delay if given is None else given
        due = self._slot + (delay - age)
        if gain and due < self._newest_due and self._plan.age is None and np.isfinite(report).all():
            report, gain = self._silence, 0.0
        if age == delay or self._plan.age is None:
            sound = self._step(self._fixed, self._slot, report, gain, covariance)
        else:
            self._plan.age[0] = age
            try:
                sound = self._step(self._fixed, self._slot, report, gain, covariance)
            finally:
                self._plan.age[0] = delay
        if sound:
            self._newest_due = due if gain and due > self._newest_due else self._newest_due
            self._slot, self._last_age = self._slot + 1, given
            return report, gain, age
        if np.isnan(report).all():
            return self._advance(None, None, covariance)
        fault = "is too large to compute with" if np.isfinite(report).all() else "holds NaN or infinity"
        raise ValueError(f"The report in slot {self._slot} {fault}. Pass None for a report that is lost.")

    def _step_in_python(self, _: None, slot: int, report: NDArray[Any], gain: float, out: NDArray[Any]) -> bool:
        """As ``compiled.step_covariances``."""
        assert self._plan.python_update
        with np.errstate(all="ignore"):
            reports = report.reshape(1, *self._group.size) * gain
        if not np.vdot(reports, reports).real <= MAX_MAGNITUDE**2:
            return False
        forecast = self._plan.python_update(slot, reports, np.full((1, 1), gain > 0), self._beams).get((0, 0))
        self._own_forecast = None if forecast is None else np.full(reports.shape, forecast, _COMPLEX)
        if out.size:
            out[...] = covariances(self._beams).reshape(out.shape)
        return True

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
        if self._plan.python_update:
            raise ValueError(
                "A Controller of a Custom policy cannot be saved or copied, since its state lives in your own code. "
                "Store that state yourself, and have start(setup) read it."
            )
        arrays = self._arrays() | {_NEWEST: np.array(self._newest_due, float)}
        arrays |= {} if self._last_age is None else {_AGE: np.array(self._last_age, float)}
        return checkpoint.Snapshot(self._policy, self._options, self._slot, arrays, checkpoint.VERSION)

    def __setstate__(self, snapshot: checkpoint.Snapshot) -> None:
        policy, options, slot, arrays, version = snapshot
        self._start(policy, **options)
        self._newest_due = float(arrays.get(_NEWEST, -math.inf))
        if not self._newest_due < slot + policy.delay:
            raise ValueError("Its newest report lies in the future.")
        if _AGE in arrays:
            self._last_age = _checks.number("Its last age", float(arrays[_AGE]), least=0, most=_checks.MAX_DELAY)
        if version < checkpoint.VERSION:
            arrays = policy._migrated(arrays, version, self._group, slot)
        checkpoint.restore(self._arrays(), arrays)
        policy._check_state(self._plan.state, self._group, slot)
        if self._scheduler:
            self._scheduler.check(slot)
        self._slot = slot

    def _arrays(self) -> dict[str, NDArray[Any]]:
        return named_arrays(self._plan.state) | named_arrays(self._scheduler.state if self._scheduler else (), "link")

    def __repr__(self) -> str:
        shown = {name: value for name, value in self._options.items() if value or name == "subcarriers"}
        options = ", ".join(f"{name}={value}" for name, value in shown.items())
        return f"<Controller of {self._policy} with {options}, at slot {self._slot}>"

    def _converted(self, report: Any) -> NDArray[np.complex128]:
        array = _checks.numbers("The report", report)
        if array.shape != self._report_shape:
            axes = "(rx, tx)" if len(self._report_shape) == 2 else "(subcarrier, rx, tx)"
            raise ValueError(f"The report must have the shape {axes} = {self._report_shape}, not {array.shape}.")
        return np.array(array, _COMPLEX, order="C")


def _no_code() -> NoReturn:
    raise ValueError("This Controller has no code. Make it with code=txcov.Code('nr256'), or call precode.")
