"""Doubts about a reading that come from the file around an array: its names, its other variables and its format."""

import re

from txcov._checks import dimensions
from txcov.channels import impulses, paths
from txcov.channels.axes import AxesError, Names, excess, fitted, lengths
from txcov.channels.guesses import guess_paths
from txcov.channels.interpretation import Interpretation
from txcov.channels.plausibility import implausible
from txcov.formats.common.variable import Variable
from txcov.formats.common.workspace import Workspace

_GAINS = re.compile(r"(^|[\W_])(cir|coeff|path_?gains?|impulse_?resp\w*|taps)($|[\W_\d])", re.IGNORECASE)


def path_gains(workspace: Workspace, variable: Variable, read: Interpretation | None) -> tuple[AxesError, str] | None:
    """A doubt if the file says that the array holds path gains, and the name of their delays.

    `read` is how the array was read otherwise, or None if it was refused.
    """
    shape, named_so = variable.array.shape, _GAINS.search(re.split(r"[/.]", variable.name)[-1])
    layouts = {guess: fitted(shape, guess[1]) for guess in guess_paths(shape, read.names if read else ())}
    layouts = {guess: names for guess, names in layouts.items() if shape[names.index("path")] > 1}
    for other in workspace.others(variable):
        fitting = [guess for guess, names in layouts.items() if paths.layouts(other.array.shape, shape, names)]
        fitting = [guess for guess in fitting if named_so or not read or _may_be_paths(read, layouts[guess])]
        if fitting and other.holds_delays():
            return impulses.suspicion(f"{other.name!r} has a delay for each path", tuple(fitting)), other.name
    if named_so and layouts and read and lengths(shape, read.names).subcarriers > 1:
        return impulses.suspicion("that is what its name says", tuple(layouts)), "VARIABLE"
    return None


def _may_be_paths(read: Interpretation, names: Names) -> bool:
    """A frequency response may be saved beside delays, and have as many antennas or subcarriers by chance."""
    axis = names.index("path")
    taken_for = read.names[axis]
    return taken_for in ("subcarrier", "slot") and not impulses.is_smooth(impulses.along(read.array, read.names, axis))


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
