"""A comparison that has been checked and is ready to run: its settings, its source and its policies."""

from collections.abc import Mapping
from dataclasses import dataclass

from txcov._warnings import collecting
from txcov.comparison.inputs import Channel, Origin, Reader, open_channel, open_trace
from txcov.comparison.named_policies import default_names
from txcov.comparison.options import about
from txcov.comparison.policies import PolicySpec, policy_specs
from txcov.comparison.settings import Settings
from txcov.comparison.sources import Source
from txcov.policies.base import Policy
from txcov.policies.radio import Radio


@dataclass(frozen=True, eq=False)
class Experiment:
    """All that ``evaluate`` needs.

    Attributes:
        policies: made from `specs`, under the same labels.
        warnings: the library's, from making all this.
    """

    settings: Settings
    source: Source
    origin: Origin
    specs: Mapping[str, PolicySpec]
    policies: Mapping[str, Policy]
    warnings: list[str]

    @classmethod
    def of(
        cls, channel: Channel, specs: Mapping[str, PolicySpec], settings: Settings, read: Reader = open_trace
    ) -> "Experiment":
        """No `specs` means the default policies. A trace's values are checked only when it is evaluated."""
        with collecting() as warnings:
            source, origin = open_channel(channel, settings, read)
            with about(["antenna_power"]):
                (settings.radio or Radio())._limits(source.shape.tx)
            specs = specs or policy_specs(default_names(settings))
            policies = {label: spec.make(label, settings, source) for label, spec in specs.items()}
        return cls(settings, source, origin, specs, policies, warnings)
