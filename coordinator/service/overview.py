"""Many feeders at a glance, those in trouble first: as a page, and as lines."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from hashlib import sha256
from os import fsencode
from pathlib import Path
from typing import Any

from coordinator.service.dashboard import coordinator_page
from hushgrid_core.prose import counted, listed
from hushgrid_core.web.pages import words
from hushgrid_core.web.pages.content import Page, Row, Section, Status, Table, Tile, Tone

FORMAT = 1

_STATES = {Tone.BAD: "failing", Tone.WARN: "doubtful", Tone.PLAIN: "waiting", Tone.GOOD: "well"}
_COLUMNS = ("Feeder", "State", "Agents online", "Clouds online", "Last plan")
_MOST_DETAIL = 500


@dataclass(frozen=True)
class Standing:
    """`status` is that of `hushgrid status --json`, if the feeder's coordinator gave one."""

    name: str
    config: Path
    verdict: Status
    status: Mapping[str, Any] | None = None

    @classmethod
    def of(cls, config: Path, status: Mapping[str, Any]) -> "Standing":
        """It is judged by its own page: the banner, or a tile that looks worse than that."""
        page = coordinator_page(status, (), datetime.fromisoformat(status["time"]).tzinfo or UTC)
        verdict = page.status
        if verdict.tone is Tone.GOOD and _is_overdue(status):
            detail = "No plan was made for this slot or the one before. Its log may say why."
            verdict = Status(Tone.WARN, "Plans are overdue", detail)
        worried = [tile for tile in page.tiles if _is_trouble(tile.tone)]
        if worried and not _is_trouble(verdict.tone):
            first, *rest = (f"{t.label}: {t.value} {t.unit}".strip() for t in worried)
            detail = " ".join(f"{sentence}." for sentence in (*rest, verdict.headline))
            verdict = Status(Tone.WARN, first, detail)
        return cls(status["feeder"], config, verdict, status)

    @property
    def in_trouble(self) -> bool:
        return _is_trouble(self.verdict.tone)

    def online(self, role: str) -> tuple[int, int]:
        """And how many there are."""
        roll = self.status[role] if self.status else {"online": ()}
        return len(roll["online"]), sum(map(len, roll.values()))


def page_path(config: Path) -> str:
    return f"/feeders/{sha256(fsencode(config)).hexdigest()[:16]}"


def as_json(feeders: Iterable[Standing]) -> dict[str, Any]:
    each = [
        {
            "feeder": feeder.name,
            "config": str(feeder.config),
            "state": _STATES[feeder.verdict.tone],
            "headline": feeder.verdict.headline,
            "detail": feeder.verdict.detail,
            "status": feeder.status,
        }
        for feeder in _worst_first(feeders)
    ]
    return {"format": FORMAT, "feeders": each}


def describe_feeders(feeders: Iterable[Standing]) -> Iterator[str]:
    feeders = _told_apart(_worst_first(feeders))
    yield _summary(feeders).headline
    for feeder in feeders:
        _, headline, agents, clouds, made = _cells(feeder)
        facts = f"; {agents} agents and {clouds} clouds online" if feeder.status else ""
        facts += f"; last plan {made}" if made else ""
        yield f"{_STATES[feeder.verdict.tone]:9}{feeder.name}: {headline}{facts}"
        if feeder.in_trouble:
            yield from (f"{'':11}{line}" for line in feeder.verdict.detail.splitlines())


def overview_page(feeders: Iterable[Standing], now: datetime) -> Page:
    feeders = _told_apart(_worst_first(feeders))
    troubled = tuple(_row(f, (f.name, _why(f.verdict))) for f in feeders if f.in_trouble)
    every = tuple(_row(feeder, _cells(feeder)) for feeder in feeders)
    sections = (
        Section("In trouble", tables=(Table("", (), troubled),)),
        Section("All feeders", tables=(Table("", _COLUMNS, every),)),
    )
    return Page(
        kind="coordinator",
        title="Feeders",
        subtitle=f"{words.minute(now)}:{now:%S} ({words.zone(now)})",
        status=_summary(feeders),
        tiles=tuple(_tiles(feeders)),
        sections=tuple(section for section in sections if section.tables[0].rows),
        notice="This page lists the feeders of one process, each in its own time zone. It shows no "
        "household's load, devices or schedule. It is read-only, and keeps itself up to date.",
    )


