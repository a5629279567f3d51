"""What the plan would lose if households hid behind noise instead of shares.

This is noise at its cheapest. Each household adds Laplace noise to its load once, so rounds spend
no more of the budget; it hides only 1 kW in any one slot; and devices are not hidden at all.
"""

from collections.abc import Iterator
from dataclasses import replace
from statistics import fmean

import numpy as np

from benchmarks.cases import PAPER, Cases
from benchmarks.table import Row, number
from hushgrid.assessment import Assessment
from hushgrid.study import Transport, study
from hushgrid_core.model.scenario import Scenario

_HIDDEN_KW = 1.0
_EPSILONS = 1, 10
_DRAWS = 3


def noise(cases: Cases) -> Iterator[Row]:
    scenario = cases.read(PAPER)
    exact = study(scenario, Transport.CLEAR).planned
    for epsilon in _EPSILONS:
        draws = [_assessed(scenario, _HIDDEN_KW / epsilon, seed) for seed in range(_DRAWS)]
        objective = fmean(draw.objective for draw in draws)
        breaches = [draw.breaches() for draw in draws]
        worst_kw = max((breach.excess for each in breaches for breach in each), default=0)
        yield Row(
            f"Objective of {PAPER}, and its breaches",
            f"{number(exact.objective)} and {len(exact.breaches())}",
            f"noise at ε = {epsilon}: {number(objective)} and {fmean(map(len, breaches)):.0f}, "
            f"of up to {worst_kw:.1f} kW",
        )


def _assessed(scenario: Scenario, scale_kw: float, seed: int) -> Assessment:
    """The schedule is made for the noisy loads, and meets the true ones."""
    chance = np.random.default_rng(seed)
    noisy = tuple(
        replace(home, load_kw=chance.laplace(home.load_kw, scale_kw))
        for home in scenario.households
    )
    planned = study(replace(scenario, households=noisy), Transport.CLEAR).planned
    return Assessment.of(scenario, planned.power_kw)
