import itertools
import math

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from txcov import Trace
from txcov.channels.axes import BARE, ORDER
from txcov.channels.checked import count_lost, lost_reports, mean_gain
from txcov.channels.shape import Shape
from txcov.channels.snr import snr_warning
from txcov.channels.trace import as_trace, pieces, read

H = np.random.default_rng(0).normal(size=(6, 7, 4, 2, 3, 2)) @ [1, 1j]


@pytest.mark.parametrize(
    ("array", "axes", "expected"),
    [
        (H, None, H),
        (H[0], None, H[:1]),
        (H[0, :, 0].tolist(), None, H[:1, :, :1]),
        (H.astype(">c16"), None, H),
        (H[0, 0, 0], " RX, tx", H[:1, :1, :1]),
        (np.stack([H.real, H.imag], 2), "link,slot,reim,subcarrier,rx,tx", H),
        (H[0].transpose(2, 3, 1, 0), "quadriga", H[:1]),
        (H[0, 0].transpose(1, 2, 0), "quadriga", H[:1, :1]),
        (H[0].transpose(1, 0, 2, 3), "matlab-5g", H[:1]),
        (H.transpose(0, 3, 4, 2, 1), "deepmimo", H),
        (H[:, 0].transpose(0, 2, 3, 1), "deepmimo", H[:, :1]),
        (H.reshape(1, 3, 2, 7, 4, 2, 3).transpose(0, 1, 5, 2, 6, 3, 4), "sionna", H),
        (H.reshape(3, 2, 7, 4, 2, 3).transpose(0, 4, 1, 5, 2, 3), "sionna", H),
    ],
)
def test_axes(array, axes, expected):
    trace = Trace(array, axes)
    assert trace.shape == expected.shape
    assert trace.channel.dtype == complex
    assert_array_equal(trace.channel, expected)


def test_any_order_of_axes():
    for order in itertools.permutations(range(5)):
        trace = Trace(H.transpose(order), ",".join(ORDER[axis] for axis in order))
        assert_array_equal(read(trace, slice(1, 4), slice(2, None)), H[1:4, 2:])


def test_any_range_of_merged_links_and_slots():
    array = -1 + 1j * np.arange(3 * 2 * 4 * 5).reshape(3, 2, 5, 4)
    links, slots = Trace(array, "link,link,slot,link"), Trace(array, "slot,slot,link,slot")
    expected = array.transpose(0, 1, 3, 2).reshape(24, 5, 1, 1, 1)
    for start, stop in itertools.combinations(range(25), 2):
        assert_array_equal(read(links, slice(start, stop), slice(1, 3)), expected[start:stop, 1:3])
        assert_array_equal(read(slots, slice(1, 3), slice(start, stop)), expected[start:stop, 1:3].swapaxes(0, 1))


def test_antennas_on_several_axes_merge_with_the_last_fastest():
    trace = Trace(H, "tx,slot,rx,tx,rx")
    assert_array_equal(trace.channel[0, :, 0], H.transpose(1, 2, 4, 0, 3).reshape(7, 12, 12))
    assert trace.notes[1] == "Merged the 6×2 transmit antennas into one axis, the last varying fastest."


def test_the_callers_array_is_read_in_place_and_never_changed():
    array = H.copy()
    trace = Trace(array)
    assert np.shares_memory(read(trace, slice(0, 2), slice(0, 3)), array)
    trace.channel[:] = 0
    assert_array_equal(array, H)
    assert mean_gain(trace) == 0


def test_a_tensor_is_detached_and_resolved():
    class Tensor:
        def __init__(self, device, steps=()):
            self.device, self.steps = type("Device", (), {"type": device}), steps

        def detach(self):
            return Tensor("cpu", (*self.steps, "detach"))

        def resolve_conj(self):
            return Tensor("cpu", (*self.steps, "conj"))

        def resolve_neg(self):
            return self

        def __array__(self, dtype=None, copy=None):
            assert self.steps == ("detach", "conj")
            return H

    assert_array_equal(Trace(Tensor("cpu")).channel, H)
    with pytest.raises(ValueError, match="cpu"):
        Trace(Tensor("cuda"))


