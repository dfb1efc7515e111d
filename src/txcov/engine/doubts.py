"""Settings that run, but are unlikely to give what the user wants."""

from txcov.policies.base import Group, Policy


def doubts(policy: Policy, links: Group, noise_power: float, gain: float | None = None) -> list[str]:
    """A sentence for each, about a policy on all of a run's links.

    Args:
        gain: the mean of |h|² / `noise_power`, if it is known.
    """
    found = list(policy._doubts(links, noise_power, gain))
    if links.radio is not None and (most := links.radio._limits(links.tx).sum()) < policy.avg_power * (1 - 1e-3):
        found.append(
            f"The antennas' limits add up to {most:.4g}, so avg_power ({policy.avg_power:g}) cannot be reached. "
            "Raise antenna_power, or lower avg_power."
        )
    return found
