"""What was asked of each service and what it answered, kept on disk through restarts."""

import contextlib
import json
import logging
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from edge_agent.feeds.curve import Curve, Span
from edge_agent.feeds.replies.parts import GARBLED, number
from edge_agent.feeds.services import Service, Source
from hushgrid_core.errors import InputError, Problem
from hushgrid_core.io.files import write_whole
from hushgrid_core.units import DAY_S

log = logging.getLogger(__name__)

FORMAT = 1

_KEPT_S = 7 * DAY_S  # of values, before and after now
_LONGEST_PAUSE_S = DAY_S


@dataclass(repr=False)
class Entry:
    """Of one source. `trouble` is what went wrong when it was last asked."""

    asked_s: float = 0.0
    trouble: str = ""
    curve: Curve = field(default_factory=lambda: Curve.of(()))

    def take(self, curve: Curve, now_s: float) -> None:
        spans = (*curve.spans(), *self.curve.spans())
        first_s, last_s = now_s - _KEPT_S, now_s + _KEPT_S
        self.curve = Curve.of(s for s in spans if s.end_s > first_s and s.start_s < last_s)


class Ledger:
    """Times are compared by their distance, so that a clock that was once wrong blocks nothing."""

    def __init__(self, path: Path, sources: Sequence[Source], now_s: float) -> None:
        self.path = path
        self.entries = {source.key: Entry() for source in sources}
        self._calls_s: defaultdict[str, list[float]] = defaultdict(list)
        self._paused_until_s: dict[str, float] = {}
        try:
            self._load()
        except FileNotFoundError:
            pass
        except (OSError, RecursionError, *GARBLED):
            log.warning("%s is damaged, so each service's allowance counts as used up", path)
            trouble = "is left alone for a while, since the count of calls was lost"
            self.entries = {source.key: Entry(trouble=trouble) for source in sources}
            for service in {source.service for source in sources}:
                self.pause(service, now_s + service.limit.period_s, now_s)
            with contextlib.suppress(OSError):
                self.save()

    def allows(self, service: Service, calls: int, now_s: float) -> bool:
        most, period_s = service.limit
        lately = sum(abs(now_s - then_s) <= period_s for then_s in self._calls_s[service.name])
        paused = 0 < self._paused_until_s.get(service.name, 0.0) - now_s <= _LONGEST_PAUSE_S
        return lately + calls <= most and not paused

    def count(self, service: Service, calls: int, now_s: float) -> None:
        earlier_s = (s for s in self._calls_s[service.name] if now_s - s <= service.limit.period_s)
        self._calls_s[service.name] = [*earlier_s, *[now_s] * calls]

    def pause(self, service: Service, until_s: float, now_s: float) -> None:
        self._paused_until_s[service.name] = min(until_s, now_s + _LONGEST_PAUSE_S)

    def save(self) -> None:
        """Raises `OSError`."""
        sources = {
            key: {"asked_s": entry.asked_s, "trouble": entry.trouble, "spans": entry.curve.spans()}
            for key, entry in self.entries.items()
        }
        stored = {"calls_s": self._calls_s, "paused_until_s": self._paused_until_s}
        text = json.dumps({"format": FORMAT, **stored, "sources": sources})
        write_whole(self.path, text, private=True)

    def _load(self) -> None:
        stored = json.loads(self.path.read_bytes())
        if stored["format"] > FORMAT:
            found = f"has format {stored['format']}, and this hushgrid reads format {FORMAT}"
            raise InputError(Problem(str(self.path), "", f"{found}; upgrade it"))
        self._calls_s |= {name: list(map(number, s)) for name, s in stored["calls_s"].items()}
        self._paused_until_s = {name: number(s) for name, s in stored["paused_until_s"].items()}
        for key in self.entries.keys() & stored["sources"].keys():
            entry = stored["sources"][key]
            curve = Curve.of(Span(*map(number, span)) for span in entry["spans"])
            self.entries[key] = Entry(number(entry["asked_s"]), str(entry["trouble"]), curve)
