"""The keys of the public choices. Each function takes the mapping that holds its key."""

from dataclasses import replace
from datetime import tzinfo
from enum import StrEnum
from typing import Any

from hushgrid_core.errors import Problem
from hushgrid_core.io.description import Key, Number, Part, Record, Whole
from hushgrid_core.io.findings import shown, suggestion
from hushgrid_core.io.keys import Section
from hushgrid_core.io.series import Series
from hushgrid_core.io.times import parse_moment, parse_zone
from hushgrid_core.model import settings
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.model.public import PublicCase
from hushgrid_core.model.settings import MAX_CLOUDS, Aggregation, Sharing

MAX_DIGITS = 64

_NO_SERIES = Series(None, None)

_STEP = Whole("step_minutes", "The length of a slot.", 1, settings.MAX_STEP_MINUTES)
_SLOTS = Whole("slots", "The number of slots.", 1, settings.MAX_SLOTS)
_HORIZON = Record(
    Horizon,
    Key("start", "When the first slot starts, as 2026-06-16T08:00:00+01:00."),
    Key("timezone", "For times with no offset, as Europe/Berlin.", field="", default=None),
    _STEP,
    _SLOTS,
)
HORIZON = Part("horizon", "The slots that the plan covers: equal steps of real time.", _HORIZON)

_WEIGHTS = Record(
    settings.Weights,
    Number("loss", "On the kW lost in the lines.", low=0, always=True),
    Number("curtailment", "On the square of the PV power given up.", low=0, always=True),
    Number("degradation", "On the square of each change in a battery's power.", low=0, always=True),
    Number("bills", "On the money paid under the tariffs.", low=0, always=True),
)
_SHARING = Record(
    Sharing,
    Whole("clouds", "The number of cloud nodes.", 2, MAX_CLOUDS, always=True),
    Whole("threshold", "How many must answer. Default: a majority.", 2, MAX_CLOUDS, default=None),
    Whole("prime", "The size of the field.", 3, Sharing().prime),
    Whole("base", "The base of magnitude and resolution.", 2, settings.MAX_BASE),
    Whole("magnitude", "Values lie within plus or minus base^magnitude.", 0, MAX_DIGITS),
    Whole("resolution", "Values are rounded to steps of base^-resolution.", 0, MAX_DIGITS),
    Key("points", "Whether clouds draw new evaluation points each round."),
)
_SOLVER = Record(
    settings.Solver,
    Key("method", "admm needs no tuning; pgm is the paper's method.", always=True),
    Whole("max_rounds", "When to give up. Default: the method's own.", 1, settings.MAX_ROUNDS),
    Number("pv_step", "The step of PV power, for pgm.", above=0),
    Number("battery_step", "The step of battery power, for pgm.", above=0),
    Number("dual_step", "The step of the multipliers, for pgm.", above=0),
)
_ENVELOPES = Record(
    settings.EnvelopePolicy,
    Key("fallback", "Whether a gateway that has no plan holds a public envelope."),
)
SETTINGS = Record(
    PublicCase,
    Part("objective", "The weights of the costs, summed over slots.", _WEIGHTS, field="weights"),
    Key("aggregation", "One agent for each bus, device (der) or cluster.", always=True),
    Part("sharing", "How values are split into Shamir shares.", _SHARING),
    Part("solver", "How the plan is found.", _SOLVER),
    Part("envelopes", "How the feeder's spare room is given out to the households.", _ENVELOPES),
)


def read_zone(section: Section) -> tzinfo | None:
    """The optional `timezone` key."""
    name = section.text("timezone", "")
    try:
        return parse_zone(name) if name else None
    except ValueError as error:
        section.error("timezone", str(error))
        return None


def read_grid(section: Section) -> tuple[int, int]:
    """A horizon's step and its number of slots."""
    return _STEP.read(section, _NO_SERIES), _SLOTS.read(section, _NO_SERIES)


def read_horizon(top: Section) -> Horizon | None:
    """None if it is faulty."""
    (section,) = HORIZON.sections(top)
    zone, written = read_zone(section), _HORIZON.values(section, _NO_SERIES)
    if not section.ok("start", "timezone"):
        return None
    try:
        written["start"] = parse_moment(written["start"], zone)
    except ValueError as error:
        section.error("start", str(error))
        return None
    return Horizon(**written) if section.ok(*written) else None


def read_aggregation(top: Section) -> Aggregation:
    return top.choice("aggregation", Aggregation, Aggregation.BUS)


def read_settings(
    top: Section,
    method: str | None = None,
    aggregation: str | None = None,
    clouds: int | None = None,
    threshold: int | None = None,
) -> dict[str, Any]:
    """By their fields in a case or a scenario. What is given overrides the file."""
    values = SETTINGS.values(top, _NO_SERIES)
    solver = values["solver"]
    return values | {
        "solver": replace(solver, method=_override(top, method, solver.method)),
        "aggregation": _override(top, aggregation, values["aggregation"]),
        "sharing": _with_quorum(values["sharing"], top.section("sharing"), clouds, threshold),
    }


def _override(top: Section, given: str | None, written: StrEnum) -> StrEnum:
    kind = type(written)
    try:
        return written if given is None else kind(given)
    except ValueError:
        fix = suggestion(str(given), [option.value for option in kind])
        message = f"{shown(str(given))} is unknown; {fix}"
        top.findings.error(Problem("", kind.__name__.lower(), message))
        return written


def _with_quorum(
    written: Sharing, section: Section, clouds: int | None, threshold: int | None
) -> Sharing:
    """The default threshold is a majority."""
    count = written.clouds if clouds is None else clouds
    needed = (written.threshold or count // 2 + 1) if threshold is None else threshold
    if not 2 <= count <= MAX_CLOUDS:
        section.error("clouds", f"--clouds must be from 2 to {MAX_CLOUDS}, not {count}")
    elif needed < 2:
        section.error("threshold", f"--threshold must be at least 2, not {needed}")
    elif needed > count and section.ok("clouds"):
        fix = f"lower it to {count} or less"
        if threshold is not None:
            fix += f", or add --clouds {min(needed, MAX_CLOUDS)}"
        elif clouds is not None:
            fix = f"with --clouds {count}, add --threshold {count // 2 + 1}"
        section.error("threshold", f"a threshold of {needed} is above the {count} clouds; {fix}")
    return replace(written, clouds=count, threshold=needed)
