"""What ``txcov inspect`` says about a file."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path

from txcov._plurals import counted
from txcov.analysis.describe import Description
from txcov.channels.shape import Shape
from txcov.channels.snr import snr_warning
from txcov.formats.common.source import Source
from txcov.report.text import printable

_MOST_UNEVEN_SHARE = 0.05


@dataclass(frozen=True)
class Inspection:
    path: Path
    source: Source
    description: Description
    command: str

    def as_dict(self) -> dict[str, object]:
        return {
            "file": str(self.path),
            "format": self.source.format,
            "variable": self.source.variable,
            "channel": self.source.trace.shape._asdict(),
            "snr_db": self.description.snr_db if self.description.mean_gain else None,
            **asdict(self.description),
            "notes": list(self.source.trace.notes),
            "warnings": list(self._warnings()),
            "command": self.command,
        }

    def as_text(self) -> str:
        variable = f", variable {self.source.variable!r}" if self.source.variable else ""
        remarks = [
            *(f"Note: {note}" for note in self.source.trace.notes),
            *(f"Warning: {warning}" for warning in self._warnings()),
        ]
        lines = [
            f"{self.path}: {self.source.format}{variable}",
            *(f"  {label:<16}{value}" for label, value in self._rows()),
            *(["", *remarks] if remarks else []),
            "",
            f"Try: {self.command}",
        ]
        return "\n".join(map(printable, lines))

    def _rows(self) -> Iterator[tuple[str, str]]:
        shape, found = self.source.trace.shape, self.description
        yield "shape", shape_in_words(shape)
        yield "mean gain", f"{found.mean_gain:.4g}, an SNR of {found.snr_db:z.1f} dB at power 1 and noise 1"
        if spectrum := found.spectrum:
            yield "rank", f"{spectrum.rank} of {min(shape.rx, shape.tx)} (median over {spectrum.matrices:,} matrices)"
            yield "eigenvalues", f"{spectrum.spread_db:.1f} dB spread from strongest to weakest (median)"
        yield "silent slots", f"{found.silent_slots:,} of {shape.links * shape.slots:,}"
        if correlation := found.correlation:
            blind = f", or {correlation.phase_blind:.3f} ignoring common phase" if shape.rx * shape.tx > 1 else ""
            yield "correlation", f"{correlation.coherent:.3f} from slot to slot{blind}"
        if spacing := found.spacing:
            yield "packet spacing", f"{spacing.median_ms:,.3f} ms (median), {spacing.longest_ms:,.3f} ms at most"

    def _warnings(self) -> Iterator[str]:
        if warning := snr_warning(self.description.snr_db):
            yield warning
        spacing = self.description.spacing
        if spacing and spacing.uneven_share > _MOST_UNEVEN_SHARE:
            yield (
                f"Packet spacing is uneven: {spacing.uneven_share:.0%} of intervals are more than 50% off the median. "
                "Each packet counts as one slot, so a delay in slots is not a fixed time."
            )


def shape_in_words(shape: Shape) -> str:
    counts = (counted(shape.links, "link"), counted(shape.slots, "slot"), counted(shape.subcarriers, "subcarrier"))
    return f"{', '.join(counts)}, {shape.rx} rx × {shape.tx} tx"
