"""Sharing the average power among slots that have antenna limits, by a search on its price."""

from typing import NamedTuple

import numpy as np

from txcov.analysis.optima.matrices import separate
from txcov.analysis.optima.prices import Limits, put, solve_slots, take
from txcov.kernels.batched import Matrices, Reals

_GAP = 2e-6  # relative: once for the slots, and once for the price
_MAX_PRICES = 40


class Prices(NamedTuple):
    """Of each antenna's power, (link, slot, tx), and of the average power, which is a part of those."""

    antennas: Reals
    average: Reals


class _Offer(NamedTuple):
    """What each link sends at one price: its columns, and its mean rate and power."""

    columns: Matrices
    nats: Reals
    power: Reals
    price: Reals


def share_budget(
    h: Matrices, weights: Reals, limits: Limits, streams: int, price: Reals
) -> tuple[Matrices, Reals, Prices]:
    """The best columns for (link, slot, subcarrier, rx, tx), each link's upper bound and its last prices.

    The search starts at `price`. Power falls as its price rises, in steps at a low SNR. So the answer is a mixture of
    the nearest offers on either side of the budget, which spends it exactly and, since the rate is concave, gets at
    least their mixture of rates.
    """
    links, slots, subcarriers, _, tx = h.shape
    shape = links, slots, subcarriers, tx, streams
    under = _Offer(np.zeros(shape, np.complex128), np.zeros(links), np.zeros(links), np.full(links, np.inf))
    over = _Offer(np.zeros(shape, np.complex128), np.zeros(links), np.full(links, np.inf), np.zeros(links))
    rest, bound, start, last = np.arange(links), np.full(links, np.inf), None, None
    prices = Prices(np.empty((links, slots, tx)), np.empty(links))
    for _ in range(_MAX_PRICES):
        found = solve_slots(h[rest].reshape(-1, *h.shape[2:]), limits, streams, price.repeat(slots), _GAP, start)
        found = take(found, np.arange(len(rest) * slots).reshape(-1, slots))  # as (link, slot, ...)
        offer = _Offer(found.columns, found.nats @ weights, found.power @ weights, price)
        bound[rest] = np.minimum(bound[rest], found.bound @ weights + price)
        put(prices, rest, Prices(np.maximum(found.prices, price[:, None, None]), price))
        within = offer.power <= 1
        put(under, rest[within], take(offer, within))
        put(over, rest[~within], take(offer, ~within))

        share = _share(under, over)[rest]
        mixed = (1 - share) * under.nats[rest] + share * over.nats[rest]
        unsolved = offer.nats + price * (1 - offer.power) - mixed > _GAP * mixed
        if not unsolved.any():
            break
        rest, offer, start = rest[unsolved], take(offer, unsolved), found.prices[unsolved].reshape(-1, tx)
        price = _next_price(offer, last and take(last, unsolved), take(under, rest), take(over, rest))
        last = offer

    share = _share(under, over).reshape(-1, 1, 1, 1, 1)
    both = np.concatenate([np.sqrt(1 - share) * under.columns, np.sqrt(share) * over.columns], -1)
    return separate(h, both, streams), bound, prices


def _share(under: _Offer, over: _Offer) -> Reals:
    """Of the offer above the budget, in the mixture that meets it."""
    return (1 - under.power) / (over.power - under.power)


def _next_price(offer: _Offer, last: _Offer | None, under: _Offer, over: _Offer) -> Reals:
    """The secant's step in log price; where that leaves the bracket, the price at which its two ends are as good."""
    if last is None:
        return offer.price * np.clip(offer.power, 0.7, 2)
    with np.errstate(divide="ignore", invalid="ignore"):
        slope = np.minimum((offer.power - last.power) / np.log(offer.price / last.price), -1e-9)
    secant = offer.price * np.exp(np.clip((1 - offer.power) / slope, -3, 3))
    even = np.clip((over.nats - under.nats) / (over.power - under.power), over.price, under.price)
    return np.where((over.price < secant) & (secant < under.price), secant, even)
