"""Who is at fault when shares do not agree. No cloud is blamed on one agent's word.

Shares pass from an agent through a cloud, so one bad share, or one complaint, shows only that one
of the two is at fault. The agent is then left out, which costs the others least. A cloud is blamed
for what the coordinator saw itself, or once two agents are at odds with it.
"""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

_EITHER = "so this gateway or a cloud is at fault"
BAD_SHARES = f"its shares did not agree with each other, {_EITHER}"
LONE_COMPLAINT = f"it reported wrong shares that the tags do not bear out, {_EITHER}"


@dataclass
class Inquiry:
    """Signs of wrong shares in one attempt. Each names a cloud, if one can be told."""

    complaints: dict[str, str] = field(default_factory=dict)  # by agent
    sums: str | None = None  # the coordinator's own


class Verdict(NamedTuple):
    """With neither agents nor a cloud, the fault lies with a cloud that cannot be told."""

    agents: Mapping[str, str] = {}  # to leave out, and why
    cloud: str = ""
    cleared: tuple[str, ...] = ()  # agents that were left out for what this cloud did


class Disputes:
    """Lasts for one plan, so that a cloud cannot have the agents left out one by one."""

    def __init__(self) -> None:
        self._with: dict[str, str] = {}

    def settle(self, inquiry: Inquiry, failed_tags: Mapping[str, str], agents: int) -> Verdict:
        """A failed tag explains all other signs, since one bad share spoils every sum."""
        if not failed_tags and inquiry.sums is not None:
            return Verdict(cloud=inquiry.sums)
        disputes = failed_tags or inquiry.complaints
        self._with |= {agent: cloud for agent, cloud in disputes.items() if cloud}
        for cloud, count in Counter(self._with.values()).most_common(1):
            if count > 1:
                cleared = tuple(agent for agent, other in self._with.items() if other == cloud)
                self._with = {a: other for a, other in self._with.items() if other != cloud}
                return Verdict(cloud=cloud, cleared=cleared)
        if len(disputes) > max(1, (agents - 1) // 2):
            return Verdict()
        return Verdict(dict.fromkeys(disputes, BAD_SHARES if failed_tags else LONE_COMPLAINT))
