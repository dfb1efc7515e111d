"""What a policy is: settings that never change, a state of plain arrays, and one compiled update."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from txcov import _checks
from txcov._memory import require_memory
from txcov.channels.trace import Trace
from txcov.kernels.radio import Limits
from txcov.link.code import Code
from txcov.link.radio import Radio
from txcov.prediction.predictor import Forecast
from txcov.simd.subroutine import Function, dispatching
from txcov.simd.workspace import Array, Workspace

MAX_STEP = 1e60


class Group(NamedTuple):
    """The links that one state serves, their size, their radio and their code. The radio is the ``coded_radio``."""

    first_link: int
    links: int
    subcarriers: int
    rx: int
    tx: int
    radio: Radio | None = None
    code: Code | None = None

    @property
    def size(self) -> tuple[int, int, int, int]:
        return self.links, self.subcarriers, self.rx, self.tx

    @property
    def modes(self) -> int:
        return min(self.rx, self.tx)

    @property
    def limits(self) -> Limits | None:
        """The radio for compiled code. None, if it is absent or ideal, leaves its kernels out of the compilation."""
        if self.radio is None or self.radio == Radio():
            return None
        return self.radio._compiled(self.rx, self.tx)._replace(one_rank=self.code is not None)

    @property
    def max_bits(self) -> float | None:
        return self.radio.max_bits if self.radio else None

    @property
    def streams(self) -> int:
        """How many columns a precoder has."""
        return (self.radio or Radio())._streams(self.rx, self.tx)

    @property
    def covariance_shape(self) -> tuple[int, int, int, int]:
        return self.links, self.subcarriers, self.tx, self.tx


class Expectation(NamedTuple):
    """What each slot's choice rested on, with unit noise."""

    channel: Array  # (slot, link, subcarrier, rx, tx): the forecast; zero before the first report
    nmse: Array  # (slot, link): the error that the policy expects, over the channel's energy; 1 before the first report
    error: Array  # (slot, link, subcarrier, column): the variance of an entry of (H - forecast) u, for each beam's u
    coherent: Array  # (slot, link): if false, the forecast is right only up to a phase, and a slope across subcarriers

    @classmethod
    def blank(cls, group: Group, slots: int, columns: int) -> "Expectation":
        """As before the first report."""
        batch = slots, group.links
        channel, error = np.zeros((slots, *group.size), np.complex128), np.zeros((*batch, group.subcarriers, columns))
        return cls(channel, np.ones(batch), error, np.ones(batch, np.bool_))


class FirstHalf(NamedTuple):
    """A part of an update that can run ahead of the rest, on another thread.

    It is an ``update`` of its own, with the same arguments. Neither half may write what the other reads, but for the
    handover, which both get as a last argument.
    """

    settings: Any
    handover: Callable[[int], Any]  # makes a NamedTuple of arrays for so many slots


class Plan(NamedTuple):
    """What the engine needs to run a policy on a group of links."""

    settings: Any  # a NamedTuple of numbers, whose class picks the update
    state: Any  # a NamedTuple of arrays, or of such tuples, which the update changes in place
    columns: int = 0  # of the Beams that the update writes, up to tx and always 2 on 2 × 2; 0 if it writes covariances
    logged: tuple[str, ...] = ()  # the names of the log's columns
    buffers: int = 0  # for an update that takes slots side by side: the decisions that it holds for each
    scratch: int = 0  # bytes of workspace that it needs besides, however many slots and links there are
    sequential: bool = False  # whether it takes one link and slot at a time, so that only subcarriers fill the lanes
    first_half: FirstHalf | None = None
    forecasts: bool = False  # whether the update fills in an Expectation
    by_newest: bool = False  # whether it takes the newest report for the channel
    age: Array | None = None  # one float that the update reads: the delay, unless a Controller is told another age
    own_reports: Trace | None = None  # of all links and slots, which the policy gets in place of the run's
    python_update: Callable[..., Mapping[tuple[int, int], Array]] | None = None  # as ``custom._Links.update``

    def further_arguments(self, expected: Expectation | None, slots: int) -> tuple[Any, ...]:
        """What the update takes after its log, for a run of slots."""
        handover = (self.first_half.handover(slots),) if self.first_half else ()
        return (expected, *handover) if self.forecasts else handover


