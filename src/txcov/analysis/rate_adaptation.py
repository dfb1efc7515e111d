"""Rate adaptation (Section V): how many bits arrive, when the transmitter does not know each slot's capacity.

This is information-theoretic accounting, not a channel code: a slot carries any number of bits up to its capacity,
whole or not, without error. A `rate` is in bit/s/Hz, with the axes (slot,) or (link, slot) of `Result.rate`.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from txcov import _checks
from txcov.simd.jit import Entry

_ROUNDING = 1e-12  # a shortfall this small, relative to a message or a rate, is rounding and not a missing bit


@dataclass(frozen=True, eq=False)
class Delivery:
    """What the rateless scheme delivered on each link. The three rates, in bit/s/Hz, add up to the mean rate.

    Attributes:
        messages: How many messages were decoded.
        slots_per_message: The mean number of slots that they took; NaN if there was none.
        goodput: Their bits, per channel use of the whole run.
        rate_loss: The capacity left over in their last slots.
        unfinished: The capacity spent on a last message that the run cut short. None of it can be decoded.
    """

    messages: NDArray[np.int64]
    slots_per_message: NDArray[np.float64]
    goodput: NDArray[np.float64]
    rate_loss: NDArray[np.float64]
    unfinished: NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Schedule(Delivery):
    """A `Delivery` with the account of each slot, in arrays that have the axes of the rate.

    Attributes:
        message: The message that the slot sends, counting from 0.
        bits: How many of its bits are decoded from the slot. They follow those of its earlier slots.
    """

    message: NDArray[np.int64]
    bits: NDArray[np.float64]

    def decoding_order(self, message: int, *, link: int = 0) -> NDArray[np.intp]:
        """The slots of a finished message, last first: each is decoded once the later ones' bits are cancelled."""
        sent, finished = np.atleast_2d(self.message), np.atleast_1d(self.messages)
        link = _checks.integer("link", link, 0, len(sent) - 1)
        if _checks.integer("message", message, least=0) >= finished[link]:
            raise ValueError(f"Message {message} (counting from 0) cannot be decoded: {finished[link]} finished.")
        first, stop = sent[link].searchsorted([message, message + 1])
        return np.arange(first, stop)[::-1]


def schedule(rate: ArrayLike, message_bits: float, *, uses_per_slot: float = 1) -> Schedule:
    """Send messages of `message_bits` bits, one after another, by the rateless scheme.

    A slot's capacity is its rate times `uses_per_slot`, the channel uses in it (symbols times subcarriers).
    Each slot sends all that is left of the message. The receiver feeds back the capacity, and the transmitter drops
    that many bits. The message ends in the slot that can carry the rest, and the next begins in the slot after.
    """
    accumulator = Accumulator(message_bits, uses_per_slot=uses_per_slot)
    bits, ends = accumulator._send(rate)
    return Schedule(**vars(accumulator.delivery()), message=ends.cumsum(axis=-1) - ends, bits=bits)


class Accumulator:
    """The totals of `schedule` for a run that comes in pieces, in memory that does not grow with it."""

    def __init__(self, message_bits: float, *, uses_per_slot: float = 1) -> None:
        self._message_bits = _checks.positive("message_bits", message_bits)
        self._uses_per_slot = _checks.positive("uses_per_slot", uses_per_slot)
        self._slots = 0

    def add(self, rate: ArrayLike) -> None:
        """Account for the next slots of every link."""
        self._send(rate)

    def delivery(self) -> Delivery:
        """What has been delivered so far."""
        if not self._slots:
            raise ValueError("There are no slots to account for yet. Call add first.")
        uses = self._slots * self._uses_per_slot
        return Delivery(
            messages=self._messages.copy()[()],
            slots_per_message=self._finished_slots / np.where(self._messages, self._messages, np.nan),
            goodput=self._messages * self._message_bits / uses,
            rate_loss=self._spare_bits / uses,
            unfinished=self._sent_bits / uses,
        )

    def _send(self, rate: ArrayLike) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
        """The bits that each slot carries, and whether it ends a message."""
        capacity = _checked_rate("rate", rate) * self._uses_per_slot
        links, slots = capacity.shape[:-1], capacity.shape[-1]
        if not self._slots:
            self._sent_bits, self._spare_bits = np.zeros(links), np.zeros(links)
            self._messages, self._finished_slots = np.zeros(links, np.int64), np.zeros(links, np.int64)
        if links != self._messages.shape:
            raise ValueError(f"Each piece must have the links of the first, but this is {capacity.shape}.")

        bits, ends = np.empty(capacity.shape), np.empty(capacity.shape, bool)
        by_link = (array.reshape(-1, slots) for array in (capacity, bits, ends))
        _fill(self._message_bits, self._sent_bits.reshape(-1), *by_link)

        self._slots += slots
        self._messages += ends.sum(axis=-1)
        self._spare_bits += (capacity - bits).sum(axis=-1)
        np.copyto(self._finished_slots, self._slots - ends[..., ::-1].argmax(axis=-1), where=ends.any(axis=-1))
        return bits, ends


@Entry
def _fill(
    message_bits: float,
    sent: NDArray[np.float64],
    capacity: NDArray[np.float64],
    bits: NDArray[np.float64],
    ends: NDArray[np.bool_],
) -> None:
    """Write `bits` and `ends`, (link, slot), and advance each link's count of bits `sent` from its message."""
    for link in range(capacity.shape[0]):
        for slot in range(capacity.shape[1]):
            bits[link, slot] = min(capacity[link, slot], message_bits - sent[link])
            sent[link] += bits[link, slot]
            ends[link, slot] = sent[link] >= message_bits * (1 - _ROUNDING)
            if ends[link, slot]:
                sent[link] = 0.0


def outage_goodput(rate: ArrayLike, believed: ArrayLike) -> NDArray[np.float64]:
    """Each link's mean goodput, in bit/s/Hz, if a slot is coded at its `believed` rate and lost when `rate` is lower.

    `believed` is the rate that the slot's covariance would get on the transmitter's newest report.
    """
    rate, believed = _checked_rate("rate", rate), _checked_rate("believed", believed)
    if rate.shape != believed.shape:
        raise ValueError(
            f"believed is {_checks.dimensions(believed.shape)}, but rate is {_checks.dimensions(rate.shape)}."
        )
    # Two ways to compute one log det differ by far more than one rounding when the SNR is high.
    arrives = np.isclose(believed, rate, rtol=1e-9, atol=_ROUNDING) | (believed < rate)
    return np.mean(np.minimum(believed, rate) * arrives, axis=-1)


def _checked_rate(name: str, value: ArrayLike) -> NDArray[np.float64]:
    rate = _checks.numbers(name, value)
    if rate.ndim not in (1, 2) or not rate.size:
        raise ValueError(
            f"{name} must be (slot,) or (link, slot), and not empty. It is {_checks.dimensions(rate.shape)}."
        )
    if np.iscomplexobj(rate) or not (rate.min() >= -_ROUNDING and np.isfinite(rate.max())):
        raise ValueError(f"{name} must hold finite real numbers, none of them negative.")
    return np.maximum(rate, 0, dtype=np.float64, order="C")
