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

    def ignoring(self, reason: str, **options: object) -> "TraceFile":
        """With a note on those of these options that were given, but have no use."""
        given = [f"--{name}" for name, value in options.items() if value is not None]
        return self.with_note(f"Ignored {' and '.join(given)}, since {reason}.") if given else self
