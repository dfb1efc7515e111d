"""The variables of an array file, and which of them holds the channel."""

import math
import re
from dataclasses import replace

from txcov._plurals import listed
from txcov.formats.common.contents import Node, descend, from_parts, steps
from txcov.formats.common.variable import Variable, flatten

VERSION_NAME, VERSION = "txcov_trace_version", 1
"""A file that txcov wrote has this variable, and its trace in `channel`."""

RESULTS_VERSION_NAME = "txcov_results_version"
HOLDS_RESULTS = "It holds results saved by txcov, not a channel."

_OCTAVE_DATASET = re.compile(r"/value(?=/|$)")  # where other HDF5 tools show an Octave variable's numbers


class Workspace:
    """A file's contents by name. Members of a group are named group/member, and fields of a struct struct.field.

    `either_order` says that the format does not tell whether its writer reversed the axes.
    """

    def __init__(self, contents: Node, *, matlab: bool, either_order: bool = False, name: str = "") -> None:
        self.matlab, self.either_order = matlab, either_order
        self._contents, self._separator = contents, "." if matlab else "/"
        self._all = dict(flatten(name, contents, self._separator))

    def choose(self, name: str | None, delays: str | None = None) -> Variable:
        """The variable `name`, or the two parts "real,imaginary", or else the only one that can be a channel.

        The variable that holds the `delays` cannot be.
        """
        if name is None and RESULTS_VERSION_NAME in self._all:
            raise ValueError(HOLDS_RESULTS)
        if name is None:
            return self._named("channel") if self.written_by_txcov() else self._only(but=delays)
        if name in self._all or name.count(",") != 1:
            return self._named(name)
        real, imaginary = (self._named(part.strip()) for part in name.split(","))
        alike = (real.array.shape, real.skipped) == (imaginary.array.shape, imaginary.skipped)
        if not alike or "c" in (real.array.dtype.kind, imaginary.array.dtype.kind):
            raise ValueError(f"The two parts in {name!r} must be real and of one shape. The file has {self.listing()}.")
        return replace(real, name=f"{real.name},{imaginary.name}", array=from_parts(real.array, imaginary.array))

    def written_by_txcov(self) -> bool:
        marker = self._all.get(VERSION_NAME)
        if marker is None:
            return False
        if isinstance(marker, str) or math.prod(marker.array.shape) != 1 or marker.array.whole().item() != VERSION:
            raise ValueError("It was written by a newer txcov, or is damaged. Upgrade txcov to read it.")
        return True

    def listing(self, but: str | None = None, most: int = 20) -> str:
        """The names and shapes for a message, with those that can be a channel first."""
        chosen = () if but is None else (but, *re.sub(r"[{(][\d\s]+[})]", "", but).split(","))
        ranked = sorted(self._all.items(), key=lambda item: not self._has_matrices(item[1]))
        return listed([f"{name!r} ({entry})" for name, entry in ranked if name not in chosen], most)

    def others(self, chosen: Variable) -> list[Variable]:
        """The arrays of numbers beside the `chosen` one."""
        variables = (entry for entry in self._all.values() if isinstance(entry, Variable))
        return [entry for entry in variables if entry.name not in chosen.name.split(",")]

    def irregular(self) -> list[Variable]:
        """The cells that could be the channel, once they are merged or sifted."""
        variables = (entry for entry in self._all.values() if isinstance(entry, Variable))
        return [entry for entry in variables if not entry.is_regular and self._has_matrices(entry)]

    def _named(self, name: str) -> Variable:
        spellings = (name, name.strip("/"), _OCTAVE_DATASET.sub("", name.strip("/")) if self.matlab else name)
        for spelling in spellings:
            entry = self._all.get(spelling, self._all.get(spelling.replace("/", self._separator)))
            if isinstance(entry, str):
                raise ValueError(f"{name!r} is not an array of numbers ({entry}). The file has {self.listing()}.")
            if entry:
                return entry
        if self.matlab and (path := steps(name)) and (node := descend(self._contents, path)) is not None:
            return Workspace(node, matlab=True, name=name)._only()
        raise ValueError(f"There is no variable {name!r}. The file has {self.listing() or 'none'}.")

    def _only(self, but: str | None = None) -> Variable:
        taken = None if but is None else self._named(but)
        arrays = [entry for entry in self._all.values() if isinstance(entry, Variable) and entry is not taken]
        candidates = [entry for entry in arrays if self._has_matrices(entry) or len(self._all) == 1]
        candidates = [entry for entry in candidates if not entry.is_named_delays] or candidates
        regular = [entry for entry in candidates if entry.is_regular]
        if len(regular) == 1:  # it goes before cells that need merging or sifting
            return regular[0]
        if len(candidates) == 1:
            return candidates[0]
        if not candidates:
            found = self._all.get("") or self.listing() or "no variables"
            raise ValueError(f"There is no array of numbers with two or more axes. The file has {found}.")
        raise ValueError(
            f"Several variables could be the channel. The file has {self.listing()}. "
            "Choose one with --variable NAME, or real and imaginary parts with --variable RE,IM."
        )

    def _has_matrices(self, entry: Variable | str) -> bool:
        if isinstance(entry, str) or 0 in entry.array.shape:
            return False
        shape = entry.array.shape[entry.stacked :]
        # MATLAB gives scalars and vectors two axes.
        return len(shape) > 2 or (len(shape) == 2 and (min(shape) > 1 or not self.matlab))
