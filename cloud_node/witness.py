"""Watches what the coordinator changes, and refuses what the cloud's operator has pinned.

Two plans that differ by one household show its power. A cloud cannot tell whether a household has
really left, or why a weight has changed, but its operator can ask.
"""

import contextlib
import json
from collections.abc import Callable, Collection
from datetime import timedelta

from cloud_node.changes import Facts, Pin, in_words, printable
from cloud_node.fallback_shares import Memory
from hushgrid_core.errors import ProtocolError, ServiceError
from hushgrid_core.io.stored_feeder import feeder_from_text
from hushgrid_core.model.feeder import Feeder
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.model.public import PublicCase
from hushgrid_core.prose import counted, listed
from hushgrid_core.protocol.codec import case_from_wire
from hushgrid_core.service.clock import Clock
from hushgrid_core.wire.plan_pb2 import Open

ACCEPT = "the cloud's operator can see and accept that with `hushgrid review`"

_NEAR = timedelta(minutes=15)
_STARTS_KEPT = 1_000


class Witness:
    """`on_change` hears in words what sets a plan apart. `linked` gives the agents linked here.

    Without a `clock`, any start will do.
    """

    def __init__(
        self,
        memory: Memory,
        on_change: Callable[[str], None] = lambda _: None,
        *,
        pins: Collection[Pin] = (),
        plans_per_start: int | None = None,
        clock: Clock | None = None,
        linked: Callable[[], Collection[str]] = tuple,
    ) -> None:
        self._memory, self._on_change, self._pins = memory, on_change, pins
        self._plans_per_start, self._clock, self._linked = plans_per_start, clock, linked
        self._told: list[str] = []

    def check(self, case: PublicCase, opening: Open) -> None:
        """Raises ProtocolError with the reason to refuse this plan."""
        if Pin.START in self._pins and (far := self._far_start(case.horizon)):
            raise ProtocolError(f"{far}, and `start` is pinned")
        if (most := self._plans_per_start) and self._plans_near(case.horizon) >= most:
            raise ProtocolError(
                f"this cloud has served {counted(most, 'plan')} for this start, "
                "which is its `plans_per_start`"
            )
        if self._pins and (last := last_facts(self._memory)):
            changes = facts_of(case, opening).since(last)
            if pinned := [change for change in changes if change.pin in self._pins]:
                raise ProtocolError(
                    f"it departs from what is pinned ({in_words(pinned)}); {ACCEPT}"
                )

    def note_refusal(self, opening: Open) -> None:
        """For the operator to review. An interim plan leaves the change that is waiting."""
        if opening.case.interim:
            return
        asked = Open(case=opening.case, absent=opening.absent, envelopes=opening.envelopes)
        with contextlib.suppress(ServiceError):  # which may be the very reason
            self._memory.save({"refused": asked.SerializeToString(deterministic=True)})

    def note(self, case: PublicCase, opening: Open) -> None:
        """Of a plan that this cloud takes part in."""
        last = last_facts(self._memory)
        facts = facts_of(case, opening)
        entries = stored_facts(facts) if facts != last else {}
        if self._memory.load("refused") and not case.interim:
            entries["refused"] = b""
        if self._plans_per_start:
            starts, start = self._starts(), str(facts.start_s)
            starts[start] = starts.pop(start, 0) + 1
            entries["starts"] = json.dumps(dict(list(starts.items())[-_STARTS_KEPT:])).encode()
        if entries:
            self._memory.save(entries)
        if last and (changes := facts.since(last)):
            self._on_change(in_words(changes))
        oddities = [self._far_start(case.horizon), self._called_absent(opening)]
        for oddity in oddities:
            if oddity and oddity not in self._told:
                self._on_change(oddity)
        self._told = oddities

    def meet(self, agent: str, key: str) -> str | None:
        """The reason to refuse an agent with a key of this fingerprint, if there is one."""
        known = (self._memory.load(f"key/{agent}") or b"").decode()
        if known == key:
            return None
        if known and Pin.KEYS in self._pins:
            if (refused := refused_keys(self._memory)).get(agent) != key:
                self._memory.save({"refused keys": json.dumps(refused | {agent: key}).encode()})
            return f"another key is pinned for this agent; {ACCEPT}"
        self._memory.save({f"key/{agent}": key.encode()})
        if known:
            self._on_change(printable(f"changed: the key of agent {agent}, to {key}"))
        return None

    def _far_start(self, horizon: Horizon) -> str:
        near = max(_NEAR, 2 * timedelta(minutes=horizon.step_minutes))
        if self._clock and abs(horizon.start - self._clock.now()) > near:
            return f"its start, {horizon.start.isoformat()}, is far from this cloud's clock"
        return ""

    def _called_absent(self, opening: Open) -> str:
        names = sorted(set(opening.absent).intersection(self._linked()))
        return printable(f"called absent, though linked here: {listed(names)}") if names else ""

    def _starts(self) -> dict[str, int]:
        return dict(json.loads(self._memory.load("starts") or b"{}"))

    def _plans_near(self, horizon: Horizon) -> int:
        """Moving the start by less than a slot does not make it another."""
        start_s, step_s = horizon.start.timestamp(), 60 * horizon.step_minutes
        return sum(n for each, n in self._starts().items() if abs(float(each) - start_s) < step_s)


def facts_of(case: PublicCase, opening: Open) -> Facts:
    stand_ins = frozenset(agent for agent, held in opening.absent.items() if not held)
    return Facts.of(case, stand_ins)


def last_facts(memory: Memory) -> Facts | None:
    named = memory.load("facts")
    return Facts.parse(named, memory.load("series")) if named else None


def stored_facts(facts: Facts) -> dict[str, bytes]:
    return dict(zip(("facts", "series"), facts.encode(), strict=True))


def refused_plan(memory: Memory) -> tuple[PublicCase, Open] | None:
    """The last, unless one has been served since, or it was no plan at all."""
    opening = Open.FromString(memory.load("refused") or b"")
    try:
        return case_from_wire(opening.case), opening
    except ProtocolError:
        return None


def old_feeder(memory: Memory) -> Feeder | None:
    """The operator's copy before it accepted a change, until a plan is made with the new one."""
    return feeder_from_text(text) if (text := memory.load("old feeder")) else None


def refused_keys(memory: Memory) -> dict[str, str]:
    """By agent."""
    return dict(json.loads(memory.load("refused keys") or b"{}"))
