"""All that the coordinator learns from a plan. None of it concerns a household or a device."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, NamedTuple

from hushgrid_core.model.horizon import Horizon


class Status(StrEnum):
    OPTIMAL = "optimal"
    LIMITS_UNMET = "limits_unmet"
    NOT_CONVERGED = "not_converged"
    FAILED = "failed"


class Step(NamedTuple):
    """One round's secure sums. The residual is a cost, and the objective that of the last check."""

    round: int
    residual: float
    multipliers: float  # the length of all of them, as one vector
    objective: float
    rho: float
    active_limits: int
    broken_limits: int


@dataclass(frozen=True)
class Outcome:
    """`broken` and `binding` give the slots of each feeder limit, by name.

    `absent` agents are in the plan with their failsafe profile. For `stand_ins` it misses some
    slots, which repeat a nearby one, or all: those count as 0 kW, or are `estimated`.
    Agents with `no_envelope` are of an older release, or did not get theirs in time.
    `unconfirmed` agents were in the plan, and never said that they had applied it.
    `unwatched` limits concern one absent agent alone, so that any keeper would read its power.
    `complaints` holds why parties dropped out, or were left out.
    `suspects` are the agents that seem to be faulty, with why, whether or not they were left out.
    With `false_objective`, some agent's part of it was impossible, and the plan did without it.
    """

    status: Status
    horizon: Horizon
    attempt: int
    committed: bool = False
    reason: str = ""
    rounds: int = 0
    seconds: float = 0.0
    objective: float | None = None
    absent: tuple[str, ...] = ()
    stand_ins: tuple[str, ...] = ()
    unconfirmed: tuple[str, ...] = ()
    absent_clouds: tuple[str, ...] = ()
    faulty_clouds: tuple[str, ...] = ()
    complaints: Mapping[str, str] = field(default_factory=dict)
    suspects: Mapping[str, str] = field(default_factory=dict)
    false_objective: bool = False
    broken: Mapping[str, tuple[int, ...]] = field(default_factory=dict)
    binding: Mapping[str, tuple[int, ...]] = field(default_factory=dict)
    unwatched: tuple[str, ...] = ()
    households_short: int = 0  # that cannot meet a wish or their connection limit
    head_flow_kw: tuple[float, ...] = ()
    envelopes: bool = False
    no_envelope: tuple[str, ...] = ()
    outdated: tuple[str, ...] = ()  # agents whose release cannot plan by phase in full
    background: int = 0
    estimated: tuple[str, ...] = ()
    steps: tuple[Step, ...] = ()

    def as_json(self) -> dict[str, Any]:
        def timed(slots_of: Mapping[str, tuple[int, ...]]) -> list[dict[str, str]]:
            return [
                {"what": what, "time": self.horizon.time_of(slot).isoformat()}
                for what, slots in slots_of.items()
                for slot in slots
            ]

        return {
            "status": self.status.value,
            "reason": self.reason,
            "committed": self.committed,
            "attempt": self.attempt,
            "start": self.horizon.start.isoformat(),
            "step_minutes": self.horizon.step_minutes,
            "slots": self.horizon.slots,
            "rounds": self.rounds,
            "seconds": round(self.seconds, 3),
            "objective": self.objective,
            "absent": list(self.absent),
            "stand_ins": list(self.stand_ins),
            "unconfirmed": list(self.unconfirmed),
            "absent_clouds": list(self.absent_clouds),
            "faulty_clouds": list(self.faulty_clouds),
            "complaints": dict(self.complaints),
            "suspects": dict(self.suspects),
            "false_objective": self.false_objective,
            "unmet": timed(self.broken),
            "binding": timed(self.binding),
            "unwatched": list(self.unwatched),
            "envelopes": self.envelopes,
            "no_envelope": list(self.no_envelope),
            "outdated": list(self.outdated),
            "background": self.background,
            "estimated": list(self.estimated),
            "households_short": self.households_short,
            "head_flow_kw": [round(kw, 3) for kw in self.head_flow_kw],
        }
