"""Reading the public choices. Each function takes the mapping that holds its key."""

from datetime import tzinfo

from hushgrid_core.io.keys import Section
from hushgrid_core.io.times import parse_moment, parse_zone
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.model.settings import (
    MAX_BASE,
    MAX_CLOUDS,
    MAX_ROUNDS,
    MAX_SLOTS,
    MAX_STEP_MINUTES,
    Aggregation,
    EnvelopePolicy,
    Method,
    Points,
    Sharing,
    Solver,
    Weights,
)

MAX_DIGITS = 64


def read_zone(section: Section) -> tzinfo | None:
    """The optional `timezone` key."""
    name = section.text("timezone", "")
    try:
        return parse_zone(name) if name else None
    except ValueError as error:
        section.error("timezone", str(error))
        return None


def read_horizon(top: Section) -> Horizon | None:
    """None if it is faulty."""
    section = top.section("horizon", required=True)
    zone, text = read_zone(section), section.text("start")
    step_minutes = section.integer("step_minutes", low=1, high=MAX_STEP_MINUTES)
    slots = section.integer("slots", low=1, high=MAX_SLOTS)
    if not section.ok("start", "timezone"):
        return None
    try:
        start = parse_moment(text, zone)
    except ValueError as error:
        section.error("start", str(error))
        return None
    return Horizon(start, step_minutes, slots) if section.ok("step_minutes", "slots") else None


def read_weights(top: Section) -> Weights:
    section = top.section("objective", required=True)
    return Weights(
        loss=section.number("loss", 0.0, low=0),
        curtailment=section.number("curtailment", 0.0, low=0),
        degradation=section.number("degradation", 0.0, low=0),
        bills=section.number("bills", 0.0, low=0),
    )


def read_aggregation(top: Section) -> Aggregation:
    return top.choice("aggregation", Aggregation, Aggregation.BUS)


def read_sharing(top: Section, clouds: int | None = None, threshold: int | None = None) -> Sharing:
    """`clouds` and `threshold` override the file. The default threshold is a majority."""
    section, usual = top.section("sharing"), Sharing()
    written = section.integer("clouds", usual.clouds, low=2, high=MAX_CLOUDS)
    count = written if clouds is None else clouds
    written = section.integer("threshold", count // 2 + 1, low=2, high=MAX_CLOUDS)
    needed = written if threshold is None else threshold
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
    digits = {
        key: section.integer(key, high=MAX_DIGITS) if section.has(key) else None
        for key in ("magnitude", "resolution")
    }
    return Sharing(
        clouds=count,
        threshold=needed,
        prime=section.integer("prime", usual.prime, low=3, high=usual.prime),
        base=section.integer("base", usual.base, low=2, high=MAX_BASE),
        magnitude=digits["magnitude"],
        resolution=digits["resolution"],
        points=section.choice("points", Points, usual.points),
    )


def read_envelopes(top: Section) -> EnvelopePolicy:
    section = top.section("envelopes")
    return EnvelopePolicy(section.number("reserve_kw", 0.0, low=0), section.flag("fallback", False))


def read_solver(top: Section) -> Solver:
    section, usual = top.section("solver"), Solver()
    limited = section.has("max_rounds")
    return Solver(
        method=section.choice("method", Method, usual.method),
        max_rounds=section.integer("max_rounds", low=1, high=MAX_ROUNDS) if limited else None,
        pv_step=section.number("pv_step", usual.pv_step, above=0),
        battery_step=section.number("battery_step", usual.battery_step, above=0),
        dual_step=section.number("dual_step", usual.dual_step, above=0),
    )
