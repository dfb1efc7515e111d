"""The compiled predictor is held to its plain statement, step by step.

Before each report the statement is given the compiled state, so that a difference shows in the step that makes it.
"""

import numpy as np
import pytest
from plain_predictor import PlainPredictor
from truth import adjoint, gaussian

import txcov
from txcov import csit
from txcov.models import CDL, Fading
from txcov.prediction.state import PAIRS

# What each step leaves, in the order of the steps
STEPS = {
    "telling feedback": ["feedback_votes"],
    "keeping": ["heard", "times"],
    "testing for a common phase": ["likeness", "strength", "jitter", "pairs", "jumping", "next_try"],
    "aligning": ["turns", "slopes"],
    "levelling the gain": ["gain_bias", "gain_jitter", "gain_chance", "raw_jitter", "gain_change", "reports"],
    "checking the forecast": ["measured", "claimed", "surprise", "unexplained"],
    "scheduling": ["age", "gap", "next_basis", "next_fit"],
    "measuring the subcarriers": ["tones"],
    "choosing the beams": ["mean_gram", "beams"],
    "shifting the delays": ["offset"],
    "ranking": ["powers", "order", "class_powers", "gain", "chance"],
    "fitting": ["ridge", "floor", "pooled", "tilts"],
    "cutting the band": ["first_bin"],
    "estimating the noise": ["noise"],
    "judging the spacing": ["aliasing"],
}
IN_UNITS_OF_POWER = "measured", "claimed", "floor", "noise"


def statement_of(predictor):
    """A statement in the state that the compiled code is in."""
    plain = PlainPredictor(*predictor._layout, told=predictor._noise_share)
    memory = {name: array[0].copy() for name, array in predictor._memory._asdict().items()}
    stats, tx = memory.pop("stats"), predictor._layout.tx
    known = {name: stats[name] for name in stats.dtype.names} | memory
    vars(plain).update({name: value for name, value in known.items() if hasattr(plain, name)})
    places = stats["places"][: stats["kept"]]
    plain.times = list(stats["times"][: stats["kept"]])
    plain.reports, plain.turns, plain.slopes = (list(known[name][places]) for name in ("reports", "turns", "slopes"))
    plain.beams, plain.sketch, plain.class_powers = plain.beams[:, :tx], plain.sketch[:, :tx], plain.class_powers[:, 0]
    pairs = zip(stats["pair_gaps"], stats["pair_turns"], stats["pair_slopes"], strict=True)
    plain.last_pairs = dict(zip(range(min(stats["pairs"], PAIRS)), pairs, strict=False))
    return plain


def check(step, found, wanted, scale=None, tolerance=1e-4):
    found, wanted = np.asarray(found, complex), np.asarray(wanted, complex)
    assert found.shape == wanted.shape, f"{step} differs in shape"
    error = abs(found - wanted).max() / (scale or max(abs(wanted).max(), 1e-3))
    assert error <= tolerance, f"{step} differs by {error:.1e}"


def check_learning(found, wanted):
    for plain in found, wanted:
        plain.mean_gram = adjoint(plain.beams) @ plain.sketch
    wanted.beams = wanted.beams * np.exp(1j * np.angle(np.sum(found.beams * wanted.beams.conj(), axis=1)))[:, None]
    for step, names in STEPS.items():
        for name in names:
            scale = wanted.gain + abs(getattr(wanted, name)) if name in IN_UNITS_OF_POWER else None
            check(f"After report {wanted.heard}, {step}: {name}", getattr(found, name), getattr(wanted, name), scale)


def check_forecasting(predictor, plain, time):
    forecast, cache, where = predictor.predict(time), predictor._cache, f"After report {plain.heard}"
    places, cells = predictor._memory.stats["places"][0, : len(plain.times)], plain.kept_cells()
    check(f"{where}, the cells", cache.cells[0, places, : cells[0].size].reshape(cells.shape), cells)
    check(f"{where}, the spectra", cache.spectra[0], plain.spectra())
    index = list(cache.fresh["ages"][0]).index(time - plain.times[0])
    check(f"{where}, the taps", cache.taps[0, index, :, : len(places), 0], plain.wiener(time)[0], 1)
    channel, nmse, covariance = plain.predict(time)
    check(f"{where}, the forecast", forecast.channel, channel, abs(plain.reports[0]).max())
    check(f"{where}, the claimed error", forecast.nmse, nmse)
    check(f"{where}, the error's covariance", forecast.error_covariance, covariance, plain.gain)
    assert forecast.coherent == plain.coherent


def in_lockstep(reports, times, report_snr_db=None):
    """The statement after each report."""
    subcarriers, rx, tx = reports.shape[1:]
    predictor, history = txcov.Predictor(rx, tx, subcarriers, report_snr_db=report_snr_db), []
    for n, (report, time) in enumerate(zip(reports, times, strict=True)):
        wanted = statement_of(predictor)
        wanted.observe(report, time)
        predictor.observe(report, time)
        history.append(statement_of(predictor))
        check_learning(history[-1], wanted)
        check_forecasting(predictor, history[-1], time + [1, 0.4, 7, 0, -2.5][n % 5])
    return history


