"""The rateless scheme's accounts, and the goodput under outage."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from txcov.rateless import Accumulator, outage_goodput, schedule

RATE = np.random.default_rng(0).exponential(2, size=(3, 100_000))


def test_a_worked_example():
    sent = schedule([1, 0, 2, 3, 6, 1.5], message_bits=10, uses_per_slot=2)
    assert_array_equal(sent.bits, [2, 0, 4, 4, 10, 3])
    assert_array_equal(sent.message, [0, 0, 0, 0, 1, 2])
    assert_array_equal(sent.decoding_order(0), [3, 2, 1, 0])
    assert (sent.messages, sent.slots_per_message) == (2, 2.5)
    assert (sent.goodput, sent.rate_loss, sent.unfinished) == (20 / 12, 4 / 12, 3 / 12)


@settings(derandomize=True, deadline=None)
@given(st.lists(st.integers(0, 12), min_size=1, max_size=60), st.integers(1, 40), st.integers(1, 3))
def test_a_receiver_decodes_every_bit_exactly_once(rate, message_bits, uses):
    sent = schedule(rate, message_bits, uses_per_slot=uses)
    capacity = uses * np.array(rate)
    for message in range(sent.messages):
        order = sent.decoding_order(message)
        decoded = []
        for slot in order:
            dropped = capacity[order.min() : slot].sum()  # all that the feedback has told the transmitter
            new = [bit for bit in range(dropped, message_bits) if bit not in decoded]
            assert len(new) == sent.bits[slot] <= capacity[slot]
            decoded = new + decoded
        assert decoded == list(range(message_bits))
        assert sent.bits[order[0]] > 0
    assert capacity[sent.message == sent.messages].sum() < message_bits


@pytest.mark.parametrize("message_bits", [0.5, 7, 1000, 1e9])
def test_all_capacity_is_accounted_for_and_none_exceeded(message_bits):
    sent = schedule(RATE, message_bits, uses_per_slot=3)
    assert np.all((sent.bits >= 0) & (sent.bits <= 3 * RATE))
    assert_allclose(sent.goodput + sent.rate_loss + sent.unfinished, RATE.mean(axis=1))
    assert_allclose(np.bincount(sent.message[1], sent.bits[1])[: sent.messages[1]], message_bits)


@pytest.mark.parametrize("message_bits", [2, 20, 200, 2000])
def test_the_loss_vanishes_as_messages_grow(message_bits):
    # Exponential capacities have no memory, so a message's last slot has one mean capacity to spare.
    sent = schedule(RATE, message_bits)
    assert sent.slots_per_message.mean() == pytest.approx(1 + message_bits / 2, rel=0.01)
    assert sent.rate_loss.mean() == pytest.approx(2 / (1 + message_bits / 2), rel=0.15)


def test_rounding_does_not_cost_a_slot():
    assert schedule(np.full(100, 0.1), 1).slots_per_message == 10


def test_an_unfinished_message_delivers_nothing():
    sent = schedule([1, 2], 4)
    assert (sent.messages, sent.goodput, sent.rate_loss, sent.unfinished) == (0, 0, 0, 1.5)
    assert np.isnan(sent.slots_per_message)


@pytest.mark.parametrize("rate", [RATE, RATE[0], np.asfortranarray(RATE)])
@pytest.mark.parametrize("message_bits", [3, 5000])
def test_pieces_add_up_to_the_whole(rate, message_bits):
    accumulator = Accumulator(message_bits, uses_per_slot=2)
    for piece in np.split(rate, [1, 50, 40_000, 99_999], axis=-1):
        accumulator.add(piece)
    whole = schedule(rate, message_bits, uses_per_slot=2)
    for name, total in vars(accumulator.delivery()).items():
        assert np.shape(total) == rate.shape[:-1]
        assert_allclose(total, getattr(whole, name), rtol=1e-12)


def test_a_slot_is_lost_when_the_believed_rate_is_too_high():
    assert_array_equal(outage_goodput([[2, 2, 2, 2], [0, 0, 1, 1]], [[1, 2, 2.001, 9], [0, 1, 1, 0]]), [0.75, 0.25])


def test_rounding_is_no_outage():
    assert_allclose(outage_goodput(RATE, RATE * (1 + 1e-13) + 1e-15), RATE.mean(axis=1))


def add_twice(first, second):
    accumulator = Accumulator(1)
    accumulator.add(first)
    accumulator.add(second)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: schedule([1], 0), "message_bits must be positive"),
        (lambda: schedule([1], 1, uses_per_slot=-1), "uses_per_slot must be positive"),
        (lambda: schedule([], 1), "not empty"),
        (lambda: schedule(np.ones((2, 2, 2)), 1), "2×2×2"),
        (lambda: schedule([1, np.nan], 1), "finite"),
        (lambda: schedule([1, -1], 1), "negative"),
        (lambda: schedule([2, 1], 2).decoding_order(1), "cannot be decoded"),
        (lambda: schedule([2, 1], 2).decoding_order(0, link=1), "link must be at most 0"),
        (lambda: Accumulator(1).delivery(), "no slots"),
        (lambda: add_twice(RATE, RATE[:2]), "links of the first"),
        (lambda: outage_goodput([1, 2], [1]), "believed is 1, but rate is 2"),
    ],
)
def test_a_mistake_is_named(mistake, message):
    with pytest.raises(ValueError, match=message):
        mistake()
