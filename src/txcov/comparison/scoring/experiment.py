"""A comparison that has been checked and is ready to run: its options, its source and its policies."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from txcov._errors import ArgumentError
from txcov._warnings import collecting
from txcov.channels.shape import Shape
from txcov.comparison.options.checked import Options
from txcov.comparison.policies import PolicySpec, policy_specs
from txcov.comparison.policies.named import default_names
from txcov.comparison.sources import Source
from txcov.comparison.sources.opening import Channel, Origin, Reader, open_channel
from txcov.formats.load import open_trace
from txcov.link.radio import Radio
from txcov.policies.base import Policy


@dataclass(frozen=True, eq=False)
class Experiment:
    """All that ``score`` needs.

    Attributes:
        policies: made from `specs`, under the same labels.
        warnings: the library's, from making all this.
    """

    options: Options
    source: Source
    origin: Origin
    specs: Mapping[str, PolicySpec]
    policies: Mapping[str, Policy]
    warnings: list[str]

    @classmethod
    def of(
        cls, channel: Channel, specs: Mapping[str, PolicySpec], options: Options, read: Reader = open_trace
    ) -> "Experiment":
        """No `specs` means the default policies. A trace's values are checked only when it is evaluated."""
        with collecting() as warnings:
            source, origin = open_channel(channel, options, read)
            (options.radio or Radio())._limits(source.shape.tx)
            if options.warm_up >= (slots := source.shape.slots):
                raise ArgumentError(f"%s {options.warm_up:,} leaves nothing of a run of {slots:,} slots.", "warm_up")
            specs = specs or policy_specs(default_names(options))
            policies = {label: spec.make(label, options, source) for label, spec in specs.items()}
        return cls(options, source, origin, specs, policies, warnings)

    @property
    def scored(self) -> Shape:
        """The source's shape without the warm-up."""
        return self.source.shape._replace(slots=self.source.shape.slots - self.options.warm_up)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, options=state.get("options") or state["settings"])  # as 0.2.0 called them
