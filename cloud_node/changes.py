"""Notices what a coordinator changes from plan to plan.

Two plans that differ by one household show its power. A cloud cannot tell whether a household has
really left, or why a weight has changed, but its operator can ask.
"""

import json
from dataclasses import asdict

from cloud_node.fallback_shares import Memory
from hushgrid_core.model.public import PublicCase
from hushgrid_core.prose import listed


def note_changes(memory: Memory, case: PublicCase, stand_ins: frozenset[str]) -> str:
    """In words, how this plan differs from the last one noted. Empty if it does not."""
    settings = asdict(case.weights) | asdict(case.sharing) | asdict(case.solver)
    facts = {f"`{name}`": str(value) for name, value in settings.items()}
    facts["`aggregation`"] = case.aggregation.value
    facts |= {f"household {home.household}": repr(home) for home in case.connections}
    facts |= {f"the stand-in for {agent}": "" for agent in sorted(stand_ins)}
    stored = memory.load("facts")
    before: dict[str, str] = json.loads(stored or b"{}")
    if facts == before:
        return ""
    memory.save({"facts": json.dumps(facts).encode()})
    changes = {
        "gone": [name for name in before if name not in facts],
        "new": [name for name in facts if name not in before],
        "changed": [name for name in facts if before.get(name, facts[name]) != facts[name]],
    }
    words = "; ".join(f"{kind}: {listed(names)}" for kind, names in changes.items() if names)
    return "".join(c if c.isprintable() else " " for c in words) if stored else ""
