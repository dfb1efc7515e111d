"""A swept setting in words and units, and the places of its values along an axis."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from txcov.report.sweep_table import spelled


class Quantity(NamedTuple):
    words: str
    unit: str = ""

    @property
    def label(self) -> str:
        return f"{self.words} ({self.unit})" if self.unit else self.words


SETTINGS = {
    "slots": Quantity("length of the run", "slots"),
    "rx": Quantity("receive antennas"),
    "tx": Quantity("transmit antennas"),
    "panel": Quantity("panel"),
    "delay_spread_ns": Quantity("delay spread", "ns"),
    "azimuth_deg": Quantity("azimuth", "degrees"),
    "heading_deg": Quantity("heading", "degrees"),
    "spacing_khz": Quantity("subcarrier spacing", "kHz"),
    "k_factor": Quantity("Rician K-factor", "linear"),
    "rx_correlation": Quantity("receive correlation"),
    "tx_correlation": Quantity("transmit correlation"),
    "memory": Quantity("slot-to-slot correlation"),
    "doppler": Quantity("Doppler shift × slot length"),
    "speed_kmh": Quantity("speed", "km/h"),
    "carrier_ghz": Quantity("carrier frequency", "GHz"),
    "slot_ms": Quantity("slot length", "ms"),
    "bandwidth_mhz": Quantity("bandwidth", "MHz"),
    "csit": Quantity("file of reports"),
    "csit_variable": Quantity("variable of reports"),
    "delays": Quantity("delays of the paths"),
    "select": Quantity("selection"),
    "avg_power": Quantity("average power", "linear"),
    "peak_power": Quantity("peak power", "linear"),
    "noise_power": Quantity("noise power", "linear"),
    "antenna_power": Quantity("power of an antenna", "linear"),
    "max_streams": Quantity("most streams"),
    "max_bits": Quantity("most bits of a stream", "bit/s/Hz"),
    "warm_up": Quantity("warm-up", "slots"),
    "delay": Quantity("report delay", "slots"),
    "snr_db": Quantity("SNR", "dB"),
    "csit_error": Quantity("CSIT error"),
    "report_period": Quantity("report period", "slots"),
    "report_snr_db": Quantity("stated report SNR", "dB"),
    "code": Quantity("MCS table"),
    "target_bler": Quantity("target block error rate"),
    "ack_delay": Quantity("acknowledgement delay", "slots"),
    "v": Quantity("penalty weight V"),
    "step": Quantity("gradient step γ"),
}
_ERRORS = {
    "noise": Quantity("report SNR", "dB"),
    "every": SETTINGS["report_period"],
    "lost": Quantity("probability of losing a report"),
    "timing": Quantity("timing error", "cycles a subcarrier"),
    "phase": Quantity("phase step of the reports", "degrees"),
    "magnitude": Quantity("magnitude step of the reports"),
    "bounded": Quantity("norm δ of the report error"),
}
_NUMBER = r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*"


class Axis(NamedTuple):
    """`sizes` has a number for each of the setting's values, or is None if they have no size."""

    quantity: Quantity
    sizes: Sequence[float] | None


def axis_of(setting: str, values: Sequence[Any]) -> Axis:
    """Numbers go by their size. So do powers in dBm, and CSIT errors that differ in one number.

    >>> axis_of("csit_error", ["every:1,noise:10", "every:10,noise:10"])
    Axis(quantity=Quantity(words='report period', unit='slots'), sizes=[1.0, 10.0])
    """
    quantity = _quantity(setting)
    if all(type(value) in (int, float) for value in values):
        return Axis(quantity, values)
    if all(isinstance(value, str) for value in values):
        if setting.endswith("_power") and (sizes := _sizes(f"{_NUMBER}dBm", values)):
            return Axis(quantity._replace(unit="dBm"), sizes)
        if setting == "csit_error" and (axis := _error_axis(values)):
            return axis
    return Axis(quantity._replace(unit=""), None)


def point_in_units(point: Mapping[str, Any]) -> list[str]:
    """Each setting with its value, for the title of a panel.

    >>> point_in_units({"snr_db": 5, "delay": 1, "avg_power": "30dBm"})
    ['SNR: 5 dB', 'report delay: 1 slot', 'average power: 30dBm']
    """
    phrases = []
    for setting, value in point.items():
        words, unit = _quantity(setting)
        unit = "" if isinstance(value, str) or unit == "linear" else "slot" if (unit, value) == ("slots", 1) else unit
        phrases.append(f"{words}: {spelled(value)} {unit}".rstrip())
    return phrases


def _quantity(setting: str) -> Quantity:
    return SETTINGS.get(setting, Quantity(setting.replace("_", " ")))


def _error_axis(errors: Sequence[str]) -> Axis | None:
    chains = [error.split(",") for error in errors]
    if len(set(map(len, chains))) > 1:
        return None
    varying = [terms for terms in zip(*chains, strict=True) if len(set(map(str.strip, terms))) > 1]
    for kind, quantity in _ERRORS.items():
        if len(varying) == 1 and (sizes := _sizes(rf"\s*{kind}\s*:{_NUMBER}", varying[0])):
            return Axis(quantity, sizes)
    return None


def _sizes(pattern: str, texts: Sequence[str]) -> list[float] | None:
    sizes = [float(found[1]) for text in texts if (found := re.fullmatch(pattern, text, re.IGNORECASE))]
    return sizes if len(sizes) == len(texts) else None