@pytest.mark.parametrize("shape", [(300, 4, 64), (3, 2, 64), (2, 2, 500), (5, 1024, 1024), (1, 8192, 1, 1)])
def test_wide_arrays_within_the_limits(shape):
    assert math.prod(Trace(np.broadcast_to(1.0, shape), ",".join(BARE[len(shape)])).shape) == math.prod(shape)


@pytest.mark.parametrize(
    "shape",
    [
        (2, 4, 16),
        (2, 4, 600),
        (4, 4, 64),
        (16, 16, 1000),
        (500, 3, 30),
        (500, 3, 3, 30),
        (2, 4, 64, 128),
        (9, 2, 4, 64, 10),
    ],
)
def test_implausible_axes_warn_at_the_callers_line(shape):
    with pytest.warns(UserWarning, match="antennas.*axes=") as caught:
        as_trace(np.broadcast_to(1.0, shape))
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "shape",
    [
        (50, 4, 64),
        (3, 273, 4, 256),
        (3, 2, 8),
        (2, 64, 4),
        (4, 3276, 1, 4),
        (50, 16, 2, 8),
        (2, 5, 1, 4, 64),
        (2, 30, 30),
    ],
)
def test_real_arrays_do_not_warn(shape):
    assert Trace(np.broadcast_to(1.0, shape)).shape[-2:] == shape[-2:]


def test_a_report_that_is_all_nan_is_lost():
    reports = H.copy()
    reports[1, 2] = reports[5, 0] = np.nan
    assert np.argwhere(lost_reports(reports)).tolist() == [[1, 2], [5, 0]]
    assert count_lost(Trace(reports)) == 2
    reports[3, 4, 0, 0, 0] = np.nan
    with pytest.raises(ValueError, match=r"slot 4 of link 3.*lost report"):
        count_lost(Trace(reports))


@pytest.mark.parametrize(
    ("shape", "axes", "message"),
    [
        ((0, 2, 2), None, "empty"),
        ((), None, "a scalar"),
        ((2, 2), None, 'axes="rx,tx"'),
        ((1, 1, 2, 1, 8, 20, 4), None, 'axes="sionna"'),
        ((4, 4, 1773), None, '1773 transmit antennas.*axes="rx,tx,slot"'),
        ((1, 8193, 1, 1), None, "8193 subcarriers"),
        ((5, 2, 2), "slot,rx", "does not fit"),
        ((5, 2, 2), "sionna", "does not fit"),
        ((5, 2, 2), "slot,reim,reim", "more than once"),
        ((5, 2, 2), "slots,rx,tx", "Did you mean 'slot'"),
        ((5, 2, 2), "siona", "Did you mean 'sionna'"),
        ((5, 2, 2), ["slot", "rx", "tx"], "must be a string"),
        ((5, 2, 3), "slot,rx,reim", "length 2"),
        ((5, 2, 2), "slot,rx,reim", "complex already"),
    ],
)
def test_refusals(shape, axes, message):
    with pytest.raises(ValueError, match=message):
        Trace(np.zeros(shape, complex), axes)


@pytest.mark.parametrize("max_bytes", [1, 200, 1000, 5000, 10**6])
def test_pieces_tile_the_trace_in_time_order(max_bytes):
    shape = Shape(11, 23, 1, 2, 2)
    reached = np.zeros(shape.links, int)
    for links, slots in pieces(shape, max_bytes):
        assert (reached[links] == slots.start).all()
        assert 64 * (links.stop - links.start) * (slots.stop - slots.start) <= max(max_bytes, 64)
        reached[links] = slots.stop
    assert (reached == shape.slots).all()


def test_mean_gain():
    assert mean_gain(Trace(H)) == pytest.approx(np.mean(abs(H) ** 2))
    assert mean_gain(Trace(np.full((2, 2, 2), 100, np.int8))) == 10_000
    holed = H.copy()
    holed[4, 5, 1, 0, 0] = np.inf
    with pytest.raises(ValueError, match="slot 5 of link 4"):
        mean_gain(Trace(holed))
    with pytest.raises(ValueError, match="overflows"):
        mean_gain(Trace(H * 1e200))


def test_only_an_absurd_snr_gets_a_warning():
    assert [snr_warning(snr_db) for snr_db in (-30, 0, 60)] == [None] * 3
    assert "path loss" in snr_warning(-110)
    assert "--snr-db" in snr_warning(95)
    assert "zero" in snr_warning(-math.inf)
