"""Plans by phase on real four-wire feeders, played in OpenDSS."""

import json
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks.cases import Cases
from benchmarks.metering import Bill, bill
from benchmarks.table import Row, Target, at_most, duration, times
from coordinator.planning.outcome import Status
from hushgrid_core.io.scenario import read_scenario
from hushgrid_core.model.scenario import Scenario

FEEDERS = ("european-lv-phases", "csiro-n", "ausnet-lv")


def phases(cases: Cases) -> Iterator[Row]:
    for name in filter(cases.wants, FEEDERS):
        path, given = cases.path(name), cases.read(name)
        central = json.loads(path.with_name("reference.json").read_text("utf-8"))
        balanced = bill(read_scenario(path.with_name("balanced.yaml")))
        for how, scenario, best in (
            ("with kva", given, central["with_kva"]),
            ("without kva", without_kva(given), central["without_kva"]),
            ("with kva, dealt afresh", dealt_afresh(given), None),
            ("without kva, dealt afresh", dealt_afresh(without_kva(given)), None),
        ):
            done = bill(scenario)
            for row in _rows(done, cases.played(scenario, done.schedule), best, balanced):
                aside = row.aside or best is None
                yield replace(row, what=f"By phase {how}: {row.what}", case=name, aside=aside)


def without_kva(scenario: Scenario) -> Scenario:
    homes = (
        home.with_devices(
            [
                *(replace(pv, kva=0.0) for pv in home.pv),
                *(replace(b, kva=0.0) for b in home.batteries),
                *home.cars,
            ]
        )
        for home in scenario.households
    )
    return replace(scenario, households=tuple(homes))


def dealt_afresh(scenario: Scenario, seed: int = 0) -> Scenario:
    """Each home's devices go to another, drawn at random."""
    homes = scenario.households
    order = np.random.default_rng(seed).permutation(len(homes))
    dealt = (home.with_devices(homes[n].devices) for home, n in zip(homes, order, strict=True))
    return replace(scenario, households=tuple(dealt))


def _rows(
    done: Bill, found: dict[str, Any], best: dict[str, Any] | None, balanced: Bill
) -> Iterator[Row]:
    status, rounds = done.outcome.status, done.outcome.rounds
    fault = "" if status is Status.OPTIMAL else f"it ended as {status}"
    holds, top = Target("all hold", found["holds"]), f"up to {found['highest_voltage_pu']:.4f} pu"
    yield Row("limits", top, target=holds, fault=fault, aside=holds.met and not fault)
    if best:
        gap = 100 * (found["objective"] / best["objective"] - 1)
        yield Row("objective over the central", f"{gap:+.2f} %", target=at_most(gap, 2, " %"))
    yield Row("rounds", str(rounds), target=at_most(rounds, 200))
    own_s, plain_s = (each.total_s / each.outcome.rounds for each in (done, balanced))
    ratio, peer = own_s / plain_s, f"balanced: {duration(plain_s)}"
    yield Row("CPU of a round", duration(own_s), peer, times(ratio), at_most(ratio, 4, "×"))