def noisy(h, snr_db=15):
    return h + 10 ** (-snr_db / 20) * gaussian(*h.shape, seed=1)


def cdl(count, errors=None, period=5, **model):
    h = noisy(CDL("C", **{"panel": (2, 1), "subcarriers": 6, "slot_ms": 0.5 * period} | model).draw(count, seed=0)[0])
    return csit.parse(errors).apply(h, seed=0).csit if errors else h


def jakes(count, rx, tx, subcarriers=1, doppler=0.05):
    return noisy(Fading(rx, tx, doppler=doppler, subcarriers=subcarriers).draw(count, seed=0)[0])


@pytest.mark.parametrize(
    "shape",
    [(1, 1, 1), (1, 2, 4), (7, 1, 1), (5, 3, 2), (23, 1, 3), (12, 2, 8), (5, 2, 70)],
    ids=["one-entry", "one-subcarrier", "one-antenna", "prime", "padded", "shared-classes", "wide-array"],
)
@pytest.mark.parametrize("report_snr_db", [None, 15])
def test_at_any_size(shape, report_snr_db):
    subcarriers, rx, tx = shape
    count = 34 if tx < 64 else 10
    in_lockstep(jakes(count, rx, tx, subcarriers), 5.0 * np.arange(count), report_snr_db)


def test_with_a_carrier_offset_that_moves_the_band():
    history = in_lockstep(cdl(40) * np.exp(2j * np.pi * 0.4 * np.arange(40))[:, None, None, None], 5.0 * np.arange(40))
    assert history[-1].coherent
    assert history[-1].first_bin > -24
    assert history[-1].offset != 0


@pytest.mark.parametrize("subcarriers", [1, 6, 23])
def test_with_jumps_in_phase_timing_and_gain(subcarriers):
    reports = cdl(50, "jump,timing:0.05", 1, subcarriers=subcarriers) * 1.5 ** gaussian(50, 1, 1, 1).real
    last = in_lockstep(reports, 5.0 * np.arange(50))[-1]
    assert last.jumping
    assert last.gain_jitter > last.gain_chance


def test_when_aligning_is_tried_in_vain():
    jumping = [plain.jumping for plain in in_lockstep(gaussian(40, 3, 2, 4), 5.0 * np.arange(40))]
    assert any(jumping)
    assert not jumping[-1]


def test_when_the_jumps_stop():
    reports = cdl(150, period=2)
    reports[:6] *= np.exp(9j * gaussian(6, 1, 1, 1).real)
    history = in_lockstep(reports, 5.0 * np.arange(150))
    assert history[10].jumping
    assert not history[-1].jumping


@pytest.mark.parametrize("feedback", ["wifi", "nr:2x1"])
def test_with_quantised_feedback(feedback):
    """Exact codewords would leave cells of equal power, whose order is open."""
    reports = cdl(30, feedback) * (1 + 3e-3 * gaussian(30, 6, 2, 4).real)
    assert in_lockstep(reports, 5.0 * np.arange(30))[-1].feedback_votes > 0


@pytest.mark.parametrize("errors", [None, "jump"])
def test_at_uneven_times_and_in_any_order(errors):
    slots = np.cumsum(np.random.default_rng(0).integers(1, 9, 60)).reshape(-1, 3)[:, ::-1].ravel()
    slots = np.r_[slots, 0]  # too old to be kept
    assert in_lockstep(cdl(slots.max() + 1, errors, 1)[slots], slots / 3)[-1].heard == 60


def test_in_bursts_and_through_a_step_in_gain():
    slots = np.flatnonzero(np.arange(1200) % 40 < 2)
    reports = cdl(1200, period=1, speed_kmh=3)[slots] * np.where(slots < 800, 1, 10)[:, None, None, None]
    history = in_lockstep(reports, 1.0 * slots)
    assert history[-1].gap == 39
    assert history[40].gain > 50 * history[39].gain


def test_when_an_old_link_skims():
    history = in_lockstep(cdl(90, period=1, subcarriers=8), np.arange(90.0))
    assert sum(plain.can_skim(plain.reports[0]) for plain in history) > 10


@pytest.mark.parametrize("change", ["started", "stopped", "period"])
def test_through_a_change(change):
    reports, times = jakes(100, 2, 4, 1, doppler=0.05 if change != "stopped" else 0.5), 5.0 * np.arange(100)
    if change == "started":
        reports[:60] = noisy(np.repeat(reports[:1], 60, axis=0), 40)
    elif change == "stopped":
        reports[60:] = noisy(np.repeat(reports[60:61], 40, axis=0), 40)
    else:
        times[60:] = times[59] + 2 * np.arange(1, 41)
    assert in_lockstep(reports, times)[-1].age < 60


@pytest.mark.parametrize("errors", [None, "jump,timing:0.05"])
def test_the_statement_runs_by_itself_to_the_same_forecast(errors):
    reports, plain, predictor = cdl(60, errors), PlainPredictor(6, 2, 4), txcov.Predictor(2, 4, 6)
    assert not plain.predict(0)[0].any()
    for n, report in enumerate(reports):
        plain.observe(report, 5.0 * n)
        predictor.observe(report, 5.0 * n)
    check("The forecast", predictor.predict(300).channel, plain.predict(300)[0])
