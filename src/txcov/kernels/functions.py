"""The paper's building blocks as functions on arrays. Leading axes are a batch."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from txcov import _checks
from txcov.kernels import batched, batched_beams
from txcov.kernels.arrays import MAX_MAGNITUDE
from txcov.kernels.batched import Matrices, Reals
from txcov.kernels.columns import ROUNDING

_LOW_RANK_FROM = 25  # antennas. With fewer, eight whole decompositions side by side are about as quick.
TOLERANCE = 1e-6  # relative; wide enough for a covariance that was held in single precision


def rate(H: ArrayLike, Q: ArrayLike) -> NDArray[np.float64]:
    """log₂ det(I + H Q Hᴴ), in bit/s/Hz.

    Args:
        H: channels with unit noise, (..., rx, tx).
        Q: covariances, (..., tx, tx). The leading axes of H and Q broadcast.

    >>> float(rate([[1, 0], [0, 1]], [[3, 0], [0, 1]]).round(9))
    3.0
    """
    h, q = _matrices("H", H), checked_covariance("Q", Q)
    tx = h.shape[-1]
    if q.shape[-1] != tx:
        found = _checks.dimensions(q.shape[-2:])
        raise ValueError(f"H has {tx} transmit antennas (its last axis), so Q must be {tx}×{tx}, not {found}.")
    try:
        batch = np.broadcast_shapes(h.shape[:-2], q.shape[:-2])
    except ValueError:
        raise ValueError(f"The leading axes of H {h.shape} and Q {q.shape} do not broadcast.") from None
    strong = batched_beams.beyond_determinant(h, np.einsum("...ii", q).real.max(initial=0))
    h, q = (np.broadcast_to(x, batch + x.shape[-2:]) for x in (h, q))
    nats = batched_beams.stream_rates(h, batched_beams.exact_beams(q)).reshape(batch) if strong else batched.rates(h, q)
    return nats / np.log(2)


def sinr(H: ArrayLike, W: ArrayLike) -> NDArray[np.float64]:
    """The SINR of each column of a precoder behind an LMMSE receiver: 1 / [(I + Wᴴ Hᴴ H W)⁻¹]ⱼⱼ - 1, not in dB.

    Args:
        H: channels with unit noise, (..., rx, tx).
        W: precoders, (..., tx, stream), with the powers included. The leading axes of H and W broadcast.

    Returns:
        (..., stream). An unused column's is zero.

    >>> sinr([[2, 0], [0, 1]], [[1, 0], [0, 3]]).round(9)
    array([4., 9.])
    """
    h, w = _matrices("H", H), _checks.numbers("W", W)
    if w.ndim < 2 or w.shape[-2] != h.shape[-1]:
        tx, found = h.shape[-1], _checks.dimensions(w.shape)
        raise ValueError(
            f"H has {tx} transmit antennas (its last axis), so W must be (..., {tx}, stream), not {found}."
        )
    try:
        batch = np.broadcast_shapes(h.shape[:-2], w.shape[:-2])
    except ValueError:
        raise ValueError(f"The leading axes of H {h.shape} and W {w.shape} do not broadcast.") from None
    if not w.shape[-1]:  # a grant of no layers
        return np.zeros((*batch, 0))
    return batched_beams.precoder_streams(h, _matrices("W", w))[1]


def waterfill(H: ArrayLike, power: float, price: float = 0.0) -> NDArray[np.complex128]:
    """The Q that maximises log det(I + H Q Hᴴ) - price tr Q subject to tr Q ≤ power (Lemma 2).

    Args:
        H: channels with unit noise, (..., rx, tx). Each matrix has its own budget.
        price: the paper's Z/V, in nats for a unit of power.

    Returns:
        Covariances, (..., tx, tx).

    >>> waterfill([[1, 0], [0, 0.5]], 5).real
    array([[4., 0.],
           [0., 1.]])
    """
    h = _matrices("H", H)
    power, price = _checks.number("power", power, least=0), _checks.number("price", price, least=0)
    floors, directions = batched.modes(h)
    return batched.compose(batched.pour(floors, power, 1 / price if price else np.inf), directions)


def project(X: ArrayLike, power: float) -> NDArray[np.complex128]:
    """The Q ⪰ 0 with tr Q ≤ power that is nearest to X in Frobenius norm (Lemma 5).

    Args:
        X: Hermitian matrices, (..., tx, tx). Each has its own budget.

    >>> project([[3, 0], [0, -1]], 2).real
    array([[2., 0.],
           [0., 0.]])
    """
    x = _hermitian("X", X)
    return batched.project(x[..., None, :, :], _checks.number("power", power, least=0)).reshape(x.shape)


def streams(Q: ArrayLike) -> tuple[NDArray[np.complex128], NDArray[np.float64]]:
    """Q as unit-norm directions V and stream powers p, with Q = V diag(p) Vᴴ and the strongest stream first.

    Args:
        Q: covariances, (..., tx, tx).

    Returns:
        Directions, (..., tx, stream), and powers, (..., stream). There are tx streams; unused ones have no power.
    """
    values, vectors = _modes(Q)
    order = np.argsort(-values, kind="stable")
    directions, powers = np.take_along_axis(vectors, order[..., None, :], -1), np.take_along_axis(values, order, -1)
    if powers.shape[-1] >= _LOW_RANK_FROM and not powers.all():  # the null space is still to be found
        directions = np.where(powers[..., None, :] > 0, directions, np.linalg.qr(directions).Q)
    return directions, powers


def precoder(Q: ArrayLike) -> NDArray[np.complex128]:
    """The W, (..., tx, stream), with W Wᴴ = Q and the strongest stream in its first column.

    >>> abs(precoder([[1, 0], [0, 4]]))
    array([[0., 1.],
           [2., 0.]])
    """
    return batched.root(*_modes(Q))


def checked_covariance(name: str, value: ArrayLike) -> NDArray[np.complex128]:
    """A copy of `value`, if it holds Hermitian positive semidefinite matrices."""
    q = _hermitian(name, value)
    _semidefinite(name, q)
    return q


def _matrices(name: str, value: ArrayLike) -> NDArray[np.complex128]:
    if value is None and name == "Q":
        raise ValueError("Q is None. A result holds its covariances only if run was given keep_covariance=True.")
    array = _checks.numbers(name, value)
    if array.ndim < 2 or not all(0 < side <= _checks.MAX_ANTENNAS for side in array.shape[-2:]):
        raise ValueError(
            f"The last two axes of {name} must be a matrix with 1 to {_checks.MAX_ANTENNAS} rows and columns, "
            f"but {name} is {_checks.dimensions(array.shape)}."
        )
    array = array.astype(np.complex128, copy=False)
    if not np.vdot(array, array).real <= MAX_MAGNITUDE**2:  # one quick pass clears nearly all input
        _refuse(name, ~np.isfinite(array), "is NaN or infinite")
        _refuse(name, abs(array) > MAX_MAGNITUDE, f"is above {MAX_MAGNITUDE:g} in magnitude; change its units")
    return array


def _hermitian(name: str, value: ArrayLike) -> NDArray[np.complex128]:
    x = _matrices(name, value)
    if x.shape[-1] != x.shape[-2]:
        raise ValueError(f"{name} must be square and Hermitian, but it is {_checks.dimensions(x.shape[-2:])}.")
    skew = np.conjugate(x.swapaxes(-1, -2), order="C")
    skew -= x
    if not (batched.energies(skew) < (TOLERANCE / x.shape[-1]) ** 2 * batched.energies(x)).all():  # quick, and stricter
        _refuse(name, abs(skew).max((-1, -2)) > TOLERANCE * abs(x).max((-1, -2)), "is not Hermitian")
    skew *= 0.5
    return np.add(skew, x, out=skew)


def _modes(Q: ArrayLike) -> tuple[Reals, Matrices]:
    """Unsorted eigenvalues, which are zero if they are only rounding, and eigenvectors."""
    values, vectors = _semidefinite("Q", _hermitian("Q", Q), range_only=True)
    return np.where(values > ROUNDING * values.max(-1, keepdims=True), values, 0), vectors


def _semidefinite(name: str, q: Matrices, *, range_only: bool = False) -> tuple[Reals, Matrices]:
    may_be_quick = range_only and q.shape[-1] >= _LOW_RANK_FROM
    values, vectors = batched.decompose_range(q) if may_be_quick else batched.decompose(q)
    negative = values.min(-1) < -TOLERANCE * abs(values).max(-1)
    _refuse(name, negative, "is not positive semidefinite: it has a negative eigenvalue")
    return values, vectors


def _refuse(name: str, faulty: NDArray[Any], fault: str) -> None:
    if faulty.any():
        index = np.argwhere(faulty)[0].tolist()
        raise ValueError(f"{name}{index or ''} {fault}.")
