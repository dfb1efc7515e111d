"""What a comparison of policies is asked."""

from dataclasses import dataclass
from typing import Literal

from txcov import _checks


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The options of ``txcov run``, checked. No `policies` means all that suit the delay."""

    policies: tuple[str, ...] = ()
    avg_power: float = 1.0
    peak_power: float | None = None
    delay: int = 0
    snr_db: float | None = None
    noise_power: float | None = None
    v: float = 100.0
    step: float | Literal["inv-sqrt"] = 0.01
    count_sampling: bool = False
    message_bits: float | None = None

    def __post_init__(self) -> None:
        _checks.power_limits(self.avg_power, self.peak)
        _checks.integer("delay", self.delay, 0, _checks.MAX_DELAY)
        _checks.positive("v", self.v)
        if self.step != "inv-sqrt":
            if isinstance(self.step, str):
                raise ValueError(f"step must be a positive number or inv-sqrt, not {self.step!r}.")
            _checks.positive("step", self.step)
        if self.snr_db is not None:
            _checks.number("snr_db", self.snr_db, -300, 300)
            if self.noise_power is not None:
                raise ValueError("Give snr_db or noise_power, not both: each sets the other.")
        for name in ("noise_power", "message_bits"):
            if getattr(self, name) is not None:
                _checks.positive(name, getattr(self, name))

    @property
    def peak(self) -> float:
        return self.avg_power if self.peak_power is None else self.peak_power

    def noise_for(self, mean_gain: float) -> float:
        """The noise power on a channel with this mean |h|²."""
        if self.snr_db is None:
            return 1.0 if self.noise_power is None else self.noise_power
        if mean_gain == 0:
            raise ValueError("The channel is zero throughout, so no noise power gives it that SNR.")
        return self.avg_power * mean_gain / 10 ** (self.snr_db / 10)
