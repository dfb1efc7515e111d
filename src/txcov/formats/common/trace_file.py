"""What every reader gives back."""

from dataclasses import dataclass, replace

from txcov.channels.trace import Trace, annotated


@dataclass(frozen=True)
class TraceFile:
    """A trace, and what else its file told."""

    trace: Trace
    format: str
    variable: str | None = None

    def with_note(self, note: str) -> "TraceFile":
        return replace(self, trace=annotated(self.trace, note))
