"""A stand-in for a program that opens a file on Windows while a run is under way."""

from pathlib import Path

_replace = Path.replace


def held(name):
    """A ``Path.replace`` that cannot put another file in the place of one with this name."""

    def replace(source, target):
        if Path(target).name == name and source != target:
            raise PermissionError(13, "Access is denied")
        return _replace(source, target)

    return replace
