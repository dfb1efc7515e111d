"""What a user says about how to read a file or an array."""

from dataclasses import dataclass, field

from numpy.typing import ArrayLike

from txcov import _checks
from txcov.channels import selection
from txcov.channels.axes import parse
from txcov.channels.paths import Band


@dataclass(frozen=True, kw_only=True)
class Request:
    """The options of `load`. Equal requests hash alike, so they may key a cache."""

    axes: str | None = None
    variable: str | None = None
    select: str | None = None
    delays: str | ArrayLike | None = field(default=None, compare=False)
    """A variable's name, or the delays themselves. Numbers with commas become an array."""
    subcarriers: int | None = None
    spacing_khz: float | None = None
    _delays: object = field(default=None, init=False, repr=False)

    def __post_init__(self) -> None:
        if self.axes is not None:
            parse(self.axes)
        if self.variable is not None and not isinstance(self.variable, str):
            raise ValueError(f'variable must be a name such as "H" or "Hr,Hi", not {self.variable!r}.')
        if self.select is not None:
            selection.split(self.select)
        delays = _listed(self.delays) if isinstance(self.delays, str) else self.delays
        if delays is None or isinstance(delays, str):
            vars(self).update(_delays=delays)
        else:
            array = _checks.numbers("delays", delays)
            vars(self).update(delays=array, _delays=(array.shape, array.dtype, array.tobytes()))

    @property
    def delays_variable(self) -> str | None:
        return self.delays if isinstance(self.delays, str) else None

    @property
    def has_band(self) -> bool:
        return Band(self.delays, self.subcarriers, self.spacing_khz).is_given

    def band(self, delays: ArrayLike | None = None) -> Band:
        """With the `delays` that were read, if they are a variable's."""
        if self.delays_variable is not None and delays is None:
            raise ValueError(
                f"There is no variable {self.delays!r} to take the delays from, since this is one array. Give the "
                "delays themselves, in seconds, or save them with the gains in one .npz file."
            )
        return Band(self.delays if delays is None else delays, self.subcarriers, self.spacing_khz)


def _listed(text: str) -> str | list[float]:
    try:
        return [float(word) for word in text.split(",")]
    except ValueError:
        return text
