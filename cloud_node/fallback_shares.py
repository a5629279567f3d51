"""Agents' failsafe shares, kept from plan to plan to take an absent agent's place.

Without them, two plans with and without an agent would differ by exactly its report.
"""

import hashlib
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Protocol

import numpy as np

from hushgrid_core.arrays import Elements, Integers
from hushgrid_core.errors import ProtocolError
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.model.public import PublicCase
from hushgrid_core.model.settings import Points, Sharing
from hushgrid_core.mpc.field import unpack
from hushgrid_core.mpc.fixed_point import Encoding
from hushgrid_core.units import DAY_MINUTES, DAY_S
from hushgrid_core.wire.plan_pb2 import Here, Open
from hushgrid_core.wire.stored_pb2 import Holding
from hushgrid_core.wire.stored_pb2 import Holdings as Stored

_KEPT = 3  # for each agent, so that clouds which missed different attempts still have one in common
_DAYS_HELD = 7  # after its last slot


class Memory(Protocol):
    """What a cloud must not forget when it restarts."""

    def load(self, key: str) -> bytes | None: ...

    def save(self, entries: Mapping[str, bytes]) -> None:
        """Durable by the time it returns."""


class Holdings:
    def __init__(self, memory: Memory) -> None:
        self._memory = memory
        self._held: dict[str, list[Holding]] = {}
        self._closed = int(memory.load("closed") or 0)
        for holding in Stored.FromString(memory.load("holdings") or b"").holdings:
            self._held.setdefault(holding.agent, []).append(holding)

    def listing(self, horizon: Horizon, sharing: Sharing) -> dict[str, Here.Held]:
        scheme = _scheme(sharing)
        usable = {agent: self._usable(agent, horizon, scheme) for agent in self._held}
        return {
            agent: Here.Held(
                attempts=[holding.attempt for holding, _ in held],
                partial=[holding.attempt for holding, slots in held if slots.min() < 0],
                confirmed=any(holding.confirmed for holding, _ in held),
                tags=[holding.tag for holding, _ in held],
            )
            for agent, held in usable.items()
            if held
        }

    def recall(
        self, agent: str, attempt: int, case: PublicCase, point: int, reports: int
    ) -> Elements:
        """Failsafe or kvar × report × slot. All 0 for a stand-in, whose profile is public.

        Keepers are placed for a report that is private in every slot or in none, so a slot that a
        holding misses repeats the next one that it has, or else the last.
        """
        prime, usable = case.sharing.prime, self._usable(agent, case.horizon, _scheme(case.sharing))
        shares = np.zeros((2, reports, case.horizon.slots), np.uint64)
        if not attempt and not any(holding.confirmed for holding, _ in usable):
            return shares
        for holding, slots in usable:
            if holding.attempt == attempt and holding.point == point:
                held = unpack(holding.shares, prime).reshape(-1, holding.reports, holding.slots)
                if holding.reports != reports:
                    held = _on_first(held, reports, prime)
                own = np.flatnonzero(slots >= 0)
                nearby = own[np.minimum(np.searchsorted(own, range(len(slots))), len(own) - 1)]
                shares[: len(held)] = held[:, :, slots[nearby]]
                return shares
        raise ProtocolError(f"agent {agent} is left out without the failsafe shares held for it")

    def keep(
        self,
        attempt: int,
        case: PublicCase,
        point: int,
        shares: Mapping[str, tuple[int, bytes]],
        tags: Mapping[str, bytes],
    ) -> None:
        """`shares` gives each agent's number of reports, and what it sent."""
        horizon, sharing = case.horizon, case.sharing
        if sharing.points is Points.RANDOM:
            return
        start_s, scheme = horizon.start.timestamp(), _scheme(sharing)
        for agent, (reports, data) in shares.items():
            held = self._held.setdefault(agent, [])
            if len(held) == _KEPT:  # attempts that fail must not push out the last confirmed one
                last_confirmed = held[0].confirmed and not any(h.confirmed for h in held[1:])
                del held[int(last_confirmed)]
            held.append(
                Holding(
                    agent=agent,
                    attempt=attempt,
                    scheme=scheme,
                    point=point,
                    start_s=start_s,
                    step_minutes=horizon.step_minutes,
                    slots=horizon.slots,
                    reports=reports,
                    shares=data,
                    tag=tags.get(agent),
                )
            )
        self._held = {
            agent: held
            for agent, held in self._held.items()
            if start_s - held[-1].start_s
            < 60 * held[-1].step_minutes * held[-1].slots + DAY_S * _DAYS_HELD
        }
        self._save()

    def confirm(self, attempt: int) -> None:
        """Agents have gone on to round 2, so enough clouds hold this attempt's shares."""
        for held in self._held.values():
            held[-1].confirmed |= held[-1].attempt == attempt
        self._save()

    def close(self, attempt: int) -> None:
        """The coordinator is about to see a head flow with this attempt's agents in it."""
        self._closed = attempt
        self._memory.save({"closed": str(attempt).encode()})

    def drop(self, spoiled: Iterable[Open.Spoiled]) -> None:
        """Only those since the last head flow, or a coordinator could take any agent out of it."""
        gone = {(each.agent, each.attempt) for each in spoiled if each.attempt > self._closed}
        if gone:
            for agent, held in self._held.items():
                held[:] = [h for h in held if not h.tag or (agent, h.attempt) not in gone]
            self._held = {agent: held for agent, held in self._held.items() if held}
            self._save()

    def _usable(
        self, agent: str, horizon: Horizon, scheme: bytes
    ) -> list[tuple[Holding, Integers]]:
        matched = (
            (held, _held_slots(held.start_s, held.step_minutes, held.slots, horizon))
            for held in self._held.get(agent, ())
            if held.scheme == scheme
        )
        return [(held, slots) for held, slots in matched if slots.max() >= 0]

    def _save(self) -> None:
        stored = Stored(holdings=(holding for held in self._held.values() for holding in held))
        self._memory.save({"holdings": stored.SerializeToString()})


def _scheme(sharing: Sharing) -> bytes:
    """Shares made under other settings cannot be added to these."""
    encoding = Encoding.of(sharing)
    settings = (*vars(encoding).values(), sharing.threshold, sharing.points.value)
    return hashlib.sha256(repr(settings).encode()).digest()[:8]


@lru_cache(maxsize=16)
def _held_slots(start_s: float, step_minutes: int, count: int, horizon: Horizon) -> Integers:
    """For each slot, the held one at its middle, or at that time on the last day held, or −1."""
    minutes = horizon.step_minutes * (np.arange(horizon.slots) + 0.5)
    minutes += (horizon.start.timestamp() - start_s) / 60
    days_back = np.clip((minutes - count * step_minutes) // DAY_MINUTES + 1, 0, _DAYS_HELD)
    slots = ((minutes - DAY_MINUTES * days_back) // step_minutes).astype(np.int64)
    return np.where((slots >= 0) & (slots < count), slots, -1)


def _on_first(held: Elements, reports: int, prime: int) -> Elements:
    """For a cluster whose buses changed while it was away: its total stays in the sums."""
    moved = np.zeros((len(held), reports, held.shape[2]), np.uint64)
    for report in range(held.shape[1]):
        moved[:, 0] = (moved[:, 0] + held[:, report]) % prime
    return moved
