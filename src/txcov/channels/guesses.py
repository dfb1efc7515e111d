"""The common layouts that an array of a given shape could have, for messages to offer."""

from collections.abc import Iterator

from txcov.channels.axes import BARE, AxesError, Guesses, Names, excess, fitted, inserted, lengths, without

_INTEL = (
    ("it is one packet from the Intel 5300 tool's MATLAB reader", "tx,rx,subcarrier", 3),
    ("they are packets from the Intel 5300 tool's MATLAB reader", "slot,tx,rx,subcarrier", 4),
)
_COMMON = (
    ("it is one antenna's gain in each slot", "slot", 1),
    ("it is one slot, with one receive antenna", "tx", 1),
    ("it is one matrix", "rx,tx", 2),
    ("each row is a slot, with one receive antenna", "slot,tx", 2),
    ("each column is a slot, with one receive antenna", "tx,slot", 2),
    ("each row is a slot, with one antenna a side", "slot,subcarrier", 2),
    ("it is one slot, with a row for each antenna", "tx,subcarrier", 2),
    ("it is one slot, with a column for each antenna", "subcarrier,tx", 2),
    ("time is last", "rx,tx,slot", 3),
    ("it has transmit antennas before subcarriers", "slot,tx,subcarrier", 3),
    ("it has receive antennas before subcarriers", "slot,rx,subcarrier", 3),
    ("it has subcarriers before transmit antennas", "slot,subcarrier,tx", 3),
    ("time is last, with one receive antenna", "tx,subcarrier,slot", 3),
    ("time is last", "rx,tx,subcarrier,slot", 4),
    ("time is first and subcarriers are last", "slot,rx,tx,subcarrier", 4),
    ("it is from DeepMIMO", "deepmimo", 4),
    ("it is from DeepMIMO", "deepmimo", 5),
    ("subcarriers are last", "link,slot,rx,tx,subcarrier", 5),
    ("the antennas are first", "rx,tx,subcarrier,slot,link", 5),
    ("it is from Sionna RT", "sionna", 6),
    ("the transmit antennas are rows and columns", "link,slot,subcarrier,rx,tx,tx", 6),
    ("it is from Sionna", "sionna", 7),
)
_TOOLS = {"sionna-paths": "Sionna's a", "quadriga-paths": "QuaDRiGa's coeff", "matlab-paths": "MATLAB's path gains"}
_MOST_PARTS = 3


def guess(shape: tuple[int, ...], real: bool, but: Names = ()) -> Guesses:
    """Those within the limits. A `real` array may have its two parts on an axis."""
    found = (*(with_parts(shape) if real else ()), *_layouts(shape))
    return tuple((condition, axes) for condition, axes in found if fitted(shape, axes) != but)


def with_parts(shape: tuple[int, ...]) -> Guesses:
    """The likeliest layouts with a reim axis. It is usually last, or else first or just after time."""
    places = {len(shape) - 1: "last", 0: "first", 1: "second"} if len(shape) > 2 else {}
    found = []  # with its rank among those for the same axis, so that each axis is offered
    for axis, place in places.items():
        if shape[axis] == 2:
            rest = without(shape, axis)
            default = [("", ",".join(BARE[len(rest)]))] if len(rest) in BARE else []
            layouts = [(why, fitted(rest, axes)) for why, axes in (*default, *_layouts(rest))]
            found += [
                (rank, (f"the parts are {place}{why and ' and '}{why}", ",".join(inserted(names, axis, "reim"))))
                for rank, (why, names) in enumerate(each for each in layouts if _usual(rest, each[1]))
            ]
    return tuple(each for _, each in sorted(found, key=lambda ranked: ranked[0])[:_MOST_PARTS])


def guess_paths(shape: tuple[int, ...], names: Names) -> Guesses:
    """The layouts with a path axis that may be meant by an array that was read with these `names`."""
    found: dict[Names, tuple[str, str]] = {}
    for preset, what in _TOOLS.items():
        try:
            found[fitted(shape, preset)] = (f"it is {what}", preset)
        except AxesError:
            continue
    if names.count("subcarrier") == 1:
        own = tuple("path" if name == "subcarrier" else name for name in names)
        found.setdefault(own, ("its subcarriers are paths or taps", ",".join(own)))
    return tuple(found.values())


def _layouts(shape: tuple[int, ...]) -> Iterator[tuple[str, str]]:
    from_intel = shape[-1:] == (30,) and max(shape[-3:-1], default=0) <= 3
    for condition, axes, count in (_INTEL if from_intel else ()) + _COMMON:
        if count == len(shape) and not excess(lengths(shape, fitted(shape, axes))):
            yield condition, axes


def _usual(shape: tuple[int, ...], names: Names) -> bool:
    trace = lengths(shape, names)
    fewer, more = sorted((trace.rx, trace.tx))
    time_as_antennas = names[0] == "rx" and trace.rx > 8
    return not (excess(trace) or (fewer > 16 and more > 64) or time_as_antennas)
