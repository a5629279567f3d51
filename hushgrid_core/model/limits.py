"""A limit on a weighted sum of reports, and the agent that keeps it."""

from dataclasses import dataclass
from enum import StrEnum

from hushgrid_core.model.feeder import Phase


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
    keeper: str
    phase: Phase | None = None
