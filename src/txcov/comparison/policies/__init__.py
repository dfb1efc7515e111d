"""Which policies are compared: the user's choices in `specs`, and txcov's own in `named`."""

from txcov.comparison.policies.specs import Beforehand, Function, InFile, Made, Named, PolicySpec, policy_specs

__all__ = ["Beforehand", "Function", "InFile", "Made", "Named", "PolicySpec", "policy_specs"]
