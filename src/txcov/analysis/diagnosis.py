"""A trace's warnings, each with the ``--select`` that cures it."""

import math
from dataclasses import dataclass

import numpy as np

from txcov.analysis import artefacts, gains
from txcov.analysis.artefacts import Artefact
from txcov.analysis.spacing import spacing_warning
from txcov.channels.axes import ORDER
from txcov.channels.checked import NotFiniteError
from txcov.channels.indices import Indices
from txcov.channels.selection import everything, spelled, take
from txcov.channels.trace import Trace, origin, pieces, read

_MOST_PASSES = 4
_LONGEST_LIST, _LONGEST_SELECT = 60, 1000  # characters
_NOUNS = {"rx": "receive antenna", "tx": "transmit antenna"}


@dataclass(frozen=True)
class Diagnosis:
    mean_gain: float
    """The mean of |h|² over the whole trace."""
    warnings: list[str]
    select: str | None
    """The selection that leaves out every artefact, in place of any that is in force."""


def diagnose(trace: Trace, *, late: bool = False, reports: bool = False) -> Diagnosis:
    """What is doubtful in a trace. A sound one is read once, in bounded memory; NaN or infinity is a ValueError.

    Uneven packet spacing matters only to `late` reports. If the trace itself holds `reports`, some may be lost.
    """
    try:
        measured = gains.measure(trace, reports=reports)
    except NotFiniteError as error:
        raise NotFiniteError(error.cause, _cure_not_finite(trace)) from None
    mean_gain = float(measured.entries.sum()) / math.prod(trace.shape)

    part, cure, symptoms = trace, _Cure(trace), dict[str, list[str]]()
    for passes in range(1, _MOST_PASSES + 1):
        found = artefacts.find(measured, part.shape, reports=reports)
        for artefact in found:
            symptoms.setdefault(artefact.cause, []).append(cure.describe(artefact))
            cure.leave_out(artefact.axis, artefact.where)
        if not found or passes == _MOST_PASSES:
            break
        measured = gains.measure(part := cure.part(), reports=reports)

    warnings = list(origin(trace).doubts)
    warnings += [" ".join([*sentences, cause, cure.advice()]) for cause, sentences in symptoms.items()]
    if late and (uneven := spacing_warning(trace)):
        warnings.append(uneven)
    return Diagnosis(mean_gain, warnings, cure.text() if symptoms else None)


class _Cure:
    """A selection that shrinks. It counts as the file does, whatever was selected from that before."""

    def __init__(self, trace: Trace) -> None:
        cut_from = origin(trace).cut_from
        self._whole, selection = cut_from or (trace, everything(trace.shape))
        self._selection, self._replaces = dict(selection), cut_from is not None

    def part(self) -> Trace:
        return take(self._whole, dict(self._selection))

    def describe(self, artefact: Artefact) -> str:
        noun, count = _NOUNS.get(artefact.axis, artefact.axis), len(artefact.where)
        which = str(self._selection[artefact.axis].only(artefact.where))
        if count == 1:
            return f"{noun.capitalize()} {which} is {artefact.symptom}."
        subject = f"{noun.capitalize()}s {which}" if len(which) <= _LONGEST_LIST else f"{count:,} {noun}s"
        return f"{subject} are {artefact.symptom}."

    def leave_out(self, axis: str, positions: Indices) -> None:
        self._selection[axis] = self._selection[axis].without(positions)

    def text(self) -> str | None:
        text = spelled(self._selection, self._whole.shape)
        return text if len(text) <= _LONGEST_SELECT else None

    def advice(self) -> str:
        if not (text := self.text()):
            return "Remove them from the file, as they are too scattered for a --select."
        return f"To leave out what is wrong, {'change the selection to' if self._replaces else 'pass'} --select {text}"


def _cure_not_finite(trace: Trace) -> str:
    """Leave out the subcarriers, antennas or links that are never finite, or else the slots that are not."""
    shape = trace.shape
    ever = {axis: np.zeros(length, bool) for axis, length in zip(ORDER, shape, strict=True) if axis != "slot"}
    always = np.ones(shape.slots, bool)
    for links, slots in pieces(shape):
        finite = np.isfinite(read(trace, links, slots))
        always[slots] &= finite.all(axis=(0, 2, 3, 4))
        for axis, seen in ever.items():
            others = tuple(index for index, name in enumerate(ORDER) if name != axis)
            seen[links if axis == "link" else slice(None)] |= finite.any(axis=others)
    bad = {axis: ~seen for axis, seen in ever.items() if not seen.all()} or {"slot": ~always}
    if any(mask.all() for mask in bad.values()):
        return "So has every other slot."
    cure = _Cure(trace)
    for axis, mask in bad.items():
        cure.leave_out(axis, Indices.of(np.flatnonzero(mask)))
    return cure.advice()
