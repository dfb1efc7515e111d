"""A coded 5G downlink: txcov's Controller precodes, and Sionna adapts the code and decides which blocks get through.

Needs: pip install torch==2.13.0 "sionna-no-rt>=2,<3"

    python examples/sionna_link.py [--speed-kmh 30] [--snr-db 5] [--save cdl.npy]

It runs one draw of the channel. benchmarks/coded_link.py runs many, for docs/5g-link.md.
"""

import argparse
from functools import cache
from typing import NamedTuple

import numpy as np
import sionna.phy
import torch
from sionna.phy.channel import cir_to_ofdm_channel, subcarrier_frequencies
from sionna.phy.channel.tr38901 import CDL, AntennaArray
from sionna.phy.mimo import StreamManagement
from sionna.phy.ofdm import LMMSEPostEqualizationSINR, ResourceGrid
from sionna.sys import EESM, OuterLoopLinkAdaptation, PHYAbstraction

import txcov

CARRIER_HZ, SLOT_S, DELAY_SPREAD_S = 3.5e9, 0.5e-3, 100e-9
RX, TX, SUBBANDS, SUBBAND_HZ = 4, 8, 12, 48 * 30e3  # a subband is four resource blocks
ELEMENTS = SUBBANDS * 48 * 12  # resource elements that carry a layer's data in a slot: 12 symbols of the 14
MBIT_PER_S = ELEMENTS / SLOT_S / 1e6  # at one bit in each
PERIOD, DELAY, SLOTS, WARM_UP, SNR_DB = 10, 4, 2000, 500, 5.0

RADIO = txcov.Radio(receiver="lmmse", max_bits=7.4)
TYPE_I = txcov.csit.TypeI(4, 1, subband=1)
MCS_TABLE = {"mcs_table_index": 2, "mcs_category": 1}  # the downlink's, up to 256-QAM

sionna.phy.config.device = "cpu"
torch.set_num_threads(1)
block_errors = cache(PHYAbstraction)  # its tables take seconds to load


class Outcome(NamedTuple):
    """Means over the slots after the warm-up. Rates are in Mbit/s."""

    delivered: float
    block_error_rate: float
    layers: float
    txcov_rate: float


