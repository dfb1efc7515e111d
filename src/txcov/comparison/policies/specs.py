"""The ways to choose a policy: a name, a Policy, a ``start`` function, FILE.py:FUNCTION, or forecasts."""

import copy
import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from txcov import _checks
from txcov.channels.trace import Trace
from txcov.comparison.options.checked import Options
from txcov.comparison.policies.named import NAMED_POLICIES, default_names
from txcov.comparison.sources import Source
from txcov.comparison.sources.opening import trace_of
from txcov.comparison.user_code import module_of
from txcov.policies.base import Policy
from txcov.policies.custom import Custom
from txcov.policies.forecasts import Forecasts
from txcov.policies.lookup import Lookup
from txcov.policies.uniform import Uniform

Start = Callable[[Any], Callable[[Any], Any]]
Choice = str | os.PathLike[str] | Policy | Start | Trace | NDArray[Any]
Policies = Choice | Iterable[Choice] | Mapping[str, Choice] | None

_OPTIMA = ("best_adaptive", "best_fixed", "ceiling")
_ROUNDING = 1e-9


class PolicySpec(ABC):
    """A policy that still lacks the comparison's options. It can be sent to another process."""

    @property
    def file(self) -> Path | None:
        """The file that it was read from."""
        return None

    def suits(self, delay: int) -> bool:
        """Whether a study should run it at this delay."""
        return True

    @abstractmethod
    def make(self, label: str, options: Options, source: Source) -> Policy: ...


@dataclass(frozen=True)
class Named(PolicySpec):
    name: str

    def suits(self, delay: int) -> bool:
        return NAMED_POLICIES[self.name].suits(delay)

    def make(self, label: str, options: Options, source: Source) -> Policy:
        if not self.suits(options.delay):
            needs = "instantaneous reports (a delay of 0)" if options.delay else "late reports (a delay of 1 or more)"
            raise ValueError(
                f"The policy {self.name} needs {needs}. With a delay of {options.delay}, "
                f"choose from {', '.join(default_names(options))}."
            )
        return _no_earlier(NAMED_POLICIES[self.name].make(options, source), options)


@dataclass(frozen=True)
class Made(PolicySpec):
    """A Policy object. It keeps its own settings, which must give it no advantage."""

    policy: Policy

    def make(self, label: str, options: Options, source: Source) -> Policy:
        policy = self.policy
        if policy.delay < options.delay and reads_reports(policy):
            raise ValueError(
                f"{label!r} has a delay of {policy.delay}, so it would get earlier reports than the others, whose "
                f"delay is {options.delay}. Give it the same delay, or pass a name or a start function in its place."
            )
        for name, limit in (("avg_power", options.avg_power), ("peak_power", options.peak)):
            if (own := getattr(policy, name)) > limit * (1 + _ROUNDING):
                more, less = _checks.told_apart(own, limit)
                raise ValueError(
                    f"{label!r} has {name}={more}, which is more than the others' {less}. "
                    f"Give the comparison the same {name}."
                )
        return _no_earlier(policy, options)


@dataclass(frozen=True)
class Function(PolicySpec):
    start: Start

    def make(self, label: str, options: Options, source: Source) -> Policy:
        return Custom(self.start, options.avg_power, options.peak, options.delay)


@dataclass(frozen=True)
class InFile(PolicySpec):
    """A function in a file. It holds the file's content, so that a later edit or another machine changes nothing."""

    path: Path
    function: str
    content: bytes = field(repr=False)

    @property
    def file(self) -> Path:
        return self.path

    def make(self, label: str, options: Options, source: Source) -> Policy:
        return Function(self.start()).make(label, options, source)

    def start(self) -> Start:
        module = module_of(self.path, self.content)
        if callable(start := getattr(module, self.function, None)):
            return start
        own = [name for name, value in vars(module).items() if getattr(value, "__module__", None) == module.__name__]
        raise ValueError(f"{self.path} has no function {self.function!r}. It defines {', '.join(own) or 'none'}.")


@dataclass(frozen=True, eq=False)
class Beforehand(PolicySpec):
    """A forecast of every slot, in an array, a Trace or a file. It is read as the reports are."""

    forecasts: Any
    variable: str | None = None

    @property
    def file(self) -> Path | None:
        return self.forecasts if isinstance(self.forecasts, Path) else None

    def make(self, label: str, options: Options, source: Source) -> Policy:
        try:
            return Forecasts.of(trace_of(self.forecasts, options, self.variable), source.shape, options.avg_power)
        except ValueError as error:
            raise ValueError(f"The forecasts {label!r}: {error}") from None


