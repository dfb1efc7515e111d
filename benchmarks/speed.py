"""The engine beside NumPy, JAX and CVXPY, as the tables of docs/performance.md.

    python benchmarks/speed.py [SECTION ...]

Contenders take turns, and each keeps its best time, so that a busy spell on the machine hurts all alike.
"""

import os
import subprocess
import sys
import time
import warnings
from functools import partial

if sys.argv[1:] == ["--one-core"]:  # before NumPy, JAX and Numba count the cores
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})

import numpy as np
import peers
from peers import AVG_POWER, PEAK_POWER, STEP, V

import txcov

ALGORITHMS = {
    1: (txcov.DriftPlusPenalty(AVG_POWER, PEAK_POWER, v=V), peers.algorithm1),
    3: (txcov.ProjectedGradient(AVG_POWER, step=STEP), peers.algorithm3),
}

# algorithm, (link, slot, subcarrier, rx, tx), correlation between transmit antennas
WORK = [
    (1, (1, 50_000, 1, 2, 2), 0),
    (1, (256, 200, 1, 4, 4), 0),
    (1, (1, 20_000, 1, 1, 16), 0),
    (1, (1, 500, 1, 32, 32), 0),
    (1, (1, 10_000, 1, 4, 64), 0),
    (3, (1, 20_000, 1, 2, 2), 0),
    (3, (1, 10_000, 1, 4, 4), 0),
    (3, (1, 10_000, 1, 4, 4), 0.9),
    (3, (256, 200, 1, 4, 4), 0),
    (3, (1, 300, 1, 4, 64), 0),
]


def draw(shape, correlation=0):
    links, slots, subcarriers, rx, tx = shape
    model = txcov.models.Fading(rx, tx, tx_correlation=correlation, subcarriers=subcarriers, taps=subcarriers)
    channel = np.ascontiguousarray(model.draw(slots, links, seed=0))
    return channel, np.ascontiguousarray(txcov.csit.Noise(20).apply(channel, seed=0).csit)


def race(*contenders, rounds=5, pause=0.03):
    """Each contender's result, and its best time in seconds. The first call, which compiles, is not timed."""
    results, seconds = [contender() for contender in contenders], np.full(len(contenders), np.inf)
    for index in list(range(len(contenders))) * rounds:
        time.sleep(pause)  # the last contender's threads stop spinning
        start = time.perf_counter()
        contenders[index]()
        seconds[index] = min(seconds[index], time.perf_counter() - start)
    return results, seconds


def label(shape, correlation=0):
    links, _, subcarriers, rx, tx = shape
    extras = [f"{links} links"] * (links > 1) + [f"{subcarriers} subcarriers"] * (subcarriers > 1)
    return ", ".join([f"{rx} × {tx}", *extras, *["correlated"] * (correlation > 0)])


def table(title, *columns):
    print(f"\n{title}\n\n| {' | '.join(columns)} |\n|{'---|' * len(columns)}")


def row(*cells):
    print(f"| {' | '.join(f'{cell:,.0f}' if isinstance(cell, float) else str(cell) for cell in cells)} |", flush=True)


def against_peers(number, shape, correlation):
    """Nanoseconds for each matrix: txcov, NumPy and JAX."""
    (policy, algorithm), (channel, csit) = ALGORITHMS[number], draw(shape, correlation)
    slot_first = [np.ascontiguousarray(x.swapaxes(0, 1)) for x in (channel, csit)]
    ours = lambda: txcov.run(policy, channel, csit).rate.T  # noqa: E731
    results, seconds = race(ours, peers.in_numpy(algorithm, *slot_first), peers.in_jax(algorithm, *slot_first))
    np.testing.assert_allclose(results[1:], [results[0]] * 2, atol=1e-6)
    return seconds * 1e9 / np.prod(shape[:3])


def runs():
    one_core = ["not measured"] * len(WORK)
    if hasattr(os, "sched_setaffinity"):
        one_core = subprocess.check_output([sys.executable, __file__, "--one-core"], text=True).split()
    table("ns for each matrix", "algorithm", "channel", "txcov", "NumPy", "JAX", "ratio, all cores", "ratio, one core")
    for (number, shape, correlation), alone in zip(WORK, one_core, strict=True):
        times = against_peers(number, shape, correlation)
        row(number, label(shape, correlation), *times, f"{min(times[1:]) / times[0]:.1f}", alone)


def steps():
    def latencies(controller, reports):
        stamps = np.array([(controller.step(report), time.perf_counter_ns())[1] for report in reports])
        return np.percentile(np.diff(stamps), [50, 99]) / 1000

    table("µs for each Controller.step", "policy", "channel", "median", "99th percentile", "that, of a 500 µs slot")
    policies = {"Algorithm 1": ALGORITHMS[1][0], "Algorithm 3": ALGORITHMS[3][0], "Auto, late": txcov.Auto(2, delay=1)}
    for shape in [(1, 20_000, 1, 2, 2), (1, 20_000, 1, 4, 4), (1, 3_000, 52, 2, 4)]:
        reports = draw(shape)[1][0]
        controllers = {name: txcov.Controller(policy, *shape[3:], shape[2]) for name, policy in policies.items()}
        timed = {name: latencies(controller, list(reports)) for name, controller in controllers.items()}
        if shape[2:] == (1, 2, 2):
            timed["Algorithm 1 in NumPy"] = latencies(peers.NumpyController(), list(reports[:, 0]))
        for name, (median, tail) in timed.items():
            row(name, label(shape), f"{median:.1f}", f"{tail:.1f}", f"{tail / 500:.1%}")


