"""A comparison's options, read and checked, and what follows from them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from txcov import _checks
from txcov._errors import ArgumentError
from txcov.channels.csit.errors import report_snr_db
from txcov.channels.csit.spec import as_text
from txcov.comparison.options.declared import OPTIONS, Declared, Topic, options_on
from txcov.comparison.options.kinds import parsed
from txcov.link.code import Code, coded_radio
from txcov.link.radio import Radio

_OF_CODE = options_on(Topic.CODE)[1:]
_OF_RUN = {  # what ``run`` takes, and a comparison says in another way
    "radio": f"Give its settings one by one: {', '.join(options_on(Topic.RADIO))}.",
    "lost": 'Make those slots of csit all NaN, or give csit_error="lost:0.1".',
}


@dataclass(frozen=True, kw_only=True, eq=False)
class Options(Declared):
    """Each value may be given in Python's form or as the command line's text.

    Attributes:
        in_dbm: whether a power was given in dBm, so that all of them are in mW.
        error_text: the CSIT error as it was written.
        radio: made from its options, if any was given, with what a code implies.
        coding: the Code that its options make.
    """

    in_dbm: bool = False
    error_text: str | None = field(default=None, init=False)
    radio: Radio | None = field(default=None, init=False)
    coding: Code | None = field(default=None, init=False)

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "Options":
        """From options by name. None, like an option left out, stands for the default."""
        for name in given:
            if name in _OF_RUN:
                raise ValueError(f"A comparison does not take {name}. {_OF_RUN[name]}")
            _checks.choice("option", name, OPTIONS)
        values = {name: value for name, value in given.items() if value is not None}
        if isinstance(code := values.get("code"), Code):
            if twice := [name for name in _OF_CODE if name in values]:
                raise ArgumentError("Give a Code or %s, not both: the Code has its own.", twice[0])
            values |= {"code": code.table, **{name: getattr(code, name) for name in _OF_CODE}}
        powers = [str(value) for name, value in values.items() if OPTIONS[name].kind in ("power", "powers")]
        return cls(**values, in_dbm=any("dbm" in power.lower() for power in powers))

    def __post_init__(self) -> None:
        written = self.csit_error
        for name in OPTIONS:
            if (value := getattr(self, name)) is not None:
                vars(self)[name] = parsed(name, value)
        _checks.power_limits(self.avg_power, self.peak)
        if self.snr_db is not None and self.noise_power is not None:
            raise ArgumentError("Give %s or %s, not both: each sets the other.", "snr_db", "noise_power")
        if self.csit_error is not None:
            vars(self)["error_text"] = written if isinstance(written, str) else as_text(self.csit_error)
        if any(map(self.is_given, of_radio := options_on(Topic.RADIO))):
            vars(self)["radio"] = Radio(**{name: getattr(self, name) for name in of_radio})
        if self.code is not None:
            code = Code(**{"table": self.code, **{name: getattr(self, name) for name in _OF_CODE}})
            radio = coded_radio(self.radio, code)
            assert radio is not None
            vars(self).update(coding=code, radio=radio, receiver=radio.receiver)
        elif idle := [name for name in _OF_CODE if self.is_given(name)]:
            raise ArgumentError("%s is for a coded link. Give %s too, such as nr256.", idle[0], "code")

    def is_given(self, name: str) -> bool:
        """Whether an option differs from its default."""
        value, default = getattr(self, name), OPTIONS[name].default
        return value is not None if default is None else value != default

    @property
    def peak(self) -> float:
        return self.avg_power if self.peak_power is None else self.peak_power

    @property
    def report_snr(self) -> float | None:
        """`report_snr_db`, or else what the CSIT error's noise leaves."""
        return report_snr_db(self.csit_error) if self.report_snr_db is None else self.report_snr_db

    def noise_for(self, mean_gain: float) -> float:
        """The noise power on a channel with this mean |h|²."""
        if self.snr_db is None:
            return 1.0 if self.noise_power is None else self.noise_power
        if mean_gain == 0:
            raise ValueError("The channel is zero throughout, so no noise power gives it that SNR.")
        return self.avg_power * mean_gain / 10 ** (self.snr_db / 10)
