"""Measure each MCS's block errors on Sionna's 5G LDPC decoder, and check txcov's model of them on fading channels.

    python benchmarks/decoder.py thresholds [--blocks 96]     the rows of src/txcov/link/mcs.py
    python benchmarks/decoder.py fading [--blocks 24]         how far the model is from real decoding

Needs: pip install torch==2.13.0 "sionna-no-rt>=2,<3"

A block is the longest code block that TS 38.212 allows at the MCS's rate. It is demapped exactly, and decoded by 20
iterations of belief propagation. That takes 0.05 to 0.4 s, so each block is sent where it tells most.
"""

import argparse
from functools import partial

import numpy as np
import sionna.phy
import torch
from scipy.optimize import brentq
from scipy.special import expit
from sionna.phy.fec.ldpc import LDPC5GDecoder, LDPC5GEncoder
from sionna.phy.mapping import Demapper, Mapper

import txcov
from txcov.link import information, mcs

FADING_MCS = (0, 3, 8, 12, 16, 22, 27)

sionna.phy.config.seed, sionna.phy.config.device = 0, "cpu"
torch.manual_seed(0)
torch.set_num_threads(1)


class Link:
    """One MCS's encoder, modem and decoder."""

    def __init__(self, order, rate):
        k, lowest = (3840, 5) if rate <= 256 else (8448, 3)  # base graphs 2 and 1, of rates 1/5 and 1/3
        n = round(k * 1024 / rate / order) * order
        self.encoder = LDPC5GEncoder(k, min(n, lowest * k))
        self.decoder = LDPC5GDecoder(self.encoder, num_iter=20)
        self.mapper, self.demapper = Mapper("qam", order), Demapper("app", "qam", order)
        # Below the graph's own rate the codeword repeats. Then it is interleaved (5.4.2.1 and 5.4.2.2).
        self.sent = (torch.arange(n) % self.encoder.n).reshape(order, -1).T.flatten()

    @torch.inference_mode()
    def decodes(self, sinrs):
        """Whether a random block gets through, when its symbols take these linear SINRs in a random order."""
        bits = torch.randint(2, (1, self.encoder.k)).float()
        symbols = self.mapper(self.encoder(bits)[:, self.sent])
        noise = torch.as_tensor(1 / np.resize(sinrs, symbols.shape), dtype=torch.float32)
        noise = noise[:, torch.randperm(noise.shape[1])]
        ratios = self.demapper(symbols + noise.sqrt() * torch.randn_like(symbols), noise)
        return torch.equal(self.decoder(torch.zeros(1, self.encoder.n).index_add(1, self.sent, ratios)), bits)


def waterfall(decodes, guess_db, blocks):
    """The centre and the width of the logistic curve that ``decodes(db)`` follows, and the centre's standard error.

    Both are means of a posterior on a grid. Blocks go to either side of the centre in turn, which pins down the width.
    """
    centres, widths = np.meshgrid(guess_db + np.arange(-2, 2, 0.005), np.geomspace(0.01, 0.3, 40))
    belief = np.ones(centres.shape)
    for block in range(blocks):
        centre, width = np.average(centres, weights=belief), np.exp(np.average(np.log(widths), weights=belief))
        db = centre + 1.5 * width * (-1) ** block
        belief *= expit((1 if decodes(db) else -1) * (db - centres) / widths)
    centre, width = np.average(centres, weights=belief), np.exp(np.average(np.log(widths), weights=belief))
    return centre, width, np.sqrt(np.average((centres - centre) ** 2, weights=belief))


def thresholds(blocks):
    schemes = {(order, rate) for table in mcs.SCHEMES.values() for order, rates in table.items() for rate in rates}
    for order, rate in sorted(schemes):
        link, curve = Link(order, rate), information.curves()[:, order // 2 - 1]
        limit_db = np.interp(order * rate / 1024, curve, information.GRID_DB)
        centre, width, error = waterfall(lambda db, link=link: link.decodes(10 ** (db / 10)), limit_db + 1, blocks)
        gap = f"± {error:.3f} dB, {centre - limit_db:.2f} dB from the modulation's capacity"
        print(f"    ({order}, {rate}): ({centre:.2f}, {width:.3f}),  # {gap}", flush=True)


def fading_sinrs():
    """Linear SINRs of one block, up to a factor, by name."""
    h = txcov.models.CDL("C", rx=4, delay_spread_ns=300).draw(11, seed=0)[0]
    beams = np.linalg.svd(h[0]).Vh.conj().mT
    return {
        "CDL-C, 1 layer": txcov.sinr(h[10], beams[..., :1]),
        "CDL-C, 3 layers": txcov.sinr(h[10], beams[..., :3]),
        "Rayleigh": np.random.default_rng(0).exponential(size=64),
        "two, 10 dB apart": np.array([1.0, 10.0]),
    }


def scaled(sinrs, modulation, effective_db):
    """The SINRs times the factor that gives them this effective SINR."""
    curve = information.curves()[:, modulation]
    bits = partial(np.interp, xp=information.GRID_DB, fp=curve)
    gain_db = brentq(lambda db: bits(10 * np.log10(sinrs) + db).mean() - bits(effective_db), -60, 60)
    return sinrs.ravel() * 10 ** (gain_db / 10)


def fading(blocks):
    """The effective SINR at which the decoder loses half the blocks, less the model's threshold, in dB."""
    table, channels = mcs.table("nr256"), fading_sinrs()
    schemes = [(order, rate) for order, rates in mcs.SCHEMES["nr256"].items() for rate in rates]
    print("| MCS |", " | ".join(channels), "|\n|---|" + "---|" * len(channels))
    for index in FADING_MCS:
        link, modulation, threshold = Link(*schemes[index]), table.modulation[index], table.threshold_db[index]
        centres = [
            waterfall(lambda db: link.decodes(scaled(sinrs, modulation, db)), threshold, blocks)[0]  # noqa: B023
            for sinrs in channels.values()
        ]
        print(f"| {index} |", " | ".join(f"{centre - threshold:+.2f}" for centre in centres), "|", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("what", choices=["thresholds", "fading"])
    parser.add_argument("--blocks", type=int, help="for each curve")
    options = parser.parse_args()
    if options.what == "thresholds":
        thresholds(options.blocks or 96)
    else:
        fading(options.blocks or 24)
