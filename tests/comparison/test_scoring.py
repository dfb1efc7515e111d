"""A comparison in tiles gives what the public functions give on the whole channel."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import txcov
from txcov import csit, models, rateless
from txcov.channels import trace
from txcov.channels.stored import Stored
from txcov.comparison.options.checked import Options
from txcov.comparison.policies import policy_specs
from txcov.comparison.results.bounds import bounds_of
from txcov.comparison.scoring import optima
from txcov.comparison.scoring.experiment import Experiment
from txcov.comparison.scoring.one_pass import score
from txcov.comparison.sources import Recorded
from txcov.comparison.sources import tiles as sources
from txcov.report.saved import FIELDS

MODEL = models.Fading(tx_correlation=0.8, memory=0.7, subcarriers=2, taps=2)
ERROR = csit.parse("noise:15,lost:0.3")


def scored(channel, policies=None, *, keep=(), threads=None, **options):
    return score(Experiment.of(channel, policy_specs(policies), Options.of(options)), keep=keep, threads=threads)


@pytest.fixture
def small_tiles(monkeypatch):
    """Tiles of 64 slots and links together, so at most 8 links."""
    monkeypatch.setattr(sources, "_TILE_BYTES", 64 * 2 * 64)


@pytest.mark.parametrize(
    ("name", "policy"),
    [
        ("auto", lambda: txcov.Auto(2, 3, 2, report_snr_db=15)),
        ("dpp", lambda: txcov.DriftPlusPenalty(2, 3, v=7)),
        ("gradient", lambda: txcov.ProjectedGradient(2, 0.1, 2)),
        ("mxl", lambda: txcov.MatrixExponential(2, delay=2)),
        ("waterfill", lambda: txcov.WaterFilling(2, 2)),
        ("uniform", lambda: txcov.Uniform(2)),
    ],
)
def test_tiles_give_the_whole_run(name, policy, small_tiles):
    policy = policy()
    options = {"avg_power": 2, "peak_power": 3, "delay": policy.delay, "snr_db": 7, "v": 7, "step": 0.1}
    found = scored(MODEL, name, slots=300, links=3, csit_error=ERROR, seed=5, keep=FIELDS, **options)

    noise = 2 / 10**0.7
    channel = MODEL.draw(300, 3, seed=5)
    reports, lost = ERROR.stream(mean_gain=1, seed=5)(channel)
    whole = txcov.run(policy, channel, reports, noise, keep_covariance=True, lost=lost)
    outcome = found.outcomes[name]
    assert_allclose(outcome.record.covariance, whole.covariance, atol=1e-8)
    assert_allclose(outcome.rate, whole.rate.mean(axis=1))
    assert_allclose(outcome.power, whole.power.mean(axis=1))
    assert outcome.weights == pytest.approx({key: share.mean() for key, share in (whole.weights or {}).items()})
    assert outcome.queue == (None if whole.queue is None else pytest.approx(whole.queue.max()))
    assert_allclose((found.b, found.delta), np.divide(csit.norms(channel, reports, lost), noise**0.5))
    assert found.lost == pytest.approx(lost.mean())

    scaled = channel / noise**0.5
    best = txcov.best_fixed(scaled, 2) if policy.delay else txcov.best_adaptive(scaled, 2, 3)
    assert not found.optimum.sampled
    assert found.share(name) == pytest.approx(whole.rate.mean() / best.rate.mean())


def test_curves_and_baselines_span_groups_of_links(small_tiles):
    channel = MODEL.draw(700, 11, seed=0)
    outcome = scored(channel, "baseline4").outcomes["baseline4"]

    rate = txcov.run(txcov.baselines.sampled_fixed(channel[:, :100], 1), channel).rate
    slots, mean, error = outcome.rate_curve
    running = rate.cumsum(axis=1)[:, slots - 1] / slots
    assert (slots[0], slots[-1]) == (1, 700)
    assert len(slots) <= 500
    assert_allclose(mean, running.mean(axis=0))
    assert_allclose(error, running.std(axis=0, ddof=1) / 11**0.5)


def test_groups_of_links_differ_and_threads_change_nothing(small_tiles):
    options = {"slots": 50, "links": 20, "csit_error": ERROR, "peak_power": 2}
    one, several = (scored(MODEL, "dpp,waterfill", threads=threads, **options) for threads in (1, 3))
    for name, outcome in one.outcomes.items():
        assert len(set(outcome.rate)) == 20
        assert_array_equal(outcome.rate, several.outcomes[name].rate)


@pytest.mark.parametrize(("links", "slots", "kept"), [(1, 3000, (1, 200)), (30, 100, (4, 50))])
def test_a_sampled_optimum_is_set_against_the_same_slots(links, slots, kept, small_tiles, monkeypatch):
    monkeypatch.setattr(optima, "_MAX_ENTRIES", 200 * 16)
    monkeypatch.setattr(optima, "_ENOUGH_SLOTS", 50)
    found = scored(MODEL, "waterfill", slots=slots, links=links)
    assert found.optimum.sampled
    assert (len(found.optimum.rate), found.optimum.slots) == kept
    # With no peak above the average, water-filling is the optimum slot by slot.
    assert_allclose(found.outcomes["waterfill"].reference_rate, found.optimum.rate)
    assert found.optimum.rate.mean() != pytest.approx(found.outcomes["waterfill"].rate.mean())


def test_memory_does_not_grow_with_slots(monkeypatch):
    monkeypatch.setattr(optima, "_MAX_ENTRIES", 1000)
    scored("paper-pair", "uniform", slots=10)
    peaks = []
    for slots in (200_000, 2_000_000):
        tracemalloc.start()
        scored("paper-pair", "uniform", slots=slots, threads=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.1 * peaks[0]


def test_only_one_group_of_links_has_its_state_in_memory(small_tiles):
    scored(MODEL, "gradient", slots=8, delay=10_000)
    peaks = []
    for links in (8, 24):
        tracemalloc.start()
        scored(MODEL, "gradient", slots=64, links=links, delay=10_000, threads=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.3 * peaks[0]


@pytest.mark.parametrize(("links", "slots"), [(1, 3000), (19, 300), (150, 70), (900, 3)])
@pytest.mark.parametrize("cells", [1, 100, 1000])
def test_small_tiles_are_cut_from_large_reads(links, slots, cells, small_tiles, monkeypatch):
    monkeypatch.setattr(trace, "_AHEAD_BYTES", cells * 2 * 64)
    channel, reads = MODEL.draw(slots, links, seed=0), []
    stored = Stored(channel.shape, channel.dtype, lambda box: reads.append(channel[box]) or channel[box])
    source = Recorded(txcov.Trace(stored), txcov.Trace(2 * channel))
    reads.clear()  # a Trace looks at a sample of its values
    tiles = list(source.tiles())
    for tile in tiles:
        assert_array_equal(tile.piece.channel, channel[tile[:2]])
        assert_array_equal(tile.piece.csit, 2 * channel[tile[:2]])
    assert sum(tile.piece.channel.size for tile in tiles) == channel.size
    assert max(read.shape[0] * read.shape[1] for read in reads) <= max(cells, 64)
    assert len(reads) <= len(tiles) / (8 if cells == 1000 else 1)


def test_goodput_trusts_the_newest_report_that_has_arrived(small_tiles):
    options = {"slots": 200, "links": 2, "csit_error": ERROR, "seed": 1, "delay": 3, "noise_power": 0.25}
    outcome = scored(MODEL, "waterfill", message_bits=40, keep=FIELDS, **options).outcomes["waterfill"]

    reports, lost = ERROR.stream(mean_gain=1, seed=1)(MODEL.draw(200, 2, seed=1))
    newest = np.zeros_like(reports)
    for link, slot in np.argwhere(~lost):
        newest[link, slot + 3 :] = reports[link, slot]
    believed = txcov.rate(2 * newest, outcome.record.covariance).mean(axis=-1)
    sent = rateless.schedule(outcome.record.rate, 40)
    assert_allclose(outcome.goodput.from_report, rateless.outage_goodput(outcome.record.rate, believed))
    assert_allclose(outcome.goodput.rateless, sent.goodput)
    assert_allclose(outcome.goodput.message_slots / outcome.goodput.messages, sent.slots_per_message)
    assert_allclose(outcome.goodput.rateless + outcome.goodput.rate_loss + outcome.goodput.unfinished, outcome.rate)


def test_known_baselines_reach_their_optima_and_counted_sampling_costs_its_slots():
    for name, delay in (("baseline1", 0), ("baseline2", 1)):
        found = scored("paper-pair", name, slots=20_000, avg_power=2, peak_power=3, delay=delay, snr_db=0)
        assert found.share(name) == pytest.approx(1, abs=2e-3)
    free, counted = (
        scored("paper-pair", "baseline3", count_sampling=count, keep=["rate"]).outcomes["baseline3"]
        for count in (False, True)
    )
    assert not counted.record.rate[:, :100].any()
    assert_array_equal(counted.record.rate[:, 100:], free.record.rate[:, 100:])


def test_the_default_policies_suit_the_delay():
    assert list(Experiment.of(MODEL, {}, Options()).policies) == ["auto", "dpp", "waterfill", "uniform"]
    assert list(Experiment.of(MODEL, {}, Options(delay=4)).policies) == [
        "auto",
        "gradient",
        "mxl",
        "waterfill",
        "uniform",
    ]


def test_bounds_hold_and_own_up_to_their_limits():
    def bounds(model, name, error=None):
        found = scored(model, name, csit_error=error, avg_power=2, peak_power=3, delay=int(name == "gradient"))
        return {p.quantity: p for p in bounds_of(found, name)}

    exact = bounds(models.PaperPair(), "dpp")
    assert exact["shortfall"].at_most == pytest.approx(2**2 / (2 * 100) / np.log(2))
    assert all(p.achieved <= p.at_most and not p.loose for p in exact.values())
    assert bounds(models.PaperPair(), "dpp", csit.PaperCase(1))["shortfall"].loose
    assert bounds(MODEL, "dpp")["shortfall"].caveat.endswith("which these are not")
    assert bounds(MODEL, "gradient")["shortfall"].caveat is None
    regret = scored(MODEL, "auto", slots=400, delay=2)
    _, shortfall = bounds_of(regret, "auto")
    assert shortfall.at_most == txcov.bounds.auto_gap(400, b=regret.b, avg_power=1, delay=2, subcarriers=2)
    assert shortfall.achieved < shortfall.at_most and shortfall.caveat is None
    noisy = scored(MODEL, "auto", slots=9, delay=2, peak_power=2, csit_error="noise:20")
    assert bounds_of(noisy, "auto")[1].caveat == "does not cover inexact reports, nor a peak above the average"
    assert "lost" in bounds(MODEL, "gradient", ERROR)["shortfall"].caveat


@pytest.mark.filterwarnings("error")
def test_axes_that_are_known_are_never_doubted():
    """As bare arrays, all of these would suggest another order."""
    model = models.Fading(2, 30, subcarriers=2)
    known = txcov.Trace(model.draw(3, seed=0), "link,slot,subcarrier,rx,tx")
    assert not scored(model, "baseline4", slots=3, csit_error="noise:10").warnings
    assert not scored(models.Finite(known.channel[0]), "baseline2", slots=3).warnings
    assert not scored(known, "baseline3").warnings
    txcov.run(txcov.baselines.sampled_fixed(known, 1), known, csit.Noise(10).apply(known, seed=0).csit)


def test_goodput_keeps_a_report_from_a_tile_that_lost_none(small_tiles):
    channel = np.broadcast_to(MODEL.draw(1, seed=0), (1, 200, 2, 2, 2))
    reports = channel.copy()
    reports[:, 64:] = np.nan
    outcome = scored(channel, "waterfill", csit=reports, message_bits=40).outcomes["waterfill"]
    assert_allclose(outcome.goodput.from_report, outcome.rate)


@pytest.mark.parametrize("warm_up", [5, 64, 150])
def test_a_warm_up_is_run_but_left_out_of_every_mean(warm_up, small_tiles):
    options = {"csit_error": ERROR, "seed": 1, "delay": 3, "peak_power": 2, "message_bits": 40, "warm_up": warm_up}
    found = scored(MODEL, "auto", slots=200, links=2, keep=["rate"], **options)
    channel = MODEL.draw(200, 2, seed=1)
    reports, lost = ERROR.stream(mean_gain=1, seed=1)(channel)
    whole = txcov.run(txcov.Auto(1, 2, 3, report_snr_db=15), channel, reports, lost=lost)
    outcome, rate = found.outcomes["auto"], whole.rate[:, warm_up:]
    assert_allclose(outcome.record.rate, whole.rate)
    assert_allclose([outcome.rate, outcome.reference_rate], [rate.mean(axis=1)] * 2)
    assert_allclose(outcome.power, whole.power[:, warm_up:].mean(axis=1))
    assert_allclose(outcome.rate_curve.mean[0], rate[:, 0].mean())
    assert_allclose(outcome.rate_quantiles[[0, -1]], [rate.min(), rate.max()], rtol=1e-3)
    assert_allclose(outcome.goodput.rateless, rateless.schedule(rate, 40).goodput)
    assert outcome.weights == pytest.approx({key: share[:, warm_up:].mean() for key, share in whole.weights.items()})
    assert found.lost == pytest.approx(lost[:, warm_up:].mean())
    assert_allclose(found.ceiling.rate, txcov.best_adaptive(channel[:, warm_up:], 1, 2).rate)
    assert_allclose(found.optimum.rate, txcov.best_fixed(channel[:, warm_up:], 1).rate)


def test_the_wait_for_a_first_report_is_named_and_chance_is_not_blamed():
    still = np.repeat(models.Fading(2, 8).draw(1, 16, seed=0), 14, axis=1)
    reports = still.copy()
    reports[3, :2] = np.nan
    (note,) = (n for n in txcov.compare(still, "waterfill", csit=reports, delay=4).to_dict()["notes"] if "slots" in n)
    assert note.startswith("29% of the scored slots") and note.endswith("--warm-up 6.")
    (row,) = txcov.compare(still, "waterfill", csit=reports, delay=4, warm_up=6).rows
    assert row["share_of_ceiling"] == pytest.approx(1)
