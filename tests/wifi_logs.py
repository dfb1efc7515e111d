"""Writers of Intel and Atheros records, bit by bit, and what a reader should make of them."""

import struct

import numpy as np


def raw_csi(rng, tones, rx, tx, bits):
    real, imaginary = rng.integers(-(2 ** (bits - 1)), 2 ** (bits - 1), (2, tones, rx, tx))
    return real + 1j * imaginary


def pack(fields):
    """(value, width) pairs in two's complement, least significant bit first."""
    bits = [int(value) >> bit & 1 for value, width in fields for bit in range(width)]
    return np.packbits(bits, bitorder="little").tobytes()


def intel_record(h, time=0, rssi=(40, 38, 35), noise=-85, agc=30, antennas=(0, 1, 2), rate=0, extra=b""):
    fields = []
    for matrix in h:
        fields += [(5, 3), *((part, 8) for z in matrix.ravel() for part in (z.real, z.imag))]
    payload = pack(fields)
    selection = sum(antenna << 2 * row for row, antenna in enumerate(antennas))
    header = struct.pack("<I4x5BbBBHH", time, *h.shape[1:], *rssi, noise, agc, selection, len(payload), rate) + extra
    return struct.pack(">HB", 1 + len(header) + len(payload), 0xBB) + header + payload


def wsr_record(h, sender=1, **options):
    return intel_record(h, extra=struct.pack("<II5xBI", 1_600_000_000, 7, sender, 1), **options)


def intel_scaled(h, rssi=(40, 38, 35), noise=-85, agc=30):
    _, rx, tx = h.shape
    s = sum(10 ** (level / 10) for level in rssi if level) * 10 ** (-(44 + agc) / 10) / (np.sum(abs(h) ** 2) / 30)
    return h * np.sqrt([1, 2, 10**0.45][tx - 1] * s / (10 ** (noise / 10) + s * rx * tx))


def atheros_record(h, order="<", time=0, rssi=30, payload=b"data", mhz=2437, wide=False, length_order=None, extra=b""):
    """With `h` None, a record without CSI."""
    csi = b"" if h is None else pack((part, 10) for z in h.transpose(0, 2, 1).ravel() for part in (z.imag, z.real))
    csi = extra + csi
    shape = (56, 2, 2) if h is None else h.shape
    header = struct.pack(f"{order}QHH3x4Bb3xH", time, len(csi), mhz, wide, *shape, rssi, len(payload))
    return struct.pack(f"{length_order or order}H", len(header) + len(csi) + len(payload)) + header + csi + payload


def atheros_scaled(h, rssi=30):
    tones, _, tx = h.shape
    return h * np.sqrt(10 ** (rssi / 10) * tones * tx / np.sum(abs(h) ** 2))
