"""The elimination along the tree, against the textbook formulas and a dense solver."""

from dataclasses import replace

import numpy as np
import pytest

from hushgrid_core.methods.admm.network import network_step
from hushgrid_core.model.limits import LimitKind
from hushgrid_core.model.settings import Aggregation
from hushgrid_core.protocol.routing import coupling_of
from tests.support.random_cases import random_scenario


def random_coupling(seed):
    return coupling_of(
        replace(random_scenario(seed), aggregation=list(Aggregation)[seed % 3]).public()
    )


def summed(coupling, values):
    buses = {report.bus: 0.0 for report in coupling.reports}
    for report, value in zip(coupling.reports, values, strict=True):
        buses[report.bus] = buses[report.bus] + np.array([value])
    return coupling.case.feeder.flows(buses, 1)


@pytest.mark.parametrize("seed", range(18))
def test_loss_prices_and_bounds_follow_from_the_power_flow(seed):
    coupling = random_coupling(seed)
    feeder, (kw, kvar) = (
        coupling.case.feeder,
        np.random.default_rng(seed).normal(size=(2, len(coupling.reports))),
    )
    flows = summed(coupling, kw)
    losses = coupling.case.weights.loss * feeder.losses_kw(flows).sum()
    assert kw @ coupling.loss_prices @ kw / 2 == pytest.approx(losses)
    voltages = feeder.voltages_pu(flows, summed(coupling, kvar))
    for bound in coupling.bounds:
        if bound.limit.kind is LimitKind.LINE:
            assert bound.weights @ kw == pytest.approx(
                flows[feeder.line_into[bound.limit.places[0]], 0]
            )
        elif bound.limit.kind is LimitKind.VOLTAGE:
            value = bound.weights @ kw + bound.kvar_weights @ kvar
            low, high = np.square(feeder.voltage_pu)
            squared = np.interp(
                value, [bound.low_kw[0], bound.high_kw[0]], [high, low], np.nan, np.nan
            )
            true = voltages[feeder.line_into[bound.limit.places[0]], 0] ** 2
            assert squared == pytest.approx(true) if low <= true <= high else np.isnan(squared)


@pytest.mark.parametrize("seed", range(18))
def test_the_networks_step_equals_a_dense_solution(seed):
    coupling, rng, rho = random_coupling(seed), np.random.default_rng(seed), 0.07
    active = [bound for bound in coupling.bounds if bound.reach and rng.random() < 0.7]
    count, moving = len(coupling.reports), coupling.moving_reports
    (u, kvar), v = rng.normal(size=(2, count)), rng.normal(size=len(active))

    k = np.array([bound.weights for bound in active]).reshape(-1, count)
    fixed = np.array([0 if b.kvar_weights is None else b.kvar_weights @ kvar for b in active])
    s = np.array([2.5 * rho / bound.reach for bound in active])
    curvature, pull = coupling.loss_prices + k.T * s @ k, k.T @ (s * (v - fixed))
    give = coupling.households / rho
    w = np.linalg.solve(np.eye(count) + give[:, None] * curvature, u + give * pull)
    expected = [*((curvature @ w - pull) / rho)[:moving], *(v - k @ w - fixed)]

    matrix = network_step(coupling, active, rho, 2.5)
    assert matrix @ np.concatenate((v, u, kvar))[: matrix.shape[1]] == pytest.approx(expected)
