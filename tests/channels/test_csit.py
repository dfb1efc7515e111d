"""CSIT errors, their text form, and the norms that they meet."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from txcov import Trace
from txcov.channels.csit.errors import report_snr_db
from txcov.channels.csit.impairment import is_feedback
from txcov.channels.csit.spec import as_text
from txcov.csit import (
    Bounded,
    Chain,
    Impairment,
    Lost,
    MagnitudeRounding,
    Noise,
    PaperCase,
    Periodic,
    PhaseJump,
    PhaseRounding,
    Reports,
    TimingError,
    norms,
    parse,
)
from txcov.models import Fading, PaperPair

CHANNEL = Fading(2, 3, subcarriers=2, taps=2).draw(3000, links=3, seed=0)
CHANNEL.flags.writeable = False
PAIR = PaperPair().matrices
SPECS = ["none", "phase:45", "magnitude:0.1", "noise:10", "bounded:0.2", "lost:0.3", "noise:9,lost:0.1,bounded:1"]
SPECS += ["every:7,lost:0.2", "noise:5,wifi,lost:0.5,every:3"]


@pytest.mark.parametrize("spec", SPECS)
def test_reports_do_not_depend_on_the_pieces(spec):
    error = parse(spec)
    whole = error.stream(seed=1, mean_gain=1)(CHANNEL)
    report = pickle.loads(pickle.dumps(error)).stream(seed=1, mean_gain=1)
    pieces = [report(piece) for piece in np.split(CHANNEL, [1, 1, 50, 777], axis=1)]
    assert_array_equal(np.concatenate([piece.csit for piece in pieces], axis=1), whole.csit)
    if "lost" in spec:
        assert_array_equal(np.concatenate([piece.lost for piece in pieces], axis=1), whole.lost)
    else:
        assert whole.lost is None


@pytest.mark.parametrize("spec", SPECS)
def test_a_silent_channel_gets_finite_reports(spec):
    assert np.isfinite(parse(spec).apply(np.zeros((4, 2, 2)), seed=0).csit).all()


@pytest.mark.parametrize(
    ("channel", "csit_shape", "lost_shape"),
    [
        (CHANNEL[0, :, 0], (3000, 2, 3), (3000,)),
        (CHANNEL[0], (3000, 2, 2, 3), (3000,)),
        (CHANNEL, CHANNEL.shape, (3, 3000)),
        (Trace(np.ones((2, 3, 10)), axes="rx,tx,slot"), (1, 10, 1, 2, 3), (1, 10)),
        ([[[1, 2]]], (1, 1, 2), (1,)),
    ],
)
def test_reports_keep_the_channels_axes(channel, csit_shape, lost_shape):
    csit, lost = Chain(Noise(10), Lost(0.5)).apply(channel, seed=0)
    assert (csit.shape, lost.shape, lost.dtype) == (csit_shape, lost_shape, bool)


@pytest.mark.parametrize("degrees", [1, 45, 50, 180, 360])
def test_phase_rounding(degrees):
    step = np.radians(degrees)
    expected = np.abs(CHANNEL) * np.exp(1j * step * np.round(np.angle(CHANNEL) / step))
    assert_allclose(PhaseRounding(degrees).apply(CHANNEL).csit, expected, atol=1e-12)


def test_magnitude_rounding():
    csit = MagnitudeRounding(0.5).apply([[[0.2, -0.3, 1.2j, 3.06 + 4.08j]]]).csit
    assert_allclose(csit, [[[0, -0.5, 1j, 3 + 4j]]])


def test_the_printed_cases_are_the_stated_roundings_but_for_one_entry():
    assert_allclose(PaperCase(1).apply(PAIR).csit, parse("phase:45").apply(PAIR).csit, atol=1e-12)
    rounded = parse("magnitude:0.1,phase:90").apply(PAIR).csit
    assert rounded[1, 1, 0] == pytest.approx(-0.1)
    rounded[1, 1, 0] = 0
    assert_allclose(PaperCase(2).apply(PAIR.astype(np.complex64)).csit, rounded, atol=1e-12)


@pytest.mark.parametrize("channel", [CHANNEL, 2 * PAIR, PAIR.mT])
def test_the_printed_cases_refuse_other_channels(channel):
    with pytest.raises(ValueError, match="only for the paper's two matrices"):
        PaperCase(1).apply(channel)


def test_noise_is_relative_to_the_mean_gain():
    channel = 1e-4 * CHANNEL
    error = Noise(20).apply(channel, seed=0).csit - channel
    assert np.mean(np.abs(error) ** 2) == pytest.approx(1e-10, rel=0.02)


def test_noise_is_independent_of_a_channel_with_the_same_seed():
    channel = Fading().draw(4000, seed=7)
    error = Noise(0).apply(channel, seed=7).csit - channel
    assert abs(np.mean(error * channel.conj())) < 0.03


def test_a_bounded_error_has_its_norm_and_no_direction():
    error = Bounded(0.3).apply(CHANNEL, seed=0).csit - CHANNEL
    assert_allclose(np.linalg.norm(error, axis=(-2, -1)), 0.3)
    assert_allclose(error.mean(axis=(0, 1, 2)), 0, atol=0.004)


@pytest.mark.parametrize(("spec", "share"), [("lost:0", 0), ("lost:0.2", 0.2), ("lost:0.5,lost:0.5", 0.75)])
def test_lost_reports(spec, share):
    csit, lost = parse(spec).apply(CHANNEL, seed=0)
    assert lost.mean() == pytest.approx(share, abs=0.015)
    assert_array_equal(csit, CHANNEL)


@pytest.mark.parametrize(("spec", "period"), [("every:1", 1), ("every:10", 10), ("every:4,every:6", 12)])
def test_periodic_reports(spec, period):
    csit, lost = parse(spec).apply(CHANNEL)
    assert (lost == (np.arange(3000) % period > 0)).all()
    assert_array_equal(csit, CHANNEL)


def test_a_seeded_chain_gives_the_numbers_of_the_first_release():
    csit, lost = Chain(Noise(3), Chain(Lost(0.5), Bounded(1)), Lost(0.2)).apply(np.ones((12, 1, 1)), seed=5)
    assert list(np.flatnonzero(~lost)) == [1, 2, 7, 11]
    assert csit.sum() == pytest.approx(9.450282212 + 4.190576009j)


def test_a_subclass_needs_to_know_nothing_of_the_powers():
    class Halved(Impairment):
        def _reporter(self, rng, mean_gain):
            return lambda piece: Reports(piece / 2)

        def stream(self, *, mean_gain, seed=None):
            return super().stream(mean_gain=mean_gain, seed=seed)

    for error in (Halved(), Chain(Halved(), Periodic(2))):
        assert_array_equal(error.apply(CHANNEL, avg_power=3).csit, CHANNEL / 2)


def test_what_a_chain_amounts_to():
    assert is_feedback(Chain(Noise(1), parse("every:2,wifi"))) and is_feedback(parse("nr:2x1"))
    assert not is_feedback(parse("noise:1,every:2")) and not is_feedback(None)
    assert report_snr_db(parse("every:2")) is None and report_snr_db(parse("noise:-7.3,lost:0.1")) == -7.3
    twice = Chain(Noise(10), parse("lost:0,noise:13"))
    measured = np.mean(np.abs(CHANNEL) ** 2) / np.mean(np.abs(twice.apply(CHANNEL, seed=0).csit - CHANNEL) ** 2)
    assert report_snr_db(twice) == pytest.approx(10 * np.log10(measured), abs=0.05)


def test_norms_are_the_largest_of_one_matrix():
    csit = Noise(10).apply(CHANNEL, seed=0).csit
    largest = [np.linalg.norm(each, axis=(-2, -1)).max() for each in (CHANNEL, csit - CHANNEL)]
    assert norms(CHANNEL, csit) == pytest.approx(largest)
    assert norms(Trace(CHANNEL)) == pytest.approx((largest[0], 0))


def test_lost_reports_do_not_count_towards_delta():
    channel, csit = [[[3, 4]], [[0, 1]]], [[[np.nan, 0]], [[2, 1]]]
    assert norms(channel, csit, [True, False]) == (5, 2)
    assert norms(channel, csit, [True, True]) == (5, 0)


def test_norms_take_a_report_that_is_all_nan_for_a_lost_one_as_run_does():
    channel = [[[3, 4]], [[0, 1]]]
    assert norms(channel, [[[np.nan, np.nan]], [[2, 1]]]) == (5, 2)
    with pytest.raises(ValueError, match="NaN or infinity"):
        norms(channel, [[[np.nan, 0]], [[2, 1]]])


def test_norms_take_one_row_of_lost_slots_for_all_links_as_run_does():
    csit, lost = Noise(10).apply(CHANNEL, seed=0).csit, np.arange(3000) > 5
    assert norms(CHANNEL, csit, lost).delta == norms(CHANNEL[:, :6], csit[:, :6]).delta


@pytest.mark.parametrize("error", [Lost(0.5), Chain()])
def test_editing_the_reports_leaves_the_channel_alone(error):
    channel = np.ones((4, 2, 2), complex)
    trace = Trace(channel)
    for given in (channel, trace):
        error.apply(given).csit[...] = 0
    assert channel.all()
    assert trace.channel.all()


@pytest.mark.parametrize("spec", ["phase:45", "magnitude:0.1", "noise:10", "bounded:1"])
def test_a_stream_passes_nan_on(spec):
    assert np.isnan(parse(spec).stream(mean_gain=1)(np.full((1, 1, 1, 1, 1), np.nan)).csit).all()


def test_parse():
    assert parse("case2") == PaperCase(2)
    assert parse(" phase: 45, noise:-3,lost:1e-1") == Chain(PhaseRounding(45), Noise(-3), Lost(0.1))
    assert parse("nr: 4 : max-rank = 2") == parse("nr:4X1:max_rank=2")


@pytest.mark.parametrize(
    "spec", [*SPECS, "case1", "nr:4x2", "nr:1x1:max_rank=1:subband=3", "wifi:bits=9/7:streams=2:grouping=4"]
)
def test_an_error_gives_its_text_back(spec):
    assert as_text(parse(spec)) == spec


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: parse("nois:20"), "Did you mean 'noise'.*phase, magnitude, noise, bounded, timing, lost, case1"),
        (lambda: parse("noise:20,"), "Unknown CSIT error ''"),
        (lambda: parse("phase"), "needs one number.*phase:45"),
        (lambda: parse("noise:20dB"), "needs one number.*noise:20"),
        (lambda: parse("case1:3"), "takes no number"),
        (lambda: parse(0.1), "as text"),
        (lambda: parse("lost:10"), "probability.*at most 1"),
        (lambda: parse("noise:nan"), "finite"),
        (lambda: parse("phase:0"), "phase step in degrees must be at least"),
        (lambda: parse("magnitude:0"), "positive"),
        (lambda: parse("bounded:-1"), "at least 0"),
        (lambda: parse("every:2.5"), "whole number of slots.*every:10, not '2.5'"),
        (lambda: parse("every:0"), "period.*at least 1"),
        (lambda: parse("nr"), "needs a panel.*nr:4x1"),
        (lambda: parse("nr:4x1x2"), "needs a panel.*not '4x1x2'"),
        (lambda: parse("nr:4x1,subband=2"), "must follow a colon"),
        (lambda: parse("nr:4x1:2"), "name=value"),
        (lambda: parse("nr:4x1:rank=2"), "Did you mean 'max_rank'"),
        (lambda: parse("wifi:streams=1:streams=2"), "twice"),
        (lambda: parse("wifi:bits=6"), "two whole numbers.*not '6'"),
        (lambda: PaperCase(3), "at most 2"),
        (lambda: Chain([Noise(1)]), "Each argument of Chain"),
        (lambda: Noise(1).stream(mean_gain=1)(PAIR), "not 2×2×2"),
        (lambda: Noise(1).apply([[[np.inf]]]), "NaN or infinity"),
        (lambda: norms(CHANNEL, PAIR), "csit is 1×2×1×2×2"),
        (lambda: norms(PAIR, PAIR, [True]), "one boolean for each"),
        (lambda: norms([[[np.nan]]]), "NaN or infinity"),
    ],
)
def test_a_mistake_is_named(mistake, message):
    with pytest.raises(ValueError, match=message):
        mistake()


def test_the_clocks_errors_turn_a_report_and_leave_its_gram():
    h = Fading(2, 3, subcarriers=8).draw(4000, seed=0)[0]
    error = parse("jump,timing:0.02")
    turns = error.apply(h, seed=0).csit / h
    assert error == Chain(PhaseJump(), TimingError(0.02))
    assert_allclose(turns, np.broadcast_to(turns[..., :1, :1], h.shape))
    assert_allclose(abs(turns), 1)
    assert abs(turns[:, 4].mean()) < 0.05
    slopes = np.angle(turns[:, 1:, 0, 0] / turns[:, :-1, 0, 0]) / (2 * np.pi)
    assert_allclose(slopes, np.broadcast_to(slopes[:, :1], slopes.shape), atol=1e-12)
    assert_allclose(slopes.std(), 0.02, rtol=0.05)
    assert_allclose(TimingError(0.3).apply(h, seed=0).csit[:, 4], h[:, 4])
