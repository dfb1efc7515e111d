"""Covariances that come from outside: a user's own, and those of a loaded state."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from txcov import _checks
from txcov.kernels.functions import TOLERANCE, checked_covariance
from txcov.policies.base import Group

Faults = dict[str, Any]  # for each thing that can be wrong, a mask of where it is


def first_fault(q: NDArray[np.complex128], peak_power: float) -> tuple[tuple[int, ...], str] | None:
    """The index of the first slot of (..., subcarrier, tx, tx) that may not be sent, and what is wrong with it."""
    finite = np.asarray(np.isfinite(q).all((-1, -2)))
    q = np.where(finite[..., None, None], q, 0)
    size = abs(q).max((-1, -2))
    with np.errstate(over="ignore", invalid="ignore"):
        skew = abs(q - q.conj().swapaxes(-1, -2)).max((-1, -2))
        values = np.linalg.eigvalsh(q)
        power = np.einsum("...ii", q).real.mean(-1)
    faults = {
        "holds NaN or infinity": ~finite.all(-1),
        "is not Hermitian": (skew > TOLERANCE * size).any(-1),
        "is not positive semidefinite: it has a negative eigenvalue": (
            values[..., 0] < -TOLERANCE * abs(values).max(-1)
        ).any(-1),
    }
    return first_of(faults | power_faults(power, peak_power))


def power_faults(power: NDArray[np.float64], peak_power: float) -> Faults:
    over = np.asarray(power > peak_power * (1 + TOLERANCE))
    first = np.asarray(power)[over][:1].sum()
    return {f"has a power of {first:.7g}, which is above the peak of {peak_power:.7g}": over}


def first_of(faults: Faults) -> tuple[tuple[int, ...], str] | None:
    """The first index with any fault, and the first of its faults."""
    for index in map(tuple, np.argwhere(np.any(list(faults.values()), axis=0)).tolist()):
        return index, next(fault for fault, where in faults.items() if where[index])
    return None


def check_stored(q: NDArray[np.complex128], peak_power: float) -> None:
    """Refuse a loaded state that holds any covariance, of (..., subcarrier, tx, tx), that may not be sent."""
    if found := first_fault(q, peak_power):
        raise ValueError(f"One of its covariances {found[1]}.")


def within_budget(covariance: ArrayLike, avg_power: float) -> NDArray[np.complex128]:
    """A user's covariance, (tx, tx) or (subcarrier, tx, tx), if it is one and keeps to the budget."""
    q = checked_covariance("covariance", covariance)
    if q.ndim > 3 or q.size == 0:
        raise ValueError(f"covariance must be (tx, tx) or (subcarrier, tx, tx), not {_checks.dimensions(q.shape)}.")
    power = np.einsum("...ii", q).real.mean()
    if power > avg_power * (1 + TOLERANCE):
        trace, budget = _checks.told_apart(power, avg_power)
        raise ValueError(f"covariance has a trace of {trace}, which is above avg_power ({budget}).")
    return q


def frozen(array: NDArray[Any]) -> Any:
    """The array as nested tuples, so that a policy that holds it is immutable, hashable and comparable."""
    return tuple(map(frozen, array)) if array.ndim > 1 else tuple(array.tolist())


def starting_covariances(
    group: Group, avg_power: float, copies: int, given: ArrayLike | None = None
) -> NDArray[np.complex128]:
    """(copies, link, subcarrier, tx, tx), filled with the given covariance or else with uniform power."""
    sent = np.zeros((copies, *group.covariance_shape), np.complex128)
    if given is None:
        sent.reshape(-1, group.tx**2)[:, :: group.tx + 1] = avg_power / group.tx
    elif (q := np.asarray(given)).shape in (group.covariance_shape[2:], group.covariance_shape[1:]):
        sent[...] = q
    else:
        raise ValueError(
            f"covariance is {_checks.dimensions(q.shape)}, but the channel has {group.tx} transmit antennas "
            f"and {group.subcarriers} subcarriers."
        )
    return sent
