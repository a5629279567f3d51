"""A limit on a weighted sum of reports, and the agent that keeps it."""

from dataclasses import dataclass
from enum import StrEnum

from hushgrid_core.model.feeder import Feeder, Phase


class LimitKind(StrEnum):
    LINE = "line"
    VOLTAGE = "voltage"
    CURRENT = "current"
    METER = "meter"


@dataclass(frozen=True)
class Limit:
    """What `places` names depends on the kind.

    LINE: the buses fed by lines that carry the same reports, root first. The tightest bound holds.
    VOLTAGE: buses that share one voltage, root first.
    METER: in `der` mode, one household, whose meter keeps its connection limit and its bill.

    By phase, a LINE has one place, and a VOLTAGE is that of one `phase` at one bus.
    CURRENT: the buses fed by lines that carry the same reports on `phase`, root first.
    """

    kind: LimitKind
    places: tuple[str, ...]
    keeper: str = ""
    phase: Phase | None = None

    def name(self, feeder: Feeder) -> str:
        first, last = self.places[0], self.places[-1]
        on_phase = f", phase {self.phase}" if self.phase else ""
        if self.kind is LimitKind.METER:
            return f"meter {first}"
        if self.kind is LimitKind.VOLTAGE:
            return f"voltage at bus {first}{on_phase}"
        line = f"line from {feeder.lines[feeder.line_into[first]].parent} to {last}"
        return f"current in the {line}{on_phase}" if self.kind is LimitKind.CURRENT else line
