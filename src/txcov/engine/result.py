"""What a run returns."""

from collections.abc import Callable, Mapping
from dataclasses import InitVar, dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from txcov.link.delivery import Delivery

Precoder = Callable[[], NDArray[np.complex128]]
"""Works the columns out, since few callers want them."""


class _OutsideVars:
    """What stays outside ``vars(result)``, which users save as arrays: a function, and the fields of a missing code."""

    __slots__ = ("_precoder",)
    delivered: NDArray[np.float64] | None = None
    best_delivered: NDArray[np.float64] | None = None
    mcs: NDArray[np.int64] | None = None
    layers: NDArray[np.int64] | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Result(_OutsideVars):
    """A policy's record over a trace. The results of a bare array lack the link and subcarrier axes that it lacked.

    Attributes:
        rate: on the true channel, in bit/s/Hz, (link, slot).
        power: tr Q, (link, slot). Both are means over subcarriers.
        covariance: (link, slot, subcarrier, tx, tx), if it was kept.
        queue: for ``DriftPlusPenalty``, Z after each slot, (link, slot).
        weights: for ``Auto``, the shares of what each slot's choice rested on, (link, slot), by name.
        delivered: under a code, what each slot's block delivered, in bit/s/Hz, (link, slot): 0 if it was lost.
        best_delivered: what the best MCS for each slot would have delivered, with the same precoder.
        mcs: each block's index in the code's table.
        layers: each block's rank. It is 0 where the policy sent nothing.
    """

    rate: NDArray[np.float64]
    power: NDArray[np.float64]
    covariance: NDArray[np.complex128] | None = None
    queue: NDArray[np.float64] | None = None
    weights: Mapping[str, NDArray[np.float64]] | None = None
    _precoder: InitVar[Precoder | None] = None  # no field, so that ``asdict`` gives only arrays

    def __post_init__(self, _precoder: Precoder | None) -> None:
        object.__setattr__(self, "_precoder", _precoder)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_precoder": _maker(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__(vars(self).pop("_precoder", None))

    @cached_property
    def precoder(self) -> NDArray[np.complex128] | None:
        """The columns W that were scored, (link, slot, subcarrier, tx, stream), if the covariance was kept.

        W Wᴴ is the covariance. The strongest stream comes first, and unused ones are zero. There are tx streams, unless
        the radio allows fewer.
        """
        return make() if (make := _maker(self)) else None

    def __repr__(self) -> str:
        delivered = "" if self.delivered is None else f", of which {self.delivered.mean():.4g} delivered"
        rate = f"mean rate {self.rate.mean():.4g} bit/s/Hz{delivered}"
        return f"<Result {self.rate.shape}: {rate}, mean power {self.power.mean():.4g}>"


delattr(Result, "_precoder")  # the argument's default, which would hide the slot


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CodedResult(Result):
    """The Result of a run under a code."""

    delivered: NDArray[np.float64]
    best_delivered: NDArray[np.float64]
    mcs: NDArray[np.int64]
    layers: NDArray[np.int64]


def _maker(result: Result) -> Precoder | None:
    return getattr(result, "_precoder", None)


def result_of(
    rate: Any, power: Any, covariance: Any, precoder: Any, log: Mapping[str, Any], delivery: Delivery | None
) -> Result:
    """Sort a policy's log into the result's fields."""
    weights = {name: column for name, column in log.items() if name != "queue"}
    make: Callable[..., Result] = partial(CodedResult, **delivery._asdict()) if delivery else Result
    return make(rate, power, covariance, log.get("queue"), weights or None, precoder)


def without_axes(result: Result, *, link: bool, subcarrier: bool) -> Result:
    """Drop axes of length 1 that the caller's array did not have."""

    def cut(array: Any) -> Any:
        return array[0] if link and array is not None else array

    index = np.s_[0 if link else slice(None), :, 0 if subcarrier else slice(None)]
    covariance = None if result.covariance is None else result.covariance[index]
    whole = _maker(result)
    precoder = whole and partial(_part, whole, index)  # unlike a closure, it can be pickled
    weights = result.weights and {name: cut(share) for name, share in result.weights.items()}
    arrays = {
        name: cut(array)
        for name, array in vars(result).items()
        if name in ("rate", "power", "queue", *Delivery._fields)
    }
    return type(result)(**arrays, covariance=covariance, weights=weights, _precoder=precoder)


def _part(whole: Precoder, index: Any) -> NDArray[np.complex128]:
    return whole()[index]
