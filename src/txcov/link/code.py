"""The settings of a coded link."""

from dataclasses import KW_ONLY, dataclass, replace
from typing import Literal

from txcov import _checks
from txcov._errors import ArgumentError
from txcov.link.mcs import MAX_LAYERS, SCHEMES, table
from txcov.link.radio import Radio

TABLES = tuple(SCHEMES)
ADAPTATIONS = ("auto", "olla")


@dataclass(frozen=True)
class Code:
    """5G NR's channel code. Each slot carries one block, with one MCS over all its layers and the whole band.

    It implies the LMMSE receiver, at most four layers, and the same number of them on every subcarrier. A radio's
    ``max_bits`` leaves out each MCS above it. A lost block is not sent again.

    Args:
        table: ``nr256``, which goes up to 256-QAM, or ``nr64``.
        adaptation: ``auto`` learns from the acknowledgements how far to trust the expected SINR, and sends for the most
            expected bits. ``olla`` is the usual outer loop, with steps of 1 dB.
        target_bler: the share of blocks that may be lost. By default ``auto`` has no limit, and ``olla`` aims at 0.1.
        ack_delay: how many slots after its block an acknowledgement is used, in ``run``. A Controller uses each as soon
            as it is given.

    >>> import numpy as np, txcov
    >>> result = txcov.run(txcov.WaterFilling(100), [np.eye(2)] * 500, code=Code("nr256"), seed=0)
    >>> print(result.layers[-1], result.mcs[-1], result.delivered[-1].round(2), result.rate[-1].round(2))
    2 18 9.63 11.34
    """

    table: Literal["nr256", "nr64"] = "nr256"
    _: KW_ONLY
    adaptation: Literal["auto", "olla"] = "auto"
    target_bler: float | None = None
    ack_delay: int = 4

    def __post_init__(self) -> None:
        _checks.choice("MCS table", self.table, TABLES)
        _checks.choice("adaptation", self.adaptation, ADAPTATIONS)
        vars(self)["ack_delay"] = _checks.integer("ack_delay", self.ack_delay, most=_checks.MAX_DELAY)
        if self.target_bler is not None:
            vars(self)["target_bler"] = target = _checks.number("target_bler", self.target_bler)
            if not 0 < target < 1:
                raise ArgumentError(f"%s must be between 0 and 1, such as 0.1 for 10%, not {target!r}.", "target_bler")


def checked_code(code: object) -> Code | None:
    if code is not None and not isinstance(code, Code):
        raise ValueError(f"code must be a txcov.Code, such as Code('nr256'), not {code!r}.")
    return code


def coded_radio(radio: Radio | None, code: Code | None) -> Radio | None:
    """The radio with what a code implies."""
    if code is None:
        return radio
    radio, lowest = radio or Radio(), table(code.table).bits[0]
    if radio.max_bits is not None and radio.max_bits < lowest:
        raise ArgumentError(
            f"%s is below the {lowest:.4f} bits of the lowest MCS, so nothing could be sent.", "max_bits"
        )
    return replace(radio, receiver="lmmse", max_streams=min(radio.max_streams or MAX_LAYERS, MAX_LAYERS))