def named_arrays(state: Any, prefix: str = "state") -> dict[str, NDArray[Any]]:
    """The arrays of a policy's state, under names like ``state.newest.floors``."""
    if not isinstance(state, np.ndarray):
        fields = list(zip(getattr(state, "_fields", ()), state, strict=True))
    elif state.dtype.names:
        fields = [(name, state[name]) for name in state.dtype.names]
    else:
        return {prefix: state}
    return {name: array for field, part in fields for name, array in named_arrays(part, f"{prefix}.{field}").items()}


class Policy(ABC):
    """A rule for choosing the covariance. It is an immutable description: state lives in a run or a Controller.

    Attributes:
        avg_power: the limit on the mean of tr Q over slots.
        peak_power: the limit on tr Q in any one slot.
        delay: how many slots late the reports arrive.
    """

    avg_power: float
    peak_power: Any
    delay: int

    @abstractmethod
    def _plan(self, group: Group) -> Plan:
        """A fresh start."""

    def _for_trace(self, slots: int) -> Self:
        """The same policy with no more delay than there are slots: no report arrives either way."""
        if self.delay <= slots:
            return self
        shortened = copy.copy(self)
        shortened._set(delay=slots)
        return shortened

    def _doubts(self, links: Group, noise_power: float, gain: float | None) -> Iterable[str]:
        """Warnings about these settings on all of a run's links. `gain` is the mean |h|² / noise, if it is known."""
        return ()

    def _forecast(self, plan: Plan, shape: tuple[int, ...], slot: int) -> Forecast | None:
        """What one link's choice in its latest `slot` rested on, with unit noise, if the policy predicts."""
        return None

    def _migrated(self, arrays: dict[str, Any], version: int, group: Group, slot: int) -> dict[str, Any]:
        """The named arrays of a state that was saved in an older format, as today's state has them."""
        return arrays

    def _check_state(self, state: Any, group: Group, slot: int) -> None:  # noqa: B027
        """Raise a ValueError, with a sentence about "It", if no run could have led to this loaded state."""

    def _stored_covariances(self) -> int:
        """How many tx × tx matrices the state holds for each subcarrier, so that one too large can be refused."""
        return 0

    def _state_bytes(self, group: Group) -> int:
        """The memory that the state takes, with what an update works in."""
        stored = self._stored_covariances()
        return 16 * (stored + 2 if stored else 0) * group.links * group.subcarriers * group.tx**2

    def _require_room(self, group: Group, beside: int = 0) -> None:
        what = f"{type(self).__name__} with a delay of {self.delay} on this channel"
        require_memory(what, self._state_bytes(group) + beside)

    def _set(self, **values: Any) -> None:
        """Store checked settings on a frozen dataclass."""
        for name, value in values.items():
            object.__setattr__(self, name, value)

    def _set_limits(self, peak_power: object, delay: object, least_delay: int = 0) -> None:
        """Check and store the settings that all policies have. No peak means that it equals the average."""
        avg, peak = _checks.power_limits(self.avg_power, self.avg_power if peak_power is None else peak_power)
        self._set(avg_power=avg, peak_power=peak, delay=_checks.integer("delay", delay, least_delay, _checks.MAX_DELAY))


def require_policy(policy: object) -> Policy:
    if not isinstance(policy, Policy):
        found = (
            f"the class {policy.__name__}" if isinstance(policy, type) else f"an object of type {type(policy).__name__}"
        )
        raise ValueError(f"The first argument must be a policy, such as txcov.Auto(avg_power=1), not {found}.")
    return policy


_UPDATES: dict[type, Callable[..., None]] = {}


def update(
    work: Workspace, settings: Any, state: Any, slot: int, reports: Array, arrived: Array, out: Any, log: Array
) -> None:
    """Decide a run of slots, the first of which is number `slot`. Compiled code calls this for any policy.

    Args:
        reports: what arrives in each slot, (slot, link, subcarrier, rx, tx), with unit noise; zero where none does.
        arrived: where one does, (slot, link).
        out: to be filled with covariances, (slot, link, subcarrier, tx, tx), or with Beams.
        log: to be filled, (slot, link, column).

    If the Plan ``forecasts``, a further argument is an Expectation to be filled. It has no slots when nobody wants it.
    """
    raise NotImplementedError


dispatching(update, lambda work, settings, *_: _UPDATES[settings.instance_class])


def update_for(settings_class: type) -> Callable[[Function], Function]:
    """Make the decorated function the ``update`` of the policy with these settings."""

    def register(function: Function) -> Function:
        _UPDATES[settings_class] = function
        return function

    return register
