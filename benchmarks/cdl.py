"""txcov's CDL channels beside Sionna's: the time to draw a frequency response on one core, and how far they agree.

    python benchmarks/cdl.py

Needs: pip install torch==2.13.0 "sionna-no-rt>=2,<3"
"""

import math
import time
from functools import partial

import numpy as np
import sionna.phy
import torch
from sionna.phy.channel import cir_to_ofdm_channel, subcarrier_frequencies, tr38901
from threadpoolctl import threadpool_limits

from txcov.models import CDL

SLOTS = 500
SIZES = [(2, (4, 1), 16), (4, (8, 2), 16), (4, (8, 2), 273)]  # rx, panel, subcarriers


def sionna_twin(model):
    """A function like ``model.draw``, which Sionna works out, in its default single precision."""
    carrier_hz, heading = model.carrier_ghz * 1e9, math.radians(model.heading_deg)
    handset = tr38901.AntennaArray(1, model.rx // 2, "dual", "cross", "omni", carrier_hz)
    panel = tr38901.AntennaArray(*model.panel[::-1], "dual", "cross", "38.901", carrier_hz)
    motion = {
        "ut_velocity": model.speed_kmh / 3.6 * torch.tensor([math.cos(heading), math.sin(heading), 0]),
        "ut_orientation": torch.zeros(3),
    }
    cdl = tr38901.CDL(model.profile, model.delay_spread_ns * 1e-9, carrier_hz, handset, panel, "downlink", **motion)
    tones = subcarrier_frequencies(model.subcarriers, model.spacing_khz * 1e3)

    def draw(slots, links=1):
        h = cir_to_ofdm_channel(tones, *cdl(links, slots, 1e3 / model.slot_ms))
        return h[:, 0, :, 0].permute(0, 3, 4, 1, 2).numpy()

    return draw


def seconds(*draws, repeats=9):
    """For each, the least of some runs, which take turns."""
    times = np.empty((repeats, len(draws)))
    for repeat, place in np.ndindex(times.shape):
        start = time.process_time()
        draws[place](SLOTS)
        times[repeat, place] = time.process_time() - start
    return times.min(0)


def correlations(h):
    """Between transmit antennas, slots and subcarriers, as one vector."""
    h = h / np.sqrt(np.mean(abs(h) ** 2))
    lines = [np.moveaxis(h, axis, -1).reshape(-1, h.shape[axis]) for axis in (4, 1, 2)]
    return np.concatenate([(x.conj().T @ x / len(x)).ravel() for x in lines])


def main():
    sionna.phy.config.seed, sionna.phy.config.device = 0, "cpu"
    torch.set_num_threads(1)
    print(f"| CDL-C, {SLOTS} slots | txcov, ms | Sionna, ms | ratio |\n|---|---|---|---|")
    for rx, panel, subcarriers in SIZES:
        model = CDL("C", rx=rx, panel=panel, subcarriers=subcarriers, heading_deg=60)
        ours, theirs = seconds(partial(model.draw, seed=0), sionna_twin(model))
        size = f"{rx} × {model.tx}, {subcarriers} subcarriers"
        print(f"| {size} | {1e3 * ours:.0f} | {1e3 * theirs:.0f} | {theirs / ours:.1f} |")
    for profile in "ABCDE":
        model = CDL(profile, panel=(2, 2), speed_kmh=60, heading_deg=60, subcarriers=8)
        ours, theirs = model.draw(8, 1000, seed=0), sionna_twin(model)(8, 1000)
        apart = abs(correlations(ours) - correlations(theirs)).max()
        print(f"CDL-{profile}: over 1,000 draws, no correlation differs from Sionna's by more than {apart:.3f}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
