"""How many rounds a plan takes: from cold, in other units, and from the plan before."""

from collections.abc import Generator, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from benchmarks import variants
from benchmarks.cases import PAPER, TOWN, Cases
from benchmarks.streets import random_street
from benchmarks.table import Lacking, Row, Target, at_most, times
from coordinator.planning.outcome import Status
from hushgrid.local.memory import Fleet
from hushgrid_core.model.evaluation import Powers
from hushgrid_core.model.scenario import Scenario
from hushgrid_core.model.settings import Aggregation

MOST_ROUNDS = {
    PAPER: 30,
    "rural1": 75,
    "semiurb4": 75,
    "rural3": 75,
    TOWN: 75,
    "rural2-voltage": 200,
    "european-lv": 200,
}
_STREETS = {Aggregation.BUS: 60, Aggregation.DER: 30}
_STREET_ROUNDS = {Aggregation.BUS: (25, 100), Aggregation.DER: (60, 150)}  # median and worst


class _Plan(NamedTuple):
    scenario: Scenario
    status: Status
    rounds: int
    power_kw: Powers


def cold(cases: Cases) -> Iterator[Row]:
    for name, scenario in (yield from each_case(cases, "Rounds from cold")):
        plan = _Planner(scenario).plan(scenario)
        target = at_most(plan.rounds, MOST_ROUNDS[name])
        yield _judged(
            cases, plan, Row("Rounds from cold", str(plan.rounds), target=target, case=name)
        )


def scaled(cases: Cases) -> Iterator[Row]:
    for name, scenario in (yield from each_case(cases, "Rounds, scaled")):
        unscaled = _Planner(scenario).plan(scenario).rounds
        for how, variant, factor in (
            ("weights ×100", variants.reweighted(scenario, 100), 100),
            ("weights ÷100", variants.reweighted(scenario, 0.01), 0.01),
            ("powers ×10", variants.repowered(scenario, 10), None),
        ):
            plan = _Planner(variant).plan(variant)
            row = Row(
                f"Rounds, cold → {how}",
                f"{unscaled} → {plan.rounds}",
                ratio=times(plan.rounds / unscaled),
                target=at_most(plan.rounds / unscaled, 1.5, "×"),
                case=name,
                aside=factor is not None and plan.rounds == unscaled,
            )
            yield _judged(cases, plan, row, (scenario, factor) if factor else None)


def replan(cases: Cases) -> Iterator[Row]:
    """Two replans in a row: errors that add up along the feeder, then errors that are rough."""
    for name, scenario in (yield from each_case(cases, "Rounds to replan")):
        planner = _Planner(scenario)
        plan = first = planner.plan(scenario)
        for how, move in _forecast_errors().items():
            plan = planner.plan(variants.a_slot_later(plan.scenario, plan.power_kw, move))
            row = Row(
                f"Rounds, cold → replan with {how}",
                f"{first.rounds} → {plan.rounds}",
                ratio=times(plan.rounds / first.rounds),
                target=Target("≤ ⅓, or 10", plan.rounds <= max(10, first.rounds / 3)),
                case=name,
            )
            yield _judged(cases, plan, row)


def streets(cases: Cases) -> Iterator[Row]:
    for aggregation, (typical, most) in _STREET_ROUNDS.items():
        drawn = (random_street(seed, aggregation) for seed in range(_STREETS[aggregation]))
        plans = [_Planner(street).plan(street) for street in drawn]
        rounds = [plan.rounds for plan in plans]
        median, worst = float(np.median(rounds)), max(rounds)
        row = Row(
            "Rounds on random streets",
            f"median {median:g}, worst {worst}",
            target=Target(f"≤ {typical} and {most}", median <= typical and worst <= most),
            case=f"`{aggregation}`",
        )
        judged = [_judged(cases, plan, row) for plan in plans]
        yield max(judged, key=lambda row: (bool(row.fault), bool(row.doubt)))


class _Planner:
    """Plans in the clear, which gives the rounds and the schedule that shares do, and sooner."""

    def __init__(self, scenario: Scenario) -> None:
        self._sharing = replace(scenario.sharing, clouds=1, threshold=1)
        self._fleet = Fleet(replace(scenario, sharing=self._sharing))

    def plan(self, scenario: Scenario) -> _Plan:
        fleet = self._fleet
        outcome = fleet.plan(replace(scenario, sharing=self._sharing), warm=bool(fleet.plans))
        powers = {name: kw for plan in fleet.plans for name, kw in plan.power_kw.items()}
        return _Plan(scenario, outcome.status, outcome.rounds, powers)


def _forecast_errors() -> dict[str, variants.Change]:
    chance = np.random.default_rng(0)
    return {
        "all +5 %": lambda kw: 1.05 * kw,
        "each slot ±5 %": lambda kw: chance.choice([0.95, 1.05], len(kw)) * kw,
    }


def each_case(cases: Cases, what: str) -> Generator[Row, None, list[tuple[str, Scenario]]]:
    """Yields a row for each case that is lacking, and returns the others."""
    found = []
    for name in filter(cases.wants, MOST_ROUNDS):
        try:
            found.append((name, cases.read(name)))
        except Lacking as lack:
            yield Row(what, doubt=str(lack), case=name)
    return found


def _judged(
    cases: Cases, plan: _Plan, row: Row, multiple_of: tuple[Scenario, float] | None = None
) -> Row:
    if plan.status is not Status.OPTIMAL:
        return replace(row, fault=f"it ended as {plan.status}")
    like, factor = multiple_of or (plan.scenario, 1)
    try:
        optimum = factor * cases.optimum(like)
        return replace(row, fault=cases.objection(plan.scenario, plan.power_kw, optimum))
    except Lacking as lack:
        return replace(row, doubt=f"not judged: {lack}")
