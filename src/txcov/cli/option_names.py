"""The library's messages in the command line's own words."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


@contextmanager
def as_options(names: Iterable[str]) -> Iterator[None]:
    """Spell these parameters as options in any ValueError: peak_power becomes --peak-power, but "4 taps" stays."""
    try:
        yield
    except ValueError as error:
        name = rf"(?<![\w-])(?<!\d )({'|'.join(names)})(?![\w-])"
        raise ValueError(re.sub(name, lambda found: "--" + found[0].replace("_", "-"), str(error))) from None
