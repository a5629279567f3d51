"""Over whom the clouds may add up what meters measured."""

from collections.abc import Collection, Mapping

from hushgrid_core.model.public import PublicCase

LEAST_FOR_A_TALLY = 5


def owners_of(case: PublicCase) -> dict[str, str]:
    """By agent. In `der` mode a household's agents have one owner, and read the same meter."""
    homes = {home.household: home.agent(case.aggregation) for home in case.connections}
    return {report.agent: homes[report.households[0]] for report in case.reports}


def may_tally(owners: Mapping[str, str], agents: Collection[str]) -> bool:
    known = {owners[agent] for agent in agents if agent in owners}
    return len(known) == len(agents) >= LEAST_FOR_A_TALLY
