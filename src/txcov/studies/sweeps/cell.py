"""One point of a study's grid: the comparison that it stands for, and the key that it is stored under."""

import hashlib
import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import txcov
from txcov.channels.csit.errors import Periodic
from txcov.channels.csit.impairment import terms
from txcov.comparison.options.checked import Options
from txcov.comparison.options.declared import OPTIONS
from txcov.comparison.policies import Beforehand, PolicySpec, policy_specs
from txcov.comparison.policies.named import default_names
from txcov.comparison.scoring.experiment import Experiment
from txcov.comparison.sources.opening import Reader
from txcov.formats.load import open_trace
from txcov.studies.sweeps.fingerprint import channel_digest
from txcov.studies.sweeps.keys import FILES
from txcov.studies.sweeps.values import Value


@dataclass(frozen=True)
class Cell:
    """All that a worker needs.

    Attributes:
        values: the study's settings at this point. Every cell has the study's own seed, so that differences
            between cells come from their settings and not from their luck.
        policies: those that run here, by label.
        version: of the txcov that began the sweep.
    """

    values: Mapping[str, Value]
    policies: Mapping[str, PolicySpec]
    version: str

    @classmethod
    def of(cls, values: Mapping[str, Value], policies: Mapping[str, PolicySpec]) -> "Cell":
        """Policies that do not suit the delay are left out, unless that would leave none."""
        cell = cls(values, policies, txcov.__version__)
        options = cell.options()
        suitable = {label: spec for label, spec in policies.items() if spec.suits(options.delay)}
        return replace(cell, policies=suitable or policies or policy_specs(default_names(options)))

    @property
    def shown(self) -> dict[str, Any]:
        return {key: value.shown for key, value in self.values.items()}

    @property
    def repeats(self) -> int:
        return self.values["repeats"].given

    @property
    def files(self) -> list[Value]:
        return [value for value in self.values.values() if isinstance(value.given, Path)]

    @property
    def array_bytes(self) -> int:
        """The most that its channel, reports and forecasts can take, where they are not files."""
        given = [value.given for key, value in self.values.items() if key in FILES]
        given += [spec.forecasts for spec in self.policies.values() if isinstance(spec, Beforehand)]
        return sum(16 * math.prod(each.shape) for each in given if not isinstance(each, Path))

    def key(self, fingerprints: Mapping[str, str]) -> str:
        """A digest of all that determines the result. Files and code count by their content, not by their names.

        The study's own policies have `fingerprints`, by label. A default one goes by its name.
        """
        values = {key: value.identity for key, value in self.values.items() if key != "bandwidth_mhz"}
        policies = [
            label if fingerprints.get(label, label) == label else [label, fingerprints[label]]
            for label in sorted(self.policies)
        ]
        described = json.dumps([self.version, policies, values], sort_keys=True, default=repr)
        return hashlib.sha256(described.encode()).hexdigest()[:32]

    def options(self) -> Options:
        """A model's repeats are its links."""
        given = {key: value.given for key, value in self.values.items() if key in OPTIONS}
        options = Options.of(given | {"links": self.repeats if "model" in self.values else None})
        if "report_period" not in self.values:
            return options
        errors = terms(options.csit_error)
        if any(isinstance(error, Periodic) for error in errors):
            raise ValueError("Give report_period, or every:N in csit_error, but not both.")
        errors.append(Periodic(self.values["report_period"].given))
        return Options.of(given | {"links": options.links, "csit_error": errors})

    def experiment(self, read: Reader = open_trace) -> Experiment:
        """For a file, this is the first repeat."""
        channel = self.values["model" if "model" in self.values else "file"].given
        return Experiment.of(channel, self.policies, self.options(), read)

    def require_same_version(self) -> None:
        if txcov.__version__ != self.version:
            raise ValueError(f"A worker has txcov {txcov.__version__}. Install {self.version} there too.")

    def require_same_files(self) -> None:
        for _, path, digest in self.files:
            if channel_digest(path) != digest:
                raise ValueError(f"{path} changed during the sweep, or a worker has another file of that name.")
