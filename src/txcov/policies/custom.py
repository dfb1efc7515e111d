"""A policy of the user's own, in plain Python."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from txcov.kernels.beams import Beams
from txcov.link.radio import Radio
from txcov.policies.answers import Answers
from txcov.policies.base import Group, Plan, Policy

_NOTE = "This came from the policy's own code"


@dataclass(frozen=True)
class Setup:
    """What a ``Custom`` policy is told about its link. `radio` is None if the run has none."""

    rx: int
    tx: int
    subcarriers: int
    avg_power: float
    peak_power: float
    delay: int
    radio: Radio | None


Step = Callable[[NDArray[np.complex128] | None], ArrayLike | Mapping[str, ArrayLike]]


@dataclass(frozen=True)
class Custom(Policy):
    """Your own policy. The engine applies the delay, the noise and the radio, and scores it like any other.

    Args:
        start: called once for each link, as ``step = start(setup)``. `setup` has rx, tx, subcarriers, avg_power,
            peak_power, delay and radio. ``step(report)`` is then called in every slot, with the report that arrives
            in it, (subcarrier, rx, tx) with unit noise, or with None. It returns the slot's covariance, (tx, tx); or
            ``{"precoder": w}``, (tx, stream), whose columns are sent as they are; or ``{"channel": h}``, (rx, tx), a
            forecast in the reports' units, which is water-filled as by ``WaterFilling``. Each may have a leading
            subcarrier axis.
        peak_power: by default ``avg_power``. An answer above it is an error. Keeping the average is up to you.

    >>> import numpy as np, txcov
    >>> def start(setup):
    ...     return lambda report: np.eye(setup.tx) * setup.avg_power / setup.tx
    >>> txcov.run(Custom(start, avg_power=2), [np.eye(2)]).rate.round(9)
    array([2.])
    """

    start: Callable[[Setup], Step]
    avg_power: float
    peak_power: float | None = None
    delay: int = 0

    def __post_init__(self) -> None:
        if not callable(self.start):
            raise ValueError(f"start must be a function that takes a setup and returns a step, not {self.start!r}.")
        _require_one_argument(self.start, "start", "setup")
        self._set_limits(self.peak_power, self.delay)

    def _for_trace(self, slots: int) -> Self:
        return self  # the user's code is told the delay that they gave

    def _plan(self, group: Group) -> Plan:
        peak = self.peak_power or self.avg_power
        setup = Setup(group.rx, group.tx, group.subcarriers, self.avg_power, peak, self.delay, group.radio)
        columns = 2 if group.rx == group.tx == 2 else group.streams
        return Plan(settings=(), state=(), columns=columns, python_update=_Links(self.start, setup, group).update)


def raised_by_user(error: BaseException) -> bool:
    """Whether an error came out of a Custom policy's own code, so that its traceback is worth showing."""
    return any(note.startswith(_NOTE) for note in getattr(error, "__notes__", ()))


def _require_one_argument(function: Callable[..., Any], role: str, argument: str) -> None:
    """Otherwise the call would fail in txcov's frames, with none of the user's to show."""
    try:
        signature = inspect.signature(function, follow_wrapped=False)
    except (TypeError, ValueError):  # compiled functions need not have one
        return
    try:
        signature.bind(None)
    except TypeError:
        found = f"{getattr(function, '__name__', role)}{signature}"
        raise ValueError(f"A policy's {role} is called as {role}({argument}), which does not fit {found}.") from None


class _Links:
    """The user's step for each link of a group."""

    def __init__(self, start: Callable[[Setup], Step], setup: Setup, group: Group) -> None:
        self._setup, self._group = setup, group
        self._steps = [self._started(start, setup, link) for link in range(group.links)]

    def update(
        self, slot: int, reports: NDArray[Any], arrived: NDArray[np.bool_], out: Beams
    ) -> Mapping[tuple[int, int], NDArray[Any]]:
        """As ``base.update``. It returns the forecasts that were given, by their index in `arrived`."""
        answers = Answers(self._group, slot, self._setup.avg_power, self._setup.peak_power)
        for t, link in np.ndindex(arrived.shape):
            # A copy, since a view would lead to later reports, and perhaps to the true channel.
            report = reports[t, link].copy() if arrived[t, link] else None
            try:
                answer = self._steps[link](report)
            except Exception as error:
                error.add_note(f"{_NOTE}, in {answers.place(t, link)}.")
                raise
            answers.add(t, link, answer)
        answers.write(out)
        return answers.forecasts

    def _started(self, start: Callable[[Setup], Step], setup: Setup, link: int) -> Step:
        try:
            step = start(setup)
        except Exception as error:
            error.add_note(f"{_NOTE}, at the start of link {self._group.first_link + link}.")
            raise
        if not callable(step):
            raise ValueError(
                f"start(setup) must return a function step(report), not a value of type {type(step).__name__}."
            )
        _require_one_argument(step, "step", "report")
        return step
