"""The channel predictor's tables in docs/prediction.md.

python benchmarks/prediction.py [soundings] [cold_start] [speed]
"""

import sys
import time
from itertools import product
from pathlib import Path

import numpy as np

import txcov
from txcov import Auto, Radio, WaterFilling, csit
from txcov.models import CDL

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from plain_predictor import PlainPredictor

DRAWS, SLOTS, LEARNT, DELAY = 8, 1200, 300, 4
RADIO = Radio(receiver="lmmse", max_bits=7.4)
CLOCKS = "jump,timing:0.05"
LINKS = [  # profile, rx, panel, km/h, period, the soundings' SNR
    ("C", 4, (8, 2), 3, 10, 15),
    ("C", 4, (8, 2), 25, 10, 15),
    ("C", 4, (8, 2), 25, 10, 0),
    ("B", 2, (8, 2), 50, 5, 15),
    ("C", 4, (4, 1), 25, 10, 15),
    ("C", 4, (8, 2), 100, 10, 15),
]


def nmse(estimate, channel, axis=None):
    return np.sum(abs(estimate - channel) ** 2, axis) / np.sum(abs(channel) ** 2, axis)


def with_interval(values):
    return f"{np.mean(values):.0f} ± {2.36 * np.std(values, ddof=1) / np.sqrt(DRAWS):.0f}"  # Student's t, for 8 draws


def soundings():
    """Shares of the rate with no delay, and the forecast's NMSE: true and claimed."""
    rates = "newest, % | Auto, % | with clock errors, %"
    print(f"| channel | km/h | period | sounding SNR, dB | {rates} | NMSE, dB | expected NMSE |")
    print("|---" * 9 + "|")
    for profile, rx, panel, speed, period, snr_db in LINKS:
        model = CDL(profile, panel=panel, rx=rx, delay_spread_ns=300, speed_kmh=speed, subcarriers=24)
        h = model.draw(SLOTS, DRAWS, seed=0) * 10 ** (-5 / 20)
        coherent, lost = csit.parse(f"noise:{snr_db},every:{period}").apply(h, seed=0)
        auto = Auto(1, delay=DELAY, report_snr_db=snr_db)
        runs = (
            (WaterFilling(1, DELAY), coherent),
            (auto, coherent),
            (auto, csit.parse(CLOCKS).apply(coherent, seed=1).csit),
        )
        best = txcov.run(WaterFilling(1), h, radio=RADIO).rate[:, LEARNT:].mean(1)
        rates = (txcov.run(p, h, reports, lost=lost, radio=RADIO).rate[:, LEARNT:].mean(1) for p, reports in runs)
        found = txcov.predict(coherent, lost=lost, delay=DELAY, report_snr_db=snr_db)
        errors = nmse(found.channel[:, LEARNT:], h[:, LEARNT:]), found.nmse[:, LEARNT:].mean()
        cells = [f"CDL-{profile}, {rx} × {h.shape[-1]}", speed, period, snr_db]
        cells += [with_interval(100 * rate / best) for rate in rates] + [f"{10 * np.log10(x):.1f}" for x in errors]
        print("|", " | ".join(map(str, cells)), "|", flush=True)


def cold_start():
    """CSI-4CAST's setting: 16 reports, and then the next 4. The NMSE is a mean of each antenna's own."""
    print("| m/s | predictor | newest report |\n|---|---|---|")
    rows = []
    for speed in (1, 10, 30):
        errors = []
        for seed, (profile, spread, snr_db) in enumerate(product("ACD", (30, 100, 300), range(0, 26, 5))):
            band = {"carrier_ghz": 2.4, "slot_ms": 2.35, "subcarriers": 300, "spacing_khz": 30}
            model = CDL(profile, panel=(4, 4), rx=1, delay_spread_ns=spread, speed_kmh=3.6 * speed, **band)
            h = model.draw(20, seed=seed)[0]
            reports, predictor = csit.Noise(snr_db).apply(h, seed=seed).csit[:16], txcov.Predictor(1, 32, 300)
            for slot, report in enumerate(reports):
                predictor.observe(report, slot)
            ahead = np.array([predictor.predict(slot).channel for slot in range(16, 20)])
            errors.append([nmse(guess, h[16:], (0, 1, 2)).mean() for guess in (ahead, reports[-1])])
        rows.append(np.mean(errors, 0))
        print(f"| {speed} | {rows[-1][0]:.3f} | {rows[-1][1]:.3f} |", flush=True)
    print("| all | {:.3f} | {:.3f} |".format(*np.mean(rows, 0)))


def seconds(function, *arguments, **options):
    times = []
    for _ in range(3):
        start = time.perf_counter()
        function(*arguments, **options)
        times.append(time.perf_counter() - start)
    return min(times)


def plain_predict(reports, period):
    predictor = PlainPredictor(*reports.shape[1:])
    for slot in range(DELAY, len(reports)):
        if (slot - DELAY) % period == 0:
            predictor.observe(reports[slot - DELAY], slot - DELAY)
        predictor.predict(slot)


def speed(slots=600):
    """Beside the predictor's NumPy statement, which the tests hold it to."""
    print("| subcarriers, antennas | period | µs a slot | NumPy | ratio |\n|---|---|---|---|---|")
    for subcarriers, rx, panel, period in (1, 2, (2, 1), 1), (17, 4, (8, 2), 1), (17, 4, (8, 2), 10):
        h = CDL("C", panel=panel, rx=rx, subcarriers=subcarriers).draw(slots, seed=0)[0]
        reports, lost = csit.parse(f"noise:15,every:{period}").apply(h, seed=0)
        ours, plain = seconds(txcov.predict, reports, lost=lost, delay=DELAY), seconds(plain_predict, reports, period)
        times = f"{1e6 * ours / slots:.1f} | {1e6 * plain / slots:,.0f} | {plain / ours:.0f}"
        print(f"| {subcarriers}, {rx} × {h.shape[-1]} | {period} | {times} |", flush=True)


if __name__ == "__main__":
    for name in sys.argv[1:] or ("soundings", "cold_start", "speed"):
        globals()[name]()
        print()
