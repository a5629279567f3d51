"""A proof sends each agent one more row. It must hold no report, and nothing new at the end."""

from dataclasses import replace

import numpy as np
import pytest

from edge_agent.subproblem import Subproblem
from hushgrid.local.memory import Fleet
from tests.support.judging import in_the_clear
from tests.support.random_cases import random_scenario


def test_it_is_the_agents_price_less_its_loss_price_and_0_where_no_limit_binds(monkeypatch):
    last, gap = {}, Subproblem._gap

    def seen(subproblem, loss_prices, limit_prices, verdicts):
        for own in subproblem._controlled if len(limit_prices) else ():
            told = limit_prices[own.report] * subproblem._steps.rho
            last[own.home.id] = told, -own.iterate.price - loss_prices[own.report]
        return gap(subproblem, loss_prices, limit_prices, verdicts)

    monkeypatch.setattr(Subproblem, "_gap", seen)
    scenario = random_scenario(8)
    lines = (replace(line, min_kw=-np.inf, max_kw=np.inf) for line in scenario.feeder.lines)
    head, *others = lines
    feeder = replace(scenario.feeder, lines=(replace(head, min_kw=0.0), *others), voltage_pu=None)
    scenario = in_the_clear(replace(scenario, feeder=feeder))
    outcome = Fleet(scenario).plan(scenario)
    (binding,) = outcome.binding.values()
    told, known = np.array(list(last.values())).swapaxes(0, 1)
    assert np.flatnonzero(told.any(axis=0)).tolist() == list(binding)
    assert told == pytest.approx(known, abs=0.05 * np.abs(told).max())
