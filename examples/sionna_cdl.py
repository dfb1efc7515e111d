"""Take a CDL channel from Sionna, choose precoders from late reports, and hand them back to Sionna.

Needs: pip install torch==2.13.0 "sionna-no-rt>=2,<3"

sionna_link.py goes on to a closed loop with a real code.
"""

import numpy as np
import sionna.phy
import torch
from sionna.phy.channel import cir_to_ofdm_channel, subcarrier_frequencies
from sionna.phy.channel.tr38901 import CDL, AntennaArray
from sionna.phy.mimo import StreamManagement
from sionna.phy.ofdm import LMMSEPostEqualizationSINR, PrecodedChannel, ResourceGrid

import txcov

LINKS, SLOTS, SUBCARRIERS, RX, TX = 2, 500, 4, 2, 4
CARRIER_HZ, SPACING_HZ, SLOT_S, NOISE_POWER = 3.5e9, 360e3, 0.5e-3, 1.0
sionna.phy.config.seed, sionna.phy.config.device = 0, "cpu"


def antennas(count):
    return AntennaArray(1, count // 2, "dual", "cross", "38.901", CARRIER_HZ)


class GivenPrecoders(PrecodedChannel):
    def call(self, h, tx_power, directions):
        return self.compute_effective_channel(h, self.apply_tx_power(directions, tx_power))


# Sionna makes the channel, with one time step for each slot.
cdl = CDL("C", 100e-9, CARRIER_HZ, antennas(RX), antennas(TX), "downlink", min_speed=8.0, max_speed=8.0)
h = cir_to_ofdm_channel(subcarrier_frequencies(SUBCARRIERS, SPACING_HZ), *cdl(LINKS, SLOTS, 1 / SLOT_S), normalize=True)

# txcov chooses the covariances, and splits each into directions and powers.
trace, policy = txcov.Trace(h, axes="sionna"), txcov.Auto(avg_power=1, delay=1)
result = txcov.run(policy, trace, noise_power=NOISE_POWER, keep_covariance=True)
directions, powers = txcov.streams(result.covariance)

# Sionna precodes. It wants a transmitter axis after the batch, and the powers' stream axis before the slots.
directions = torch.as_tensor(directions, dtype=h.dtype)[:, None]
powers = torch.as_tensor(powers, dtype=h.real.dtype).permute(0, 3, 1, 2)[:, None]
grid = ResourceGrid(SLOTS, SUBCARRIERS, SPACING_HZ, num_streams_per_tx=TX)
streams = StreamManagement(np.ones((1, 1), int), TX)
h_eff = GivenPrecoders(grid, streams)(h, powers, directions)

# txcov's rate is that of an LMMSE receiver which cancels each stream once it is decoded. A plain one gets less.
sinr_of, noise = LMMSEPostEqualizationSINR(grid, streams), torch.tensor(NOISE_POWER)
linear = torch.log2(1 + sinr_of(h_eff, noise)).sum(-1).mean((2, 3))
cancelling = torch.zeros(LINKS, SLOTS)
for stream in range(TX):
    cancelling += torch.log2(1 + sinr_of(h_eff, noise)[..., 0, stream]).mean(-1)
    h_eff[:, :, :, :, stream] = 0

difference = abs(cancelling.numpy() - result.rate).max()
print(f"txcov                       {result.rate.mean():.4f} bit/s/Hz")
print(f"Sionna, LMMSE, cancelling   {cancelling.mean():.4f} bit/s/Hz, within {difference:.0e} in every slot")
print(f"Sionna, LMMSE               {linear.mean():.4f} bit/s/Hz")
assert difference < 1e-3

# Told of the plain receiver, txcov plans for it and scores what it gets. The precoder's columns hold their powers.
radio = txcov.Radio(receiver="lmmse")
result = txcov.run(policy, trace, noise_power=NOISE_POWER, keep_covariance=True, radio=radio)
h_eff = torch.einsum("lritjsk,lskjn->lritnsk", h, torch.as_tensor(result.precoder, dtype=h.dtype))
grid = ResourceGrid(SLOTS, SUBCARRIERS, SPACING_HZ, num_streams_per_tx=RX)
sinr = LMMSEPostEqualizationSINR(grid, StreamManagement(np.ones((1, 1), int), RX))(h_eff, noise)
linear = torch.log2(1 + sinr).sum(-1).mean((2, 3))

difference = abs(linear.numpy() - result.rate).max()
print(f"txcov, planned for LMMSE    {result.rate.mean():.4f} bit/s/Hz")
print(f"Sionna, LMMSE               {linear.mean():.4f} bit/s/Hz, within {difference:.0e} in every slot")
assert difference < 1e-3
