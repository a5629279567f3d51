"""How much its envelope adds to what a home can tell of a neighbour's load.

`python -m tests.privacy.rungs` prints the figures in docs/design/threat-model.md.

Twelve homes lie on one cable, and one line limits what the last few draw. Each slot of one real
plan is a sample. An observer fits each load to its converged rows, and then to its rung as well.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hushgrid.local.memory import Fleet
from hushgrid_core.model.household import Pv
from hushgrid_core.model.settings import Sharing
from hushgrid_core.privacy.keepers import place_keepers
from tests.privacy.rounds import LOAD_KW, LOAD_SPREAD_KW, error_left
from tests.protocol.test_envelopes import street
from tests.support.least_squares import Converged
from tests.support.recorded_fleet import with_homes

HOMES, SLOTS, RUNS = 12, 288, 4


class Left(NamedTuple):
    """As in `tests.privacy.rounds`, for the pair of homes that the rungs help most."""

    converged: float
    rungs: float
    widths: int  # the most different ones that any home was given


def reconstruct(below, max_kw):
    runs = [_run(below, max_kw, seed) for seed in range(RUNS)]
    loads_kw, widths_kw = (np.hstack(each) for each in list(zip(*runs, strict=True))[1:])
    case, pairs = runs[0][0], []
    converged = Converged(case, place_keepers(case))
    for number in range(HOMES - below, HOMES):
        rows = np.array(list(converged.rows(case.agents[number]))) @ loads_kw
        rungs = widths_kw[number] == np.unique(widths_kw[number])[:, None]
        left = [error_left(seen, loads_kw[None]) for seen in (rows, np.vstack([rows, rungs]))]
        pairs += [Left(*pair, len(rungs)) for pair in np.delete(np.transpose(left), number, axis=0)]
    most = max(pairs, key=lambda left: left.converged - left.rungs)
    return most._replace(widths=max(left.widths for left in pairs))


def _run(below, max_kw, seed):
    """The case, then home × slot: the load, and how much more the envelope lets it draw."""
    random, plain = np.random.default_rng(seed), street(HOMES, min_kw=-np.inf)
    lines = list(plain.feeder.lines)
    lines[-below] = replace(lines[-below], max_kw=max_kw)
    scenario = with_homes(
        replace(
            plain,
            feeder=replace(plain.feeder, lines=tuple(lines)),
            horizon=replace(plain.horizon, step_minutes=5, slots=SLOTS),
            sharing=Sharing(1, 1),
        ),
        lambda _: {
            "load_kw": random.normal(LOAD_KW, LOAD_SPREAD_KW, SLOTS),
            "pv": (Pv("pv", 6, np.zeros(SLOTS)),),
        },
    )
    fleet = Fleet(scenario, seed)
    assert fleet.plan(scenario).envelopes
    widths_kw = {
        home: np.round(plan.envelope(home).max_kw - net_kw, 6)
        for plan in fleet.plans
        for home, net_kw in plan.net_kw.items()
    }
    homes = scenario.households
    # Where its own rating cuts an envelope short, the width tells a home nothing more.
    rated_kw = [np.where(widths_kw[h.id] + h.load_kw > 9.999, 5, widths_kw[h.id]) for h in homes]
    return scenario.public(), [home.load_kw for home in homes], rated_kw


# The homes below the line, and its limit. A public split's one bit tells most when it is as often
# set as not, and a ladder when the limit is near: here four standard deviations off.
TRIALS = {
    "2 homes, public split": (2, 16.0),
    "4 homes, public split": (4, 32.0),
    "5 homes, ladder": (5, 19.5),
    "8 homes, ladder": (8, 29.7),
}


def main():
    print("| Below the limit | From converged values | With the rung | Widths seen |")
    print("|---" * 4 + "|")
    for name, trial in TRIALS.items():
        left = reconstruct(*trial)
        print(
            f"| {name} | {100 * left.converged:.0f} % | {100 * left.rungs:.0f} % | {left.widths} |"
        )


if __name__ == "__main__":
    main()
