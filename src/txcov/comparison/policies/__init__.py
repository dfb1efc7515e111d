"""Which policies are compared: the user's choices in `specs`, and txcov's own in `named`."""

from txcov.comparison.policies.specs import Function, InFile, Made, Named, Policies, PolicySpec, policy_specs

__all__ = ["Function", "InFile", "Made", "Named", "Policies", "PolicySpec", "policy_specs"]
