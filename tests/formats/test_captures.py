import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from places import CAPTURES
from wifi_logs import atheros_record, atheros_scaled, intel_record, intel_scaled, raw_csi, wsr_record

from txcov.analysis.spacing import spacing
from txcov.formats.load import read_file
from txcov.formats.request import Request


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def source(tmp_path):
    def source(*records, **options):
        (tmp_path / "log").write_bytes(b"".join(records))
        return read_file(tmp_path / "log", Request(**options))

    return source


@pytest.mark.parametrize("rx", [1, 2, 3])
@pytest.mark.parametrize("tx", [1, 2, 3])
def test_intel_shapes(rx, tx, rng, source):
    packets = [raw_csi(rng, 30, rx, tx, 8) for _ in range(3)]
    trace = source(*map(intel_record, packets)).trace
    assert_allclose(trace.channel[0], [intel_scaled(h) for h in packets])
    assert trace.notes == ()


def test_intel_rows_are_sorted_by_antenna(rng, source):
    h, rssi = raw_csi(rng, 30, 2, 2, 8), (40, 0, 35)
    trace = source(*(intel_record(h, rssi=rssi, antennas=order) for order in [(0, 2, 1), (2, 0, 1)])).trace
    assert_allclose(trace.channel[0], [intel_scaled(h, rssi), intel_scaled(h[:, ::-1], rssi)])
    h = raw_csi(rng, 30, 3, 1, 8)
    assert_allclose(source(intel_record(h, antennas=(1, 2, 0))).trace.channel[0, 0], intel_scaled(h[:, [2, 0, 1]]))


def test_intel_assumptions_are_noted(rng, source):
    h = raw_csi(rng, 30, 2, 2, 8)
    trace = source(intel_record(h, noise=-127), intel_record(0 * h, antennas=(0, 2, 1)), axes="rx,tx").trace
    assert_allclose(trace.channel[0], [intel_scaled(h, noise=-92), 0 * h])
    for note, words in zip(trace.notes, ["-92 dBm for 1 packet", "antennas in use change", "--axes"], strict=True):
        assert words in note


def test_the_wsr_toolboxs_senders_are_kept_apart(rng, source):
    packets = [raw_csi(rng, 30, 3, 1, 8) for _ in range(5)]
    log = [wsr_record(h, 10 + index % 2, time=1000 * index) for index, h in enumerate(packets)]
    found = source(*log)
    assert_allclose(found.trace.channel[0], [intel_scaled(h) for h in packets[::2]])
    assert spacing(found.trace).median_ms == 2
    assert "skipped 00:00:00:00:00:0b (2 packets). Choose one with --variable" in found.trace.notes[0]
    assert_allclose(source(*log, variable="00-00-00-00-00-0B").trace.channel[0], list(map(intel_scaled, packets[1::2])))
    assert source(*log[::2]).trace.notes == ()
    with pytest.raises(ValueError, match=r"no sender 'H'. The log has 00:00:00:00:00:0a \(3 packets\)"):
        source(*log, variable="H")


@pytest.mark.parametrize(
    ("write", "scaled", "tones"), [(intel_record, intel_scaled, 30), (atheros_record, atheros_scaled, 56)]
)
@pytest.mark.parametrize("size", [1, 4, 8, 24])
def test_records_of_an_unknown_length_are_never_decoded(write, scaled, tones, size, rng, source):
    a, b = (raw_csi(rng, tones, 2, 2, 8) for _ in range(2))
    odd = write(b, extra=bytes(size))
    with pytest.raises(ValueError, match="layout that txcov does not know"):
        source(odd, odd, write(a))
    trace = source(write(a), odd, write(a)).trace
    assert_allclose(trace.channel[0], [scaled(a)] * 2)
    assert trace.notes[0] == "Skipped 1 record with no usable CSI."


