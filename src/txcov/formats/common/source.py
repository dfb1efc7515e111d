"""What every reader gives back."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from txcov.channels.trace import Trace, with_note


@dataclass(frozen=True)
class Source:
    """A trace, and what else its file told."""

    trace: Trace
    format: str
    variable: str | None = None
    intervals_us: NDArray[np.int64] | None = None
    """The time from each packet of a capture to the next."""

    def with_note(self, note: str) -> "Source":
        return replace(self, trace=with_note(self.trace, note))