def _is_trouble(tone: Tone) -> bool:
    return tone in (Tone.BAD, Tone.WARN)


def _is_overdue(status: Mapping[str, Any]) -> bool:
    """A step that never ends leaves a good plan as the last, and the process as healthy as ever."""
    plan = status["last_plan"]
    age = datetime.fromisoformat(status["time"]) - datetime.fromisoformat(plan["start"])
    return status["planning"] == "rolling" and age > 2 * timedelta(minutes=plan["step_minutes"])


def _worst_first(feeders: Iterable[Standing]) -> list[Standing]:
    return sorted(feeders, key=lambda e: (list(_STATES).index(e.verdict.tone), e.name, e.config))


def _told_apart(feeders: Sequence[Standing]) -> list[Standing]:
    uses = Counter(feeder.name for feeder in feeders)
    return [
        replace(e, name=f"{e.name} ({e.config.parent})") if uses[e.name] > 1 else e for e in feeders
    ]


def _summary(feeders: Sequence[Standing]) -> Status:
    """`feeders` are worst first."""
    if not feeders:
        return Status(Tone.PLAIN, "No feeder yet", "Put a coordinator's folder in the watched one.")
    tone, total = feeders[0].verdict.tone, counted(len(feeders), "feeder")
    if tone is Tone.GOOD:
        detail = "Each one's last plan meets every limit."
        if any(f.status and f.status["last_plan"].get("background") for f in feeders):
            detail += " Homes without a gateway are taken as estimated."
        return Status(tone, f"No trouble on {total}", detail)
    if tone is Tone.PLAIN:
        names = [feeder.name for feeder in feeders if feeder.verdict.tone is tone]
        return Status(tone, f"Waiting on {len(names):,} of {total}", f"{listed(names)}.")
    names = [feeder.name for feeder in feeders if feeder.in_trouble]
    return Status(tone, f"Trouble on {len(names):,} of {total}", f"{listed(names)}.")


def _tiles(feeders: Sequence[Standing]) -> Iterator[Tile]:
    tones = Counter(feeder.verdict.tone for feeder in feeders)
    for tone, state in _STATES.items():
        yield Tile(state.capitalize(), f"{tones[tone]:,}", tone=tone if tones[tone] else Tone.PLAIN)
    counts = [feeder.online("agents") for feeder in feeders if feeder.status]
    online, known = sum(count[0] for count in counts), sum(count[1] for count in counts)
    detail = "on the feeders that run" if len(counts) < len(feeders) else ""
    yield Tile("Agents online", f"{online:,}", f"of {known:,}", detail)


def _cells(feeder: Standing) -> tuple[str, ...]:
    agents = clouds = made = ""
    if status := feeder.status:
        agents, clouds = ("{:,} of {:,}".format(*feeder.online(r)) for r in ("agents", "clouds"))
        if plan := status["last_plan"]:
            zone = datetime.fromisoformat(status["time"]).tzinfo
            made = words.minute(datetime.fromisoformat(plan["ended"]).astimezone(zone))
    return feeder.name, feeder.verdict.headline, agents, clouds, made


def _why(verdict: Status) -> str:
    why = f"{verdict.headline}. {verdict.detail}".strip()
    return why if len(why) <= _MOST_DETAIL else f"{why[:_MOST_DETAIL]}…"


def _row(feeder: Standing, cells: tuple[str, ...]) -> Row:
    return Row(cells, feeder.verdict.tone, page_path(feeder.config) if feeder.status else "")