def base_station():
    def times(call, reports):
        return np.diff([time.perf_counter(), *((call(report), time.perf_counter())[1] for report in reports)]) * 1e6

    table("µs for each Controller.precode", "subbands, antennas", "reports", "mean", "99th percentile", "SVD", "ratio")
    policy, radio = txcov.Auto(1, delay=4), txcov.Radio(receiver="lmmse")
    for subbands, tx, error in [
        (68, 4, "noise:20"),
        (17, 32, "noise:20"),
        *((17, tx, "noise:20,every:10") for tx in (32, 64, 128)),
        *((subbands, 32, "noise:20,jump,every:10") for subbands in (17, 68)),
        (17, 32, "nr:16x1,every:10"),
        (17, 32, "wifi,every:10"),
    ]:
        model = txcov.models.Fading(4, tx, doppler=0.02, tx_correlation=0.9, subcarriers=subbands, taps=4)
        channel = model.draw(800, seed=0)[0]
        csit, lost = txcov.csit.parse(error).apply(channel, seed=0)
        reports = [None if lost is not None and lost[t] else report for t, report in enumerate(csit)]
        controllers = (txcov.Controller(policy, 4, tx, subbands, radio=radio) for _ in range(3))
        ours = np.min([times(controller.precode, reports) for controller in controllers], axis=0)
        svd = np.min([times(partial(np.linalg.svd, full_matrices=False), channel) for _ in range(3)], axis=0).mean()
        mean, tail = ours.mean(), np.percentile(ours, 99)
        row(f"{subbands}, 4 × {tx}", f"`{error}`", mean, tail, svd, f"{svd / mean:.1f}")


def auto():
    policies = [ALGORITHMS[3][0], txcov.Auto(2, 3), txcov.Auto(2, delay=1), txcov.Auto(2, 3, delay=1)]
    table("Auto's cost, in units of Algorithm 3's", "channel", "slots", "instantaneous", "late", "late, with a peak")
    shapes = [(1, 20_000, 1, 2, 2), (1, 2_000, 1, 2, 2), (1, 2_000, 30, 2, 2), (1, 5_000, 1, 4, 4)]
    for shape in [*shapes, (64, 1_000, 1, 4, 4), (1, 2_000, 1, 2, 8), (32, 400, 1, 8, 8), (1, 200, 1, 4, 64)]:
        channel, csit = draw(shape)
        _, seconds = race(*(partial(txcov.run, policy, channel, csit) for policy in policies), rounds=9, pause=0)
        row(label(shape), f"{shape[1]:,}", *(f"{ratio:.2g}" for ratio in seconds[1:] / seconds[0]))


def comparison():
    table("Seconds for 1,200 slots of CDL-C, 24 subcarriers of 4 × 32", "`run`", "`compare`", "ratio")
    channel = np.ascontiguousarray(txcov.models.CDL("C", panel=(8, 2), rx=4, subcarriers=24).draw(1200, seed=0))
    alone = partial(txcov.run, txcov.Auto(1, delay=4), channel, radio=txcov.Radio(receiver="lmmse"))
    _, seconds = race(alone, partial(txcov.compare, channel, ["auto"], delay=4, noise_power=1, receiver="lmmse"))
    row(*(f"{each:.2f}" for each in seconds), f"{seconds[1] / seconds[0]:.1f}")


def optima():
    warnings.simplefilter("ignore")  # CVXPY's advice on vectorising, which log_det does not allow
    columns = "optimum", "100 samples of 2 × 2", "CVXPY", "of which its solver", "100,000 slots of 4 × 4"
    table("ms for an optimum", *columns)
    few, many = (draw(shape, 0.7)[0][0, :, 0] for shape in [(1, 100, 1, 2, 2), (1, 100_000, 1, 4, 4)])
    for solve, limits in ((txcov.best_adaptive, (AVG_POWER, PEAK_POWER)), (txcov.best_fixed, (AVG_POWER,))):
        convex = partial(peers.in_cvxpy, few, solve is txcov.best_adaptive)
        (ours, (theirs, solver), _), seconds = race(
            partial(solve, few, *limits), convex, partial(solve, many, *limits), rounds=2
        )
        np.testing.assert_allclose(ours.rate, theirs, rtol=1e-5)
        row(f"`{solve.__name__}`", f"{seconds[0] * 1e3:.1f}", seconds[1] * 1e3, solver * 1e3, seconds[2] * 1e3)


SECTIONS = {section.__name__: section for section in (runs, steps, base_station, auto, comparison, optima)}

if __name__ == "__main__":
    if sys.argv[1:] == ["--one-core"]:
        print(*(f"{min(times[1:]) / times[0]:.1f}" for times in (against_peers(*work) for work in WORK)))
    else:
        for name in sys.argv[1:] or SECTIONS:
            SECTIONS[name]()
