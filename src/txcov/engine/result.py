"""What a run returns."""

from collections.abc import Callable, Mapping
from dataclasses import InitVar, dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

Precoder = Callable[[], NDArray[np.complex128]]
"""Works the columns out, since few callers want them."""


class _OutsideVars:
    """Room for a function outside ``vars(result)``, which users save as arrays."""

    __slots__ = ("_precoder",)


@dataclass(frozen=True, eq=False, repr=False)
class Result(_OutsideVars):
    """A policy's record over a trace. The results of a bare array lack the link and subcarrier axes that it lacked.

    Attributes:
        rate: on the true channel, in bit/s/Hz, (link, slot).
        power: tr Q, (link, slot). Both are means over subcarriers.
        covariance: (link, slot, subcarrier, tx, tx), if it was kept.
        queue: for ``DriftPlusPenalty``, Z after each slot, (link, slot).
        weights: for ``Auto``, the shares of what each slot's choice rested on, (link, slot), by name.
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
        return (
            f"<Result {self.rate.shape}: mean rate {self.rate.mean():.4g} bit/s/Hz, mean power {self.power.mean():.4g}>"
        )


delattr(Result, "_precoder")  # the argument's default, which would hide the slot


def _maker(result: Result) -> Precoder | None:
    return getattr(result, "_precoder", None)


def result_of(rate: Any, power: Any, covariance: Any, precoder: Any, log: Mapping[str, Any]) -> Result:
    """Sort a policy's log into the result's fields."""
    weights = {name: column for name, column in log.items() if name != "queue"}
    return Result(rate, power, covariance, log.get("queue"), weights or None, precoder)


def without_axes(result: Result, *, link: bool, subcarrier: bool) -> Result:
    """Drop axes of length 1 that the caller's array did not have."""

    def cut(array: Any) -> Any:
        return array[0] if link and array is not None else array

    index = np.s_[0 if link else slice(None), :, 0 if subcarrier else slice(None)]
    covariance = None if result.covariance is None else result.covariance[index]
    whole = _maker(result)
    precoder = whole and partial(_part, whole, index)  # unlike a closure, it can be pickled
    weights = result.weights and {name: cut(share) for name, share in result.weights.items()}
    return Result(cut(result.rate), cut(result.power), covariance, cut(result.queue), weights, precoder)


def _part(whole: Precoder, index: Any) -> NDArray[np.complex128]:
    return whole()[index]
