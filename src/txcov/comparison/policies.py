"""The ways to say which policies to compare: a name, a Policy, a ``start`` function, or FILE.py:FUNCTION."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from txcov import _checks
from txcov.comparison.fingerprint import fingerprint
from txcov.comparison.named_policies import NAMED_POLICIES, default_names
from txcov.comparison.settings import Settings
from txcov.comparison.sources import Source
from txcov.comparison.user_code import module_of
from txcov.policies.base import Policy
from txcov.policies.custom import Custom
from txcov.policies.lookup import Lookup
from txcov.policies.uniform import Uniform

Start = Callable[[Any], Callable[[Any], Any]]
Choice = str | Policy | Start
Policies = Choice | Iterable[Choice] | Mapping[str, Choice] | None

_OPTIMA = ("best_adaptive", "best_fixed", "ceiling")
_ROUNDING = 1e-9


class PolicySpec(ABC):
    """A policy that still lacks the comparison's settings. It can be sent to another process."""

    @property
    def file(self) -> Path | None:
        """The file that it was read from."""
        return None

    @cached_property
    def fingerprint(self) -> str:
        """Text that is the same in every process, and differs if the policy does."""
        return fingerprint(self)

    def suits(self, delay: int) -> bool:
        """Whether a study should run it at this delay."""
        return True

    @abstractmethod
    def make(self, label: str, settings: Settings, source: Source) -> Policy: ...


@dataclass(frozen=True)
class Named(PolicySpec):
    name: str

    @cached_property
    def fingerprint(self) -> str:
        return self.name

    def suits(self, delay: int) -> bool:
        return NAMED_POLICIES[self.name].suits(delay)

    def make(self, label: str, settings: Settings, source: Source) -> Policy:
        if not self.suits(settings.delay):
            needs = "instantaneous reports (a delay of 0)" if settings.delay else "late reports (a delay of 1 or more)"
            raise ValueError(
                f"The policy {self.name} needs {needs}. With a delay of {settings.delay}, "
                f"choose from {', '.join(default_names(settings))}."
            )
        return NAMED_POLICIES[self.name].make(settings, source)


@dataclass(frozen=True)
class Made(PolicySpec):
    """A Policy object. It keeps its own settings, which must give it no advantage."""

    policy: Policy

    def make(self, label: str, settings: Settings, source: Source) -> Policy:
        policy = self.policy
        if policy.delay < settings.delay and _reads_reports(policy):
            raise ValueError(
                f"{label!r} has a delay of {policy.delay}, so it would get earlier reports than the others, whose "
                f"delay is {settings.delay}. Give it the same delay, or pass a name or a start function in its place."
            )
        for name, limit in (("avg_power", settings.avg_power), ("peak_power", settings.peak)):
            if (own := getattr(policy, name)) > limit * (1 + _ROUNDING):
                raise ValueError(
                    f"{label!r} has {name}={own:g}, which is more than the others' {limit:g}. "
                    f"Give the comparison the same {name}."
                )
        return policy


@dataclass(frozen=True)
class Function(PolicySpec):
    start: Start

    def make(self, label: str, settings: Settings, source: Source) -> Policy:
        return Custom(self.start, settings.avg_power, settings.peak, settings.delay)


@dataclass(frozen=True)
class InFile(PolicySpec):
    """A function in a file. It holds the file's content, so that a later edit or another machine changes nothing."""

    path: Path
    function: str
    content: bytes = field(repr=False)

    @property
    def file(self) -> Path:
        return self.path

    @cached_property
    def fingerprint(self) -> str:
        return fingerprint((self.content, self.function, self.start()))  # the last covers what the file imports

    def make(self, label: str, settings: Settings, source: Source) -> Policy:
        return Function(self.start()).make(label, settings, source)

    def start(self) -> Start:
        module = module_of(self.path, self.content)
        if callable(start := getattr(module, self.function, None)):
            return start
        own = [name for name, value in vars(module).items() if getattr(value, "__module__", None) == module.__name__]
        raise ValueError(f"{self.path} has no function {self.function!r}. It defines {', '.join(own) or 'none'}.")


def policy_specs(policies: Policies, home: Path = Path()) -> dict[str, PolicySpec]:
    """Each policy by its label, or none for the defaults. A file's name starts from the folder `home`."""
    if isinstance(policies, Mapping):
        return {_checked_label(label): _spec(choice, home) for label, choice in policies.items()}
    specs: dict[str, PolicySpec] = {}
    for choice in _choices(policies):
        spec = _spec(choice, home)
        label = _checked_label(choice if isinstance(choice, str) else _name_of(choice))
        if specs.setdefault(label, spec) != spec:
            raise ValueError(
                f"Two policies would be called {label}. Give them labels: {{'first': ..., 'second': ...}}."
            )
    return specs


def _choices(policies: Any) -> list[Any]:
    if policies is None:
        return []
    if isinstance(policies, str):
        return [name.strip() for name in policies.split(",")]
    if isinstance(policies, Iterable):
        return [choice for each in policies for choice in (_choices(each) if isinstance(each, str) else [each])]
    return [policies]


def _spec(choice: object, home: Path) -> PolicySpec:
    if isinstance(choice, str):
        return _in_file(choice, home) if ".py" in choice else Named(_checks.choice("policy", choice, NAMED_POLICIES))
    if isinstance(choice, Policy):
        return Made(choice)
    if isinstance(choice, type) and issubclass(choice, Policy):
        raise ValueError(f"{choice.__name__} is a class. Give a policy made from it, or its name, such as 'auto'.")
    if callable(choice):
        return Function(choice)
    raise ValueError(f"A policy must be a name, FILE.py:FUNCTION, a Policy or a start function, not {choice!r}.")


def _in_file(text: str, home: Path) -> InFile:
    name, _, function = text.rpartition(":")
    if not name.endswith(".py") or not function.isidentifier():
        raise ValueError(f"Name the policy's function after its file, as in mine.py:start, not {text!r}.")
    if not (path := home / Path(name).expanduser()).is_file():
        raise ValueError(f"There is no file {path} for the policy {text}.")
    return InFile(path.resolve(), function, path.read_bytes())


def _name_of(choice: Any) -> str:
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


def _reads_reports(policy: Policy) -> bool:
    return not (isinstance(policy, Uniform) or (isinstance(policy, Lookup) and policy.channels.shape[1] == 1))
