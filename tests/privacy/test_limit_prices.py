"""A proof sends each agent one more row. It must hold no report, and nothing new at the end."""

from dataclasses import replace

import numpy as np
import pytest

from edge_agent.subproblem import Subproblem
from hushgrid.local.memory import Fleet
from tests.support.judging import in_the_clear
from tests.support.recorded_fleet import paper


def test_it_is_the_agents_price_less_its_loss_price_and_0_where_no_limit_binds(monkeypatch):
    rounds, check = {}, Subproblem._check

    def seen(subproblem, round, rows, limit_prices, figures):
        for own in subproblem._controlled if len(limit_prices) else ():
            told = limit_prices[own.report] * subproblem._steps.rho
            rounds.setdefault(round, []).append((told, -own.iterate.price - rows[own.report]))
        return check(subproblem, round, rows, limit_prices, figures)

    monkeypatch.setattr(Subproblem, "_check", seen)
    scenario = paper(first=16, slots=40)
    lines = (replace(line, min_kw=-np.inf, max_kw=np.inf) for line in scenario.feeder.lines)
    head, *others = lines
    feeder = replace(scenario.feeder, lines=(replace(head, min_kw=0.0), *others), voltage_pu=None)
    scenario = in_the_clear(replace(scenario, feeder=feeder))
    outcome = Fleet(scenario).plan(scenario)
    (binding,) = outcome.binding.values()
    told, known = np.array(rounds[outcome.steps[-1].round]).swapaxes(0, 1)
    assert np.flatnonzero(told.any(axis=0)).tolist() == list(binding)
    assert told == pytest.approx(known, abs=0.05 * np.abs(told).max())
