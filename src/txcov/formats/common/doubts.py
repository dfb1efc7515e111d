"""Doubts about a reading that come from the file around an array: its names, its other variables and its format."""

import math
import re

import numpy as np

from txcov._checks import dimensions
from txcov.channels import impulses, paths
from txcov.channels.axes import AxesError, Names, excess, fitted, lengths
from txcov.channels.guesses import guess_paths
from txcov.channels.interpretation import Interpretation
from txcov.channels.plausibility import implausible
from txcov.channels.stored import sample
from txcov.formats.common.variable import Variable
from txcov.formats.common.workspace import Workspace

_GAINS = re.compile(r"(^|[\W_])(cir|coeff|path_?gains?|impulse_?resp\w*|taps)($|[\W_\d])", re.IGNORECASE)
_DELAYS = re.compile(r"tau|delay|toa", re.IGNORECASE)
_LONGEST_DELAY_S = 1e-4


def path_gains(workspace: Workspace, variable: Variable, read: Interpretation) -> tuple[AxesError, str] | None:
    """A doubt if the file says that the array holds path gains, and the name of their delays."""
    shape, named_so = variable.array.shape, _GAINS.search(variable.name.rpartition("/")[2].rpartition(".")[2])
    layouts = {guess: fitted(shape, guess[1]) for guess in guess_paths(shape, read.names)}
    layouts = {guess: names for guess, names in layouts.items() if _may_be_paths(read, names, bool(named_so))}
    for other in workspace.others(variable):
        fitting = [guess for guess, names in layouts.items() if paths.layouts(other.array.shape, shape, names)]
        if fitting and _holds_delays(other):
            return impulses.suspicion(f"{other.name!r} has a delay for each path", tuple(fitting)), other.name
    if named_so and layouts and lengths(shape, read.names).subcarriers > 1:
        return impulses.suspicion("that is what its name says", tuple(layouts)), "VARIABLE"
    return None


def _may_be_paths(read: Interpretation, names: Names, named_so: bool) -> bool:
    axis = names.index("path")
    if read.array.shape[axis] == 1 or named_so:
        return read.array.shape[axis] > 1
    taken_for = read.names[axis]
    return taken_for in ("subcarrier", "slot") and not impulses.is_smooth(impulses.along(read.array, read.names, axis))


def _holds_delays(variable: Variable) -> bool:
    array = variable.array
    if array.dtype.kind == "c" or math.prod(array.shape) < 2:
        return False
    if _DELAYS.search(variable.name):
        return True
    values = sample(array)
    values = values[np.isfinite(values) & (values != -1)]
    return values.size > 0 and bool(values.min() >= 0 and 0 < values.max() < _LONGEST_DELAY_S)


def reversal(shape: tuple[int, ...], names: Names) -> AxesError | None:
    """A doubt if a plain HDF5 dataset fits its axes far better in reverse, as MATLAB's h5write would store it."""
    if "path" in names:
        names = tuple("subcarrier" if name == "path" else name for name in names)
    said, other = lengths(shape, names), lengths(shape[::-1], names)
    if excess(other) or implausible(other) or 4 * other.rx * other.tx > said.rx * said.tx:
        return None
    if not implausible(said) and not (names[0] == "rx" and said.rx > 8):
        return None
    return AxesError(f"is {dimensions(shape)}, which would be {said.rx} rx × {said.tx} tx")
