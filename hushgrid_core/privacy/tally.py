"""Over whom the clouds may add up what meters measured."""

from collections.abc import Collection, Mapping

LEAST_FOR_A_TALLY = 5
PLANS_TALLIED = 4  # agents and the coordinator remember so many of the latest


def may_tally(owners: Mapping[str, str], agents: Collection[str]) -> bool:
    """An owner counts once, as its agents read the same meter."""
    known = {owners[agent] for agent in agents if agent in owners}
    return len(known) == len(agents) >= LEAST_FOR_A_TALLY
