"""Which gateway plans a household, where agents are named after buses.

A gateway that has joined, or holds a token, keeps exactly the households that it has.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import chain, count

from hushgrid_core.model.public import Connection, PublicCase


def with_gateways(
    homes: Sequence[Connection], case: PublicCase, settled: Collection[str]
) -> Iterator[Connection]:
    """`homes` are new to `case` or change it. `settled` names the agents that stay as they are."""
    agent_of = {home.household: home.agent(case.aggregation) for home in case.connections}
    apart = {home.household: home.gateway for home in case.connections if home.gateway}
    closed = {*settled, *apart.values()}
    taken = {*closed, case.feeder.root, *case.feeder.line_into}
    for home in homes:
        if home.household in apart or agent_of.get(home.household) in settled:
            agent = agent_of[home.household]
        elif home.bus in closed:
            names = chain([home.household], (f"{home.household}-{n}" for n in count(2)))
            taken.add(agent := next(name for name in names if name not in taken))
        else:
            agent = home.bus
        yield replace(home, gateway=None if agent == home.bus else agent)
