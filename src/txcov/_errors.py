"""An error that knows which arguments it is about, so that the command line can name them as flags."""

from collections.abc import Callable


class ArgumentError(ValueError):
    """The message has %s in the place of each of the `names`, before any text of the user's.

    >>> error = ArgumentError("Give %s or %s, not both.", "snr_db", "noise_power")
    >>> str(error), error.spelled(str.upper)
    ('Give snr_db or noise_power, not both.', 'Give SNR_DB or NOISE_POWER, not both.')
    """

    def __init__(self, message: str, *names: str) -> None:
        self._around, self._names = message.split("%s", len(names)), names
        super().__init__(self.spelled(str))

    def spelled(self, spell: Callable[[str], str]) -> str:
        names = (*map(spell, self._names), "")
        return "".join(text + name for text, name in zip(self._around, names, strict=True))
