"""One point of a study's grid: the comparison that it stands for, and the key that it is stored under."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import txcov
from txcov.channels.models.catalog import MODELS
from txcov.comparison.experiment import Experiment
from txcov.comparison.inputs import Reader, open_trace
from txcov.comparison.named_policies import NAMED_POLICIES, default_names
from txcov.comparison.options import OPTIONS
from txcov.comparison.policies import policy_specs
from txcov.comparison.settings import Settings

MODEL_SETTINGS = tuple(dict.fromkeys(name for entry in MODELS.values() for name in entry.settings))
POLICY_SETTINGS = ("avg_power", "peak_power", "delay", "snr_db", "noise_power", "v", "step", "count_sampling")


class Input(NamedTuple):
    """A file, and the SHA-256 of what it held when the sweep began."""

    path: Path
    digest: str

    @classmethod
    def of(cls, path: Path) -> "Input":
        with path.open("rb") as file:
            return cls(path, hashlib.file_digest(file, "sha256").hexdigest())


@dataclass(frozen=True)
class Cell:
    """All that a worker needs, as plain values.

    Attributes:
        values: the study's settings at this point. Every cell has the study's own seed, so that differences
            between cells come from their settings and not from their luck.
        policies: the study's, whether or not they suit this cell's delay.
        inputs: the files that `values` name, by setting.
        version: of the txcov that began the sweep.
    """

    values: Mapping[str, Any]
    policies: tuple[str, ...]
    inputs: Mapping[str, Input]
    version: str

    @property
    def key(self) -> str:
        """A digest of all that determines the result. A file counts by its content, not by its name."""
        values = {**self.values, **{name: file.digest for name, file in self.inputs.items()}}
        described = json.dumps([self.version, sorted(self.labels()), values], sort_keys=True)
        return hashlib.sha256(described.encode()).hexdigest()[:32]

    def labels(self) -> list[str]:
        """Policies that do not suit the delay are left out, unless that would leave none."""
        settings = self.settings()
        suitable = [name for name in self.policies if NAMED_POLICIES[name].suits(settings.delay)]
        return suitable or list(self.policies) or default_names(settings)

    def settings(self) -> Settings:
        """A model's repeats are its links."""
        links = {"links": self.values["repeats"]} if "model" in self.values else {}
        csit = {"csit": self.inputs["csit"].path} if "csit" in self.inputs else {}
        return Settings.of(self._given(OPTIONS) | links | csit)

    def experiment(self, read: Reader = open_trace) -> Experiment:
        """For a file, this is the first repeat."""
        channel = self.values["model"] if "model" in self.values else self.inputs["file"].path
        return Experiment.of(channel, policy_specs(self.labels()), self.settings(), read)

    def require_same_version(self) -> None:
        if txcov.__version__ != self.version:
            raise ValueError(f"A worker has txcov {txcov.__version__}. Install {self.version} there too.")

    def require_same_inputs(self) -> None:
        for file in self.inputs.values():
            if Input.of(file.path) != file:
                raise ValueError(f"{file.path} changed during the sweep, or a worker has another file of that name.")

    def _given(self, names: Iterable[str]) -> dict[str, Any]:
        return {name: self.values[name] for name in names if name in self.values}
