"""Chooses an attempt's clouds and agents from the answers to a roll call."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from hushgrid_core.errors import ServiceError
from hushgrid_core.model.settings import Sharing
from hushgrid_core.mpc.tags import failed
from hushgrid_core.protocol.capabilities import Capability
from hushgrid_core.protocol.party import Peer, Role
from hushgrid_core.wire.plan_pb2 import Here


class Participants(NamedTuple):
    """`absent` gives the attempt whose failsafe shares take each agent's place, or 0."""

    clouds: tuple[str, ...]
    absent: dict[str, int]
    stand_ins: frozenset[str]
    answers: Mapping[Peer, Here] = {}
    spoiled: Collection[tuple[str, int]] = ()  # held shares that failed, by agent and attempt

    @property
    def unheld(self) -> frozenset[str]:
        """The absent agents of which the clouds hold nothing."""
        return frozenset(agent for agent, held in self.absent.items() if not held)

    def lacking(self, capability: Capability, role: Role) -> list[str]:
        """Of those who take part."""
        return sorted(
            name
            for (own, name), here in self.answers.items()
            if own is role
            and (name in self.clouds if role is Role.CLOUD else name not in self.absent)
            and capability not in here.capabilities
        )


def choose_participants(
    reaches: Mapping[str, frozenset[str]],
    clouds: Mapping[str, Here],
    threshold: int,
    spoiled: Collection[tuple[str, int]] = (),
) -> Participants:
    """As many agents as can be, then as many clouds. Raises ServiceError if none will do.

    `reaches` gives every agent's usable clouds. An agent takes part only if it reaches every seated
    cloud, because all of them must add up the same reports.
    """
    kinds = Counter(reaches.values())
    choices = [
        (sum(count for reach, count in kinds.items() if reach.issuperset(seated)), seated)
        for size in range(len(clouds), threshold - 1, -1)
        for seated in combinations(clouds, size)
    ]
    faults = []
    for present, seated in sorted(choices, key=lambda choice: -choice[0]):
        if present:
            absent = [agent for agent, reach in reaches.items() if not reach.issuperset(seated)]
            try:
                return _with_holdings(
                    {cloud: clouds[cloud] for cloud in seated}, absent, threshold, spoiled
                )
            except ServiceError as error:
                faults.append(error)
    raise (
        faults[0] if faults else ServiceError(f"no agent is online and reaches {threshold} clouds")
    )


def _with_holdings(
    seated: Mapping[str, Here],
    absent: Sequence[str],
    threshold: int,
    spoiled: Collection[tuple[str, int]],
) -> Participants:
    attempts, stand_ins = {}, set()
    for agent in absent:
        held = [here.held.get(agent) or Here.Held() for here in seated.values()]
        sound = [{n for n in h.attempts if (agent, n) not in spoiled} for h in held]
        attempts[agent] = max(set.intersection(*sound), default=0)
        if not attempts[agent] and any(
            h.confirmed and own for h, own in zip(held, sound, strict=True)
        ):
            raise ServiceError(
                f"agent {agent} is missing, and fewer than {threshold} of the clouds that can take "
                "part hold its failsafe shares; bring back the agent or another cloud"
            )
        if not attempts[agent] or any(attempts[agent] in h.partial for h in held):
            stand_ins.add(agent)
    return Participants(tuple(seated), attempts, frozenset(stand_ins), spoiled=spoiled)


def spoiled_holdings(
    clouds: Mapping[str, Here], points: Mapping[str, int], sharing: Sharing
) -> set[tuple[str, int]]:
    """The failsafe shares whose tags fail, by agent and attempt. No earlier check is relied on."""
    tags: dict[tuple[str, int], dict[str, int]] = {}
    for cloud, here in clouds.items():
        for agent, held in here.held.items():
            for attempt, tag in zip(held.attempts, held.tags, strict=False):
                if tag:
                    word = int.from_bytes(tag, "little") % sharing.prime
                    tags.setdefault((agent, attempt), {})[cloud] = word
    by_holders: dict[tuple[str, ...], list[tuple[str, int]]] = {}
    for key, own in tags.items():
        by_holders.setdefault(tuple(own), []).append(key)
    spoiled: set[tuple[str, int]] = set()
    for holders, keys in by_holders.items():
        rows = {
            c: (points[c], np.array([tags[key][c] for key in keys], np.uint64)) for c in holders
        }
        spoiled.update(keys[place] for place in failed(rows, sharing.threshold, sharing.prime))
    return spoiled
