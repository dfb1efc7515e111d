"""What ``txcov inspect`` says about a file."""

import os
import re
import shlex
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from txcov._plurals import counted
from txcov.analysis.describe import Description, describe
from txcov.analysis.diagnosis import diagnose
from txcov.channels.checked import NotFiniteError
from txcov.channels.shape import Shape
from txcov.channels.snr import snr_warning
from txcov.formats.common.trace_file import TraceFile
from txcov.formats.request import Request
from txcov.report.document import as_text
from txcov.report.text import printable

_WINDOWS = os.name == "nt"


@dataclass(frozen=True)
class Inspection:
    path: Path
    opened: TraceFile
    description: Description
    warnings: list[str]
    command: str
    predict_command: str

    def as_dict(self) -> dict[str, object]:
        return {
            "file": str(self.path),
            "format": self.opened.format,
            "variable": self.opened.variable,
            "channel": self.opened.trace.shape._asdict(),
            "snr_db": self.description.snr_db if self.description.mean_gain else None,
            **asdict(self.description),
            "notes": list(self.opened.trace.notes),
            "warnings": self.warnings,
            "command": self.command,
            "predict_command": self.predict_command,
        }

    def as_text(self) -> str:
        variable = f", variable {self.opened.variable!r}" if self.opened.variable else ""
        remarks = [
            *(f"Note: {note}" for note in self.opened.trace.notes),
            *(f"Warning: {warning}" for warning in self.warnings),
        ]
        lines = [
            f"{self.path}: {self.opened.format}{variable}",
            *as_text([[dict(self._rows())]]).splitlines(),
            *(["", *remarks] if remarks else []),
            "",
            f"If it holds only soundings, one every N slots: {self.predict_command}",
            f"Try: {self.command}",
        ]
        return "\n".join(map(printable, lines))

    def _rows(self) -> Iterator[tuple[str, str]]:
        shape, found = self.opened.trace.shape, self.description
        yield "shape", shape_in_words(shape)
        yield "mean gain", f"{found.mean_gain:.4g}, an SNR of {found.snr_db:z.1f} dB at power 1 and noise 1"
        if spectrum := found.spectrum:
            yield "rank", f"{spectrum.rank} of {min(shape.rx, shape.tx)} (median over {spectrum.matrices:,} matrices)"
            yield "eigenvalues", f"{spectrum.spread_db:.1f} dB spread from strongest to weakest (median)"
        yield "silent slots", f"{found.silent_slots:,} of {shape.links * shape.slots:,}"
        if found.lost_slots:
            yield "lost reports", f"{found.lost_slots:,} slots are all NaN"
        if correlation := found.correlation:
            blind = f", or {correlation.phase_blind:.3f} ignoring common phase" if shape.rx * shape.tx > 1 else ""
            yield "correlation", f"{correlation.coherent:.3f} from slot to slot{blind}"
        if spacing := found.spacing:
            yield "packet spacing", f"{spacing.median_ms:,.3f} ms (median), {spacing.longest_ms:,.3f} ms at most"


def examine(path: Path, opened: TraceFile, request: Request) -> Inspection:
    """Inspect a file that was read as requested."""
    options = _as_flags(request)
    name = f"./{path}" if str(path).startswith("-") else str(path)
    try:
        diagnosis = diagnose(opened.trace, late=True)
    except NotFiniteError as error:
        return _examine_reports(path, opened, error, name, options)
    description, warnings = describe(opened.trace), diagnosis.warnings
    options = options | {"--select": diagnosis.select or options["--select"]}
    if absurd := snr_warning(description.snr_db):
        warnings = [*warnings, absurd]
        options["--snr-db"] = "0" if description.mean_gain else None
    return Inspection(path, opened, description, warnings, _command(["run", name], options), _predict(name, options))


def _examine_reports(
    path: Path, opened: TraceFile, error: NotFiniteError, name: str, options: dict[str, str | None]
) -> Inspection:
    """A file with NaN is no channel, but it may be reports of which some were lost."""
    try:
        description = describe(opened.trace)
    except ValueError:
        raise error from None
    if not description.mean_gain:
        raise error
    warning = f"With --csit, a slot that is all NaN is a lost report. As the channel itself, it is refused. {error}"
    command = _command(["run", "CHANNEL", "--csit", name], options)
    return Inspection(path, opened, description, [warning], command, _predict(name, options))


def _as_flags(request: Request) -> dict[str, str | None]:
    delays = request.delays_variable
    if delays is None and request.delays is not None:
        delays = ",".join(map(repr, np.ravel(request.delays).tolist()))
    band = {"--delays": delays, "--subcarriers": request.subcarriers, "--spacing-khz": request.spacing_khz}
    flags = {"--axes": request.axes, "--variable": request.variable, **band, "--select": request.select}
    return {flag: None if value is None else str(value) for flag, value in flags.items()}


def _predict(name: str, options: dict[str, str | None]) -> str:
    return _command(["predict", name, "--period", "N"], options)


def _command(arguments: list[str], options: dict[str, str | None]) -> str:
    given = (word for option, value in options.items() if value is not None for word in (option, value))
    return " ".join(map(_for_cmd if _WINDOWS else shlex.quote, ["txcov", *arguments, *given]))


def _for_cmd(word: str) -> str:
    """One word for cmd.exe or PowerShell. A file's name on Windows holds no double quote."""
    return word if re.fullmatch(r"[\w+=:,./\\-]+", word) else f'"{word}"'


def shape_in_words(shape: Shape, step: str = "slot") -> str:
    counts = (counted(shape.links, "link"), counted(shape.slots, step), counted(shape.subcarriers, "subcarrier"))
    return f"{', '.join(counts)}, {shape.rx} rx × {shape.tx} tx"
