"""A coded 5G downlink: txcov's Controller schedules, and Sionna makes the channel and decides which blocks get through.

Needs: pip install torch==2.13.0 "sionna-no-rt>=2,<3"

    python examples/sionna_link.py [--speed-kmh 30] [--snr-db 5] [--save cdl.npy]

It runs one draw of the channel. benchmarks/coded_link.py runs many, for docs/5g-link.md.
"""

import argparse
from functools import cache

import numpy as np
import sionna.phy
import torch
from sionna.phy.channel import cir_to_ofdm_channel, subcarrier_frequencies
from sionna.phy.channel.tr38901 import CDL, AntennaArray
from sionna.phy.mimo import StreamManagement
from sionna.phy.ofdm import LMMSEPostEqualizationSINR, ResourceGrid
from sionna.sys import EESM, OuterLoopLinkAdaptation, PHYAbstraction

import txcov

CARRIER_HZ, SLOT_S, DELAY_SPREAD_S = 3.5e9, 0.5e-3, 300e-9
RX, COLUMNS, ROWS, SUBBANDS, SUBBAND_HZ = 4, 4, 2, 16, 36 * 30e3  # a subband is three resource blocks
ELEMENTS = SUBBANDS * 36 * 12  # resource elements that carry a layer's data in a slot: 12 symbols of the 14
PERIOD, DELAY, SLOTS, WARM_UP = 10, 4, 2000, 500
SOUNDING = f"noise:15,jump,timing:0.02,every:{PERIOD}"
MCS_TABLE, LOWEST_MCS = {"mcs_table_index": 2, "mcs_category": 1}, 2  # Sionna has no error rates for the two below

sionna.phy.config.device = "cpu"
torch.set_num_threads(1)
block_errors, effective_sinr = cache(PHYAbstraction), EESM()  # the error tables take seconds to load


def draw_channel(speed_kmh, snr_db, seed):
    """CDL-C as (slot, subband, rx, tx), scaled for unit power and noise. The handset moves level, in any direction."""
    sionna.phy.config.seed, heading = seed, np.random.default_rng(seed).uniform(0, 2 * np.pi)
    handset = AntennaArray(1, RX // 2, "dual", "cross", "omni", CARRIER_HZ)
    panel = AntennaArray(ROWS, COLUMNS, "dual", "cross", "38.901", CARRIER_HZ)
    # Given min_speed alone, Sionna would draw a speed between 0 and that one.
    velocity = speed_kmh / 3.6 * torch.tensor([np.cos(heading), np.sin(heading), 0])
    cdl = CDL("C", DELAY_SPREAD_S, CARRIER_HZ, handset, panel, "downlink", ut_velocity=velocity)
    h = cir_to_ofdm_channel(subcarrier_frequencies(SUBBANDS, SUBBAND_HZ), *cdl(1, SLOTS, 1 / SLOT_S), normalize=True)
    return 10 ** (snr_db / 20) * h[0, 0, :, 0].permute(2, 3, 0, 1).numpy()


@cache
def receiver():
    return LMMSEPostEqualizationSINR(
        ResourceGrid(1, SUBBANDS, SUBBAND_HZ, num_streams_per_tx=RX), StreamManagement(np.ones((1, 1), int), RX)
    )


def lmmse_sinr(received):
    """Sionna's SINRs, (block, subband, layer), from H W, (block, subband, rx, layer). An unused layer's is zero."""
    effective = torch.as_tensor(received, dtype=torch.complex64).permute(0, 2, 3, 1)
    return receiver()(effective[:, None, :, None, :, None], torch.tensor(1.0))[:, 0, :, 0]


def measure(sinr, mcs):
    """The effective SINRs of one slot's blocks, (link, subband, layer)."""
    return effective_sinr(sinr.transpose(0, 1)[None], mcs, **MCS_TABLE)


def decode(sinr, mcs, layers):
    """The Mbit/s that each link's block delivers, and its acknowledgement."""
    bits, acknowledged, *_ = block_errors()(
        mcs, sinr_eff=measure(sinr, mcs), num_allocated_re=ELEMENTS * layers, **MCS_TABLE
    )
    return bits / SLOT_S / 1e6, acknowledged


def with_txcov(channels, soundings):
    """The Mbit/s of some links, on which Auto chooses the precoder, the rank and the MCS."""
    policy, code = txcov.Auto(1, delay=DELAY), txcov.Code("nr256")
    controllers = [txcov.Controller(policy, RX, 2 * COLUMNS * ROWS, SUBBANDS, code=code) for _ in channels]
    delivered, acknowledged = torch.zeros(2, SLOTS, len(channels))
    for slot in range(SLOTS):
        grants, received, about = [], np.zeros((len(channels), SUBBANDS, RX, RX), complex), slot - DELAY
        for link, controller in enumerate(controllers):
            if about >= 0:
                controller.acknowledge(about, bool(acknowledged[about, link]))
            grant = controller.schedule(
                None if about < 0 or soundings[link].lost[about] else soundings[link].csit[about]
            )
            received[link, ..., : grant.layers] = channels[link][slot] @ grant.precoder
            grants.append((max(grant.mcs, LOWEST_MCS), grant.layers))
        delivered[slot], acknowledged[slot] = decode(lmmse_sinr(received), *torch.tensor(grants).T)
    return delivered[WARM_UP:].mean(0).numpy()


def stale_sinrs(channel, sounding):
    """(slot, rank, subband, layer), on the newest sounding's leading singular vectors at equal power."""
    beams = np.linalg.svd(sounding.csit[::PERIOD], full_matrices=False).Vh.conj().mT
    received = channel @ beams[np.maximum(np.arange(SLOTS) - DELAY, 0) // PERIOD]
    return torch.stack([lmmse_sinr(received * (np.arange(RX) < rank) / np.sqrt(rank)) for rank in range(1, RX + 1)], 1)


def with_outer_loop(sinrs, step_db=1.0, target=0.1):
    """The Mbit/s of Sionna's outer loop on (slot, link, subband, layer). An exact CQI comes with each sounding."""
    loop = OuterLoopLinkAdaptation(block_errors(), sinrs.shape[1], target, step_db)
    layers = (sinrs[0, :, 0] > 0).sum(-1)
    delivered, acknowledged, cqi = torch.zeros(3, *sinrs.shape[:2])
    for slot in range(SLOTS):
        feedback = (acknowledged[slot - DELAY], cqi[slot - DELAY]) if slot >= DELAY else ()
        mcs = loop(ELEMENTS * layers, *feedback, **MCS_TABLE)
        if slot % PERIOD == 0:
            cqi[slot] = measure(sinrs[slot], mcs)
        delivered[slot], acknowledged[slot] = decode(sinrs[slot], mcs, layers)
    return delivered[WARM_UP:].mean(0).numpy()


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--speed-kmh", type=float, default=30)
    parser.add_argument("--snr-db", type=float, default=5)
    parser.add_argument("--save", help="write the channel to this .npy file, for txcov run")
    options = parser.parse_args()

    channel = draw_channel(options.speed_kmh, options.snr_db, seed=0)
    if options.save:
        np.save(options.save, channel)
    sounding = txcov.csit.parse(SOUNDING).apply(channel, seed=0)
    for rank, delivered in enumerate(with_outer_loop(stale_sinrs(channel, sounding)), 1):
        print(f"newest sounding, rank {rank}, Sionna's outer loop {delivered:6.1f} Mbit/s")
    print(f"{'Auto':44}{with_txcov([channel], [sounding])[0]:6.1f} Mbit/s")


if __name__ == "__main__":
    main()