def draw_channel(speed_kmh, snr_db, seed):
    """CDL-C as (slot, subband, rx, tx), scaled for unit power and noise. The antennas are in Type I's port order."""
    sionna.phy.config.seed = seed
    handset = AntennaArray(1, RX // 2, "dual", "cross", "omni", CARRIER_HZ)
    panel = AntennaArray(TYPE_I.n2, TYPE_I.n1, "dual", "cross", "38.901", CARRIER_HZ)
    speed = speed_kmh / 3.6  # without max_speed, Sionna draws a speed between 0 and min_speed
    cdl = CDL("C", DELAY_SPREAD_S, CARRIER_HZ, handset, panel, "downlink", min_speed=speed, max_speed=speed)
    h = cir_to_ofdm_channel(subcarrier_frequencies(SUBBANDS, SUBBAND_HZ), *cdl(1, SLOTS, 1 / SLOT_S), normalize=True)
    return 10 ** (snr_db / 20) * h[0, 0, :, 0].permute(2, 3, 0, 1).numpy().astype(complex)


def type_i_reports(channel):
    return txcov.csit.Chain(TYPE_I, txcov.csit.Periodic(PERIOD)).apply(channel)


def channel_reports(channel):
    return txcov.csit.Periodic(PERIOD).apply(channel)


def svd_reports(channel, rank):
    """The leading right singular vectors of each reported channel. To follow them is SVD beamforming."""
    csit, lost = channel_reports(channel)
    csit[~lost] = np.linalg.svd(csit[~lost], full_matrices=False).Vh
    csit[..., rank:, :] = 0
    return txcov.csit.Reports(csit, lost)


def precode(policy, reports):
    """Each slot's precoders, from a controller that gets each report DELAY slots late: (slot, subband, tx, layer)."""
    controller = txcov.Controller(policy, RX, TX, SUBBANDS, radio=RADIO)
    arriving = [None] * DELAY + [None if lost else report for report, lost in zip(*reports, strict=True)]
    return np.array([controller.precode(report) for report in arriving[:SLOTS]])


def lmmse_sinr(channel, precoders):
    """Sionna's SINR for each layer, as (slot, subband, layer). An unused layer's is zero."""
    layers = precoders.shape[-1]
    grid = ResourceGrid(SLOTS, SUBBANDS, SUBBAND_HZ, num_streams_per_tx=layers)
    receiver = LMMSEPostEqualizationSINR(grid, StreamManagement(np.ones((1, 1), int), layers))
    effective = torch.as_tensor(channel @ precoders, dtype=torch.complex64).permute(2, 3, 0, 1)
    return receiver(effective[None, None, :, None], torch.tensor(1.0))[0, :, :, 0]


def transmit(policy, channel, reports):
    """Sionna's SINRs for the controller's precoders, and txcov's own rates. The two must agree in every slot."""
    sinr = lmmse_sinr(channel, precode(policy, reports))
    rate = txcov.run(policy, channel, reports.csit, lost=reports.lost, radio=RADIO).rate
    np.testing.assert_allclose(torch.log2(1 + sinr).clamp(max=RADIO.max_bits).sum(-1).mean(-1), rate, atol=1e-3)
    return sinr, rate


def deliver(sinr):
    """The bits that each slot's transport block delivers, as (slot, link), given (slot, subband, link, layer).

    With each report the receiver sends the effective SINR that it measured in that slot. From it and from the
    acknowledgements, which are as late, Sionna picks the modulation and code for a block error rate of 10%.
    """
    phy, effective_sinr = block_errors(), EESM()
    adaptation = OuterLoopLinkAdaptation(phy, num_ut=sinr.shape[2], bler_target=0.1)
    layers = (sinr > 0).sum(-1).float().mean(1)
    elements = (ELEMENTS * layers).round().int()
    bits, acknowledged, measured = torch.zeros(3, *layers.shape)
    for slot in range(SLOTS):
        acknowledgement = expected = None
        if slot >= DELAY:
            acknowledgement, reported = acknowledged[slot - DELAY], (slot - DELAY) // PERIOD * PERIOD
            # If the number of layers has changed since, expect the same rate in all.
            expected = (1 + measured[reported]) ** (layers[reported] / layers[slot].clamp(min=1 / SUBBANDS)) - 1
        mcs = adaptation(elements[slot], acknowledgement, expected, **MCS_TABLE)
        measured[slot] = effective_sinr(sinr[slot, None], mcs, **MCS_TABLE)
        bits[slot], acknowledged[slot], *_ = phy(
            mcs, sinr_eff=measured[slot], num_allocated_re=elements[slot], **MCS_TABLE
        )
    return bits.numpy(), layers.numpy()


def run_links(links):
    """The `Outcome` of each (policy, channel, reports). They share no resources; together they just run faster."""
    sinrs, rates = zip(*(transmit(*link) for link in links), strict=True)
    bits, layers = (each[WARM_UP:].T for each in deliver(torch.stack(sinrs, dim=2)))
    return [
        Outcome(b.mean() / SLOT_S / 1e6, np.mean(b[n > 0] == 0), n.mean(), MBIT_PER_S * rate[WARM_UP:].mean())
        for b, n, rate in zip(bits, layers, rates, strict=True)
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--speed-kmh", type=float, default=30)
    parser.add_argument("--snr-db", type=float, default=SNR_DB)
    parser.add_argument("--save", help="write the channel to this .npy file, for txcov run")
    options = parser.parse_args()

    channel = draw_channel(options.speed_kmh, options.snr_db, seed=0)
    if options.save:
        np.save(options.save, channel)
    follow, auto = txcov.Follow(1, delay=DELAY), txcov.Auto(1, delay=DELAY)
    links = {
        "following Type I": (follow, channel, type_i_reports(channel)),
        "Auto on Type I": (auto, channel, type_i_reports(channel)),
        "stale SVD, rank 2": (follow, channel, svd_reports(channel, 2)),
        "Auto on the channel": (auto, channel, channel_reports(channel)),
    }
    for name, outcome in zip(links, run_links(links.values()), strict=True):
        print(
            f"{name:20} {outcome.delivered:6.1f} Mbit/s delivered on {outcome.layers:.1f} layers, "
            f"{outcome.block_error_rate:.1%} of blocks lost; txcov's rate is {outcome.txcov_rate:.1f} Mbit/s"
        )


if __name__ == "__main__":
    main()