@pytest.mark.parametrize(("order", "marker"), [("<", b""), ("<", b"\0"), (">", b""), (">", b"\xff")])
@pytest.mark.parametrize("length_order", "<>")
@pytest.mark.parametrize("shape", [(56, 3, 2), (114, 1, 1), (114, 3, 3)])
def test_atheros(order, marker, length_order, shape, rng, source):
    packets = [raw_csi(rng, *shape, 10) for _ in range(2)]
    trace = source(
        marker, *(atheros_record(h, order, payload=b"", length_order=length_order) for h in [None, *packets, None])
    ).trace
    assert_allclose(trace.channel[0], [atheros_scaled(h) for h in packets])
    assert trace.notes[0] == "Skipped 2 records with no usable CSI."
    assert len(trace.notes) == 2


def test_atheros_rssi_is_signed_and_may_be_invalid(rng, source):
    h = raw_csi(rng, 56, 2, 2, 10)
    trace = source(*(atheros_record(h, rssi=rssi) for rssi in (30, -128, -3))).trace
    assert_allclose(trace.channel[0], [atheros_scaled(h, 30), atheros_scaled(h, -3)])
    assert "1 packet with an invalid RSSI" in trace.notes[0]
    with pytest.raises(ValueError, match="valid RSSI"):
        source(atheros_record(h, rssi=-128))


@pytest.mark.parametrize(
    ("write", "scaled", "other", "words"),
    [
        (intel_record, intel_scaled, {"rate": 0x90F}, "20 MHz wide), and skipped 1 of another bandwidth."),
        (atheros_record, atheros_scaled, {"wide": True}, "skipped 1 of another bandwidth."),
        (atheros_record, atheros_scaled, {"mhz": 2462}, "at 2437 MHz), and skipped 1 from another Wi-Fi channel."),
    ],
)
def test_other_bandwidths_and_channels_are_not_merged(write, scaled, other, words, rng, source):
    a, b, c = (raw_csi(rng, 30, 2, 2, 8) for _ in range(3))
    trace = source(write(a), write(b, **other), write(c)).trace
    assert_allclose(trace.channel[0], [scaled(a), scaled(c)])
    assert words in trace.notes[0]


def test_the_commonest_shape_is_kept_and_a_tie_goes_to_the_largest(rng, source):
    small, large = (intel_record(raw_csi(rng, 30, 2, tx, 8)) for tx in (1, 2))
    assert source(small, large, small).trace.shape == (1, 2, 30, 2, 1)
    trace = source(small, large, large, small).trace
    assert trace.shape == (1, 2, 30, 2, 2)
    assert "skipped 2" in trace.notes[0]


@pytest.mark.parametrize(("write", "scaled"), [(intel_record, intel_scaled), (atheros_record, atheros_scaled)])
def test_damage_costs_only_the_packets_that_it_touches(write, scaled, rng, source):
    packets = [raw_csi(rng, 30, 2, 2, 8) for _ in range(3)]
    a, b, c = map(write, packets)
    for records, word in [((a, c, b[:-1]), "cut off"), ((a, b[:90], c), "damaged"), ((a, bytes(99), c), "damaged")]:
        trace = source(*records).trace
        assert_allclose(trace.channel[0], [scaled(packets[0]), scaled(packets[2])])
        assert word in trace.notes[0]
    with pytest.raises(ValueError, match="no whole packet"):
        source(a[:-1])


def test_a_log_without_csi(source):
    with pytest.raises(ValueError, match="no whole packet with CSI"):
        source(atheros_record(None) * 5)


def test_intervals_survive_the_clock_wrapping(rng, source):
    h, frame = raw_csi(rng, 30, 1, 1, 8), b"\x00\x04\xc1abc"
    found = source(frame, intel_record(h, time=2**32 - 400), frame, intel_record(h, time=600))
    assert spacing(found.trace).longest_ms == 1
    assert "2 records" in found.trace.notes[0]


@pytest.mark.skipif(not CAPTURES.exists(), reason="the public captures are not part of the repository")
def test_public_captures():
    for name, expected in json.loads((CAPTURES / "expected.json").read_text()).items():
        channel = read_file(CAPTURES / name, Request()).trace.channel[0]
        assert list(channel.shape) == expected["shape"]
        assert_allclose(np.mean(abs(channel) ** 2), expected["mean_gain"], rtol=1e-5)
        for *index, real, imaginary in expected["entries"]:
            assert_allclose(channel[*index], complex(real, imaginary), rtol=1e-5)