def policy_specs(policies: Policies, home: Path = Path()) -> dict[str, PolicySpec]:
    """Each policy by its label, or none for the defaults. A file's name starts from the folder `home`."""
    if isinstance(policies, Mapping):
        return {_checked_label(label): _spec(choice, home) for label, choice in policies.items()}
    specs: dict[str, PolicySpec] = {}
    for choice in _choices(policies, home):
        spec = _spec(choice, home)
        label = _checked_label(_name_of(choice))
        if specs.setdefault(label, spec) != spec:
            raise ValueError(
                f"Two policies would be called {label}. Give them labels: {{'first': ..., 'second': ...}}."
            )
    return specs


def _choices(policies: Any, home: Path) -> Iterator[Any]:
    if isinstance(policies, str) or is_array(policies) or not isinstance(policies, Iterable):
        policies = [] if policies is None else [policies]
    for each in policies:
        yield from _split(each, home) if isinstance(each, str) else [each]


def _split(text: str, home: Path) -> Iterator[str]:
    """At its commas, but for those in the path of a file."""
    words = text.split(",")
    while words:
        joined = [",".join(words[:count]).strip(" ") for count in range(1, len(words) + 1)]
        files = [each for each in joined if Path(each).suffix]
        existing = [each for each in files if os.path.isfile(_file_of(each, home))]  # noqa: PTH113 (may be too long)
        in_folder = Path(joined[0]).name != joined[0]  # then it is a file's, even if there is no such file
        yield (choice := (existing or files * in_folder or joined)[0]).strip()
        del words[: joined.index(choice) + 1]


def _file_of(text: str, home: Path) -> Path:
    return home / os.path.expanduser(_parts(text)[0])  # noqa: PTH111 (a name may just begin with ~)


def _parts(text: str) -> tuple[str, str]:
    """A file, and the function or variable that may follow it after a colon."""
    name, _, inner = text.rpartition(":")
    return (name, inner) if Path(name).suffix else (text, "")


def is_array(value: Any) -> bool:
    """Of numbers, from NumPy or another library, or a Trace."""
    numeric = getattr(getattr(value, "dtype", None), "kind", "") not in ("U", "O")
    return isinstance(value, Trace) or (getattr(value, "ndim", 0) > 0 and numeric)


def _spec(choice: object, home: Path) -> PolicySpec:
    if isinstance(choice, str | os.PathLike):
        text = os.fspath(choice)
        return _in_file(text, home) if Path(text).suffix else Named(_checks.choice("policy", text, NAMED_POLICIES))
    if is_array(choice):
        return Beforehand(choice)
    if isinstance(choice, Policy):
        return Made(choice)
    if isinstance(choice, type) and issubclass(choice, Policy):
        raise ValueError(f"{choice.__name__} is a class. Give a policy made from it, or its name, such as 'auto'.")
    if callable(choice):
        return Function(choice)
    raise ValueError(
        f"A policy must be a name, FILE.py:FUNCTION, a Policy, a start function or forecasts, not {choice!r}."
    )


def _in_file(text: str, home: Path) -> PolicySpec:
    name, inner = _parts(text)
    if (is_code := name.endswith(".py")) and not inner.isidentifier():
        raise ValueError(f"Name the policy's function after its file, as in mine.py:start, not {text!r}.")
    if not (path := _file_of(text, home)).is_file():
        raise ValueError(f"There is no file {path} for the policy {text}.")
    return InFile(path.resolve(), inner, path.read_bytes()) if is_code else Beforehand(path.resolve(), inner or None)


def _name_of(choice: Any) -> str:
    if isinstance(choice, str | os.PathLike):
        return str(choice)
    if is_array(choice):
        return "forecasts"
    if isinstance(choice, Lookup):  # whose class is private
        return "baseline"
    function = getattr(choice, "func", choice)  # of a functools.partial
    return getattr(function, "__name__", type(function).__name__)


def _checked_label(label: object) -> str:
    if not isinstance(label, str) or not label.strip():
        raise ValueError(f"A policy's label must be some text, not {label!r}.")
    if label in _OPTIMA:
        raise ValueError(f"The label {label} is taken by an optimum. Choose another.")
    return label


def _no_earlier(policy: Policy, options: Options) -> Policy:
    """Under a code the newest report sets the MCS, so even a policy with a fixed precoder must wait for it."""
    if options.code and policy.delay < options.delay:
        policy = copy.copy(policy)
        policy._set(delay=options.delay)
    return policy


def reads_reports(policy: Policy) -> bool:
    return not (
        isinstance(policy, Uniform | Forecasts) or (isinstance(policy, Lookup) and policy.channels.shape[1] == 1)
    )
