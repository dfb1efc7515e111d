"""What a user's ``step`` may answer, and how each kind of answer is checked and becomes Beams."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from txcov import _checks
from txcov.kernels import batched_beams
from txcov.kernels.arrays import MAX_MAGNITUDE
from txcov.kernels.batched import Matrices
from txcov.kernels.beams import Beams
from txcov.policies.base import Group
from txcov.policies.covariances import first_fault, first_of, power_faults
from txcov.policies.water_filling import water_filled

_KINDS = "covariance", "precoder", "channel"


class Answers:
    """Those of a run of slots, which begins with `slot`. They are gathered by kind, and worked on side by side."""

    def __init__(self, group: Group, slot: int, avg_power: float, peak_power: float) -> None:
        self._group, self._slot, self._avg_power, self._peak_power = group, slot, avg_power, peak_power
        self._given: dict[str, dict[tuple[int, int], NDArray[Any]]] = defaultdict(dict)  # by kind, then by (t, link)

    @property
    def forecasts(self) -> Mapping[tuple[int, int], NDArray[Any]]:
        return self._given.get("channel", {})

    def place(self, t: int, link: int) -> str:
        return f"slot {self._slot + t} (link {self._group.first_link + link})"

    def add(self, t: int, link: int, answer: object) -> None:
        kind = "covariance"
        if isinstance(answer, Mapping):
            if len(answer) != 1 or (kind := next(iter(answer))) not in _KINDS:
                raise ValueError(
                    f"The policy's answer in {self.place(t, link)} has the keys {list(answer)}. "
                    'It must be {"precoder": w}, {"channel": h} or a covariance.'
                )
            answer = answer[kind]
        name = f"The policy's {kind} in {self.place(t, link)}"
        if answer is None:
            raise ValueError(f"{name} is None. step must return one in every slot, also when its report is None.")
        array = _checks.numbers(name, answer)
        self._require_shape(name, kind, array.shape)
        self._given[kind][t, link] = np.array(array, np.complex128)  # a copy, since the policy may use its own again

    def write(self, out: Beams) -> None:
        for array in out:
            array[...] = 0
        for kind, given in self._given.items():
            stack = self._stacked(list(given.values()))
            if found := self._first_fault(kind, stack):
                raise ValueError(f"The policy's {kind} in {self.place(*list(given)[found[0][0]])} {found[1]}.")
            directions, powers = self._narrowed(self._as_beams(kind, stack), out.powers.shape[-1])
            t, link = np.transpose(list(given))
            out.directions[t, link, ..., : powers.shape[-1]] = directions[:, 0]
            out.powers[t, link, ..., : powers.shape[-1]] = powers[:, 0]

    def _require_shape(self, name: str, kind: str, shape: tuple[int, ...]) -> None:
        _, subcarriers, rx, tx = self._group.size
        streams = min(max(shape[-1], 1), tx) if shape else 1
        axes, matrix, advice = {
            "covariance": ("tx, tx", (tx, tx), ' For a precoder W, return {"precoder": W}.'),
            "precoder": ("tx, stream", (tx, streams), f" There may be 1 to {tx} streams."),
            "channel": ("rx, tx", (rx, tx), ""),
        }[kind]
        if shape not in (matrix, (subcarriers, *matrix)):
            raise ValueError(
                f"{name} has the shape {shape}. It must be ({axes}) = {matrix}, "
                f"or (subcarrier, {axes}) = {(subcarriers, *matrix)}.{advice}"
            )

    def _stacked(self, answers: list[NDArray[Any]]) -> Matrices:
        """(answer, 1, subcarrier, row, column). Precoders of fewer streams than others get columns of zeros."""
        rows, columns = answers[0].shape[-2], max(answer.shape[-1] for answer in answers)
        stack = np.zeros((len(answers), 1, self._group.subcarriers, rows, columns), np.complex128)
        for target, answer in zip(stack, answers, strict=True):
            target[..., : answer.shape[-1]] = answer
        return stack

    def _first_fault(self, kind: str, stack: Matrices) -> tuple[tuple[int, ...], str] | None:
        if kind == "covariance":
            return first_fault(stack, self._peak_power)
        with np.errstate(all="ignore"):
            energy = (abs(stack) ** 2).sum((-1, -2)).mean(-1)
        faults = {"holds NaN or infinity": ~np.isfinite(stack).all((-1, -2, -3))}
        if kind == "precoder":
            return first_of(faults | power_faults(energy, self._peak_power))
        return first_of(faults | {"is too large to compute with": energy > MAX_MAGNITUDE**2})

    def _as_beams(self, kind: str, stack: Matrices) -> Beams:
        if kind == "covariance":
            return batched_beams.eigenbeams((stack + stack.conj().mT) / 2, self._group.streams)
        if kind == "precoder":
            return batched_beams.of_precoders(stack)
        return water_filled(stack, self._avg_power, self._group.limits)

    def _narrowed(self, beams: Beams, columns: int) -> tuple[Matrices, NDArray[np.float64]]:
        """The directions and powers. If they have more `columns` than the radio sends, it chooses among them first."""
        if beams.powers.shape[-1] <= columns:
            return beams[:2]
        limits = self._group.limits
        assert limits is not None
        batched_beams.fit(limits._replace(antenna_power=np.empty(0)), beams)
        used = np.argsort(beams.powers == 0, kind="stable")[..., :columns]
        return np.take_along_axis(beams.directions, used[..., None, :], -1), np.take_along_axis(beams.powers, used, -1)
