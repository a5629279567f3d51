"""What a coordinator has asked for, in a form that shows how one plan differs from another."""

import json
import math
from dataclasses import asdict, dataclass
from enum import StrEnum
from typing import NamedTuple, Self

from hushgrid_core.model.feeder import Phase
from hushgrid_core.model.public import Connection, PublicCase
from hushgrid_core.model.settings import Weights
from hushgrid_core.prose import listed

_WEIGHTS = {f"`{name}`" for name in asdict(Weights())}


class Pin(StrEnum):
    HOUSEHOLDS = "households"
    KEYS = "keys"
    WEIGHTS = "weights"
    SETTINGS = "settings"
    SERIES = "series"
    START = "start"


class Change(NamedTuple):
    """None stands for a thing that is not there."""

    name: str
    before: str | None
    after: str | None
    pin: Pin | None

    @property
    def kind(self) -> str:
        return "gone" if self.after is None else "new" if self.before is None else "changed"


@dataclass(frozen=True)
class Facts:
    """`series` holds limits and estimates in kW: one for all slots, or one a slot."""

    named: dict[str, str]
    series: dict[str, list[float]]
    start_s: float = 0.0
    step_s: float = 1.0

    @classmethod
    def of(cls, case: PublicCase, stand_ins: frozenset[str]) -> Self:
        horizon = case.horizon
        settings = asdict(case.weights) | asdict(case.sharing) | asdict(case.solver)
        settings |= {"aggregation": case.aggregation.value}
        settings |= {"step_minutes": horizon.step_minutes, "slots": horizon.slots}
        named = {f"`{name}`": str(value) for name, value in settings.items()}
        for home in case.connections:
            named[f"household {home.household}"] = _described(home)
            if home.reactive:  # not pinned, as it comes and goes with an outdated gateway
                named[f"the reactive power of {home.household}"] = ""
        named |= {f"the stand-in for {agent}": "" for agent in sorted(stand_ins)}
        return cls(named, _series(case), horizon.start.timestamp(), 60.0 * horizon.step_minutes)

    @classmethod
    def parse(cls, named: bytes, series: bytes | None) -> Self:
        return cls(json.loads(named), *json.loads(series or b"[{}]"))

    def encode(self) -> tuple[bytes, bytes]:
        """The first is all that 0.1.0 kept."""
        series = [self.series, self.start_s, self.step_s]
        return json.dumps(self.named).encode(), json.dumps(series).encode()

    def since(self, last: "Facts") -> list[Change]:
        before, after = last.named, self.named
        # A setting is always there, so one that is new was not noted by an earlier release.
        names = [n for n in before | after if (n in before and n in after) or not n.startswith("`")]
        changes = [Change(name, before.get(name), after.get(name), _pin(name)) for name in names]
        revisions = (self._revision(name, last) for name in self.series if name in last.series)
        return [c for c in changes if c.before != c.after] + list(filter(None, revisions))

    def _revision(self, name: str, last: "Facts") -> Change | None:
        """The first slot that was given one value and now has another. The horizon may move on."""
        old, new = last.series[name], self.series[name]
        for slot in range(len(new) if len(new) > 1 else len(old)):
            then = math.floor((self.start_s + slot * self.step_s - last.start_s) / last.step_s)
            if len(old) == 1 or 0 <= then < len(old):
                before, after = old[then % len(old)], new[slot % len(new)]
                if before != after:
                    return Change(
                        name, f"{before} kW", f"{after} kW in slot {slot + 1}", Pin.SERIES
                    )
        return None


def in_words(changes: list[Change]) -> str:
    names = {k: [c.name for c in changes if c.kind == k] for k in ("gone", "new", "changed")}
    return printable("; ".join(f"{kind}: {listed(own)}" for kind, own in names.items() if own))


def printable(text: str) -> str:
    return "".join(c if c.isprintable() else " " for c in text)


def _pin(name: str) -> Pin | None:
    if name.startswith("`"):
        return Pin.WEIGHTS if name in _WEIGHTS else Pin.SETTINGS
    return Pin.HOUSEHOLDS if name.startswith("household ") else None


def _described(home: Connection) -> str:
    """Stores hold this text, so a field that is added must leave it as it is by default."""
    keys = ("household", "bus", "cluster", "connection_kw", "controllable", "devices")
    phase = [] if home.phase in (None, Phase.ABC) else [f"phase={home.phase}"]
    gateway = [f"gateway={home.gateway!r}"] if home.gateway else []
    fields = [*(f"{key}={getattr(home, key)!r}" for key in keys), *phase, *gateway]
    return f"Connection({', '.join(fields)})"


def _series(case: PublicCase) -> dict[str, list[float]]:
    feeder = case.feeder
    given = {
        f"`{key}` of the {line.name}": getattr(line, key)
        for line in feeder.lines
        for key in ("min_kw", "max_kw")
    }
    for number, home in enumerate(feeder.background, 1):
        given[f"background {number}, at {home.bus}"] = home.load_kw
    if feeder.unjoined_kw is not None:
        given["`unjoined_load`"] = feeder.unjoined_kw
    return {name: list(kw) if isinstance(kw, tuple) else [kw] for name, kw in given.items()}
