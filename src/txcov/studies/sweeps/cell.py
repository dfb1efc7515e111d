"""One point of a study's grid: the comparison that it stands for, and the key that it is stored under."""

import hashlib
import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import txcov
from txcov.channels.csit.spec import parse
from txcov.channels.models.catalog import MODELS, make_model
from txcov.channels.trace import Trace
from txcov.comparison.policies import NAMED_POLICIES, policy_names
from txcov.comparison.settings import Settings
from txcov.comparison.sources import Drawn, Recorded, Source
from txcov.formats.load import load

MODEL_SETTINGS = tuple(dict.fromkeys(name for entry in MODELS.values() for name in entry.settings))
POLICY_SETTINGS = ("avg_power", "peak_power", "delay", "snr_db", "noise_power", "v", "step", "count_sampling")

Loader = Callable[[Path, str | None, str | None], Trace]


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
        described = json.dumps([self.version, sorted(self.settings().policies), values], sort_keys=True)
        return hashlib.sha256(described.encode()).hexdigest()[:32]

    def settings(self) -> Settings:
        """Policies that do not suit the delay are left out, unless that would leave none."""
        settings = Settings(**self._given(POLICY_SETTINGS))
        suitable = tuple(name for name in self.policies if NAMED_POLICIES[name].suits(settings.delay))
        names = policy_names(replace(settings, policies=suitable or self.policies))
        return replace(settings, policies=tuple(names))

    def source(self, load: Loader = load) -> Source:
        """A model's repeats are its links. For a file, this is the first repeat."""
        get, seed = self.values.get, self.values["seed"]
        error = parse(self.values["csit_error"]) if "csit_error" in self.values else None
        if "model" in self.values:
            model = make_model(self.values["model"], **self._given(MODEL_SETTINGS))
            return Drawn(model, self.values["slots"], self.values["repeats"], error=error, seed=seed)
        channel, csit = load(self.inputs["file"].path, get("axes"), get("variable")), None
        if "csit" in self.inputs:
            csit = load(self.inputs["csit"].path, get("axes"), get("csit_variable", get("variable")))
        return Recorded(channel, csit, error=error, seed=seed)

    def require_same_version(self) -> None:
        if txcov.__version__ != self.version:
            raise ValueError(f"A worker has txcov {txcov.__version__}. Install {self.version} there too.")

    def require_same_inputs(self) -> None:
        for file in self.inputs.values():
            if Input.of(file.path) != file:
                raise ValueError(f"{file.path} changed during the sweep, or a worker has another file of that name.")

    def _given(self, names: Iterable[str]) -> dict[str, Any]:
        return {name: self.values[name] for name in names if name in self.values}
