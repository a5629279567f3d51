"""Small random scenarios, and their optimum from a central solver that shares no code with ours."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from hushgrid.assessment import Assessment
from hushgrid_core.model.feeder import Feeder, Line
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.model.household import Battery, Car, Household, Pv, Tariff
from hushgrid_core.model.scenario import Scenario
from hushgrid_core.model.settings import Weights


def random_scenario(seed, *, rich=False, slots=24, buses=None):
    """Feasible by construction, with limits that bind. A `rich` one has cars and tariffs too."""
    rng = np.random.default_rng(seed)
    horizon = Horizon(datetime(2026, 6, 1, tzinfo=UTC), 1440 // slots, slots)
    count = buses or int(rng.integers(5, 12))
    lines = tuple(
        Line(f"b{rng.integers(max(0, n - 3), n)}", f"b{n}", *rng.uniform(0.005, 0.06, 2))
        for n in range(1, count + 1)
    )
    homes = tuple(
        _household(rng, f"h{n}", f"b{n % count + 1}", horizon, rich)
        for n in range(count + int(rng.integers(0, count)))
    )
    weights = Weights(*10 ** rng.uniform([-0.5, -2, -2], [1, 0, 0]), bills=float(rich))
    return _with_limits(
        rng, Scenario(f"random {seed}", horizon, weights, Feeder("b0", 0.4, lines), homes)
    )


def _household(rng, name, bus, horizon, rich):
    hour = np.arange(horizon.slots) * horizon.step_hours
    load = rng.uniform(0.3, 1.2) * (1 + np.exp(-(((hour - 19) / 2.5) ** 2)) * rng.uniform(0, 3))
    sun = np.maximum(0, np.cos((hour - 12.5) / 14 * np.pi)) * (np.abs(hour - 12.5) < 7)
    rated, size = rng.uniform(2, 9), rng.uniform(4, 14)
    battery = Battery("battery", size, size * 0.4, size / 2.5, size / 2, size * 0.1, size * 0.3)
    car = Car("car", 7, rng.uniform(3, 15), horizon.time_of(0), horizon.time_of(horizon.slots // 3))
    tariff = Tariff(
        np.where(hour < 6, rng.uniform(-0.02, 0.1), 0.3), np.where(hour < 6, -0.03, 0.05)
    )
    return Household(
        name,
        bus,
        load * rng.uniform(0.7, 1.3, horizon.slots),
        cluster=f"c{rng.integers(4)}" if rng.random() < 0.4 else None,
        connection_kw=float(rng.choice([6, 30])),
        power_factor=0.95,
        tariff=tariff if rich and rng.random() < 0.7 else None,
        pv=(Pv("pv", rated, rated * sun * rng.uniform(0.6, 0.95)),)
        * (name == "h0" or rng.random() < 0.7),
        batteries=(battery,) * (rng.random() < 0.5),
        cars=(car,) * (rich and rng.random() < 0.4),
    )


def _with_limits(rng, scenario):
    """Between what happens with no control and with a timid schedule that is known to work."""
    horizon, timid = scenario.horizon, {}
    for home in scenario.households:
        timid |= {home.column(d): np.zeros(horizon.slots) for d in (*home.pv, *home.batteries)}
        for car in home.cars:
            plugged = car.plugged_in(horizon)
            timid[home.column(car)] = plugged * car.need_kwh / horizon.step_hours / plugged.sum()
    safe, free = Assessment.of(scenario, timid), Assessment.without_control(scenario)
    lines = tuple(
        replace(
            line,
            min_kw=min(0.0, float(wild.min() * rng.uniform(0, 0.8))),
            max_kw=float(calm.max() + 1),
        )
        if rng.random() < 0.4
        else line
        for line, calm, wild in zip(
            scenario.feeder.lines, safe.flows_kw, free.flows_kw, strict=True
        )
    )
    rise = max(float(free.voltages_pu.max()) - 1, 0.002)
    band = max(0.0, float(safe.voltages_pu.min()) - 0.002), 1 + rise * rng.uniform(0.4, 0.9)
    feeder = replace(scenario.feeder, lines=lines, voltage_pu=band if rng.random() < 0.5 else None)
    return replace(scenario, feeder=feeder)


def central_optimum(scenario):
    """None if the limits cannot all hold.

    With lossy batteries it is a lower bound, as they may charge and discharge at once here.
    """
    import cvxpy as cp

    horizon, weights, feeder = scenario.horizon, scenario.weights, scenario.feeder
    rules, cost = [], 0
    kw = {bus: cp.Constant(np.zeros(horizon.slots)) for bus in (feeder.root, *feeder.line_into)}
    kvar = {bus: np.zeros(horizon.slots) for bus in kw}
    for home in scenario.households:
        net = cp.Constant(home.load_kw)
        for pv in home.pv:
            unused = cp.Variable(horizon.slots, nonneg=True)
            rules.append(unused <= pv.forecast_kw)
            cost += weights.curtailment * cp.sum_squares(unused)
            net += unused - pv.forecast_kw
        for battery in home.batteries:
            power = cp.Variable(horizon.slots, bounds=[-battery.discharge_kw, battery.charge_kw])
            gain = power
            if (eta := battery.efficiency) < 1:
                drawn = cp.Variable(horizon.slots, bounds=[0, battery.discharge_kw])
                rules += [power + drawn >= 0, power + drawn <= battery.charge_kw]
                gain = eta * (power + drawn) - drawn / eta
            stored = battery.initial_kwh + horizon.step_hours * cp.cumsum(gain)
            rules += [stored >= battery.min_kwh, stored <= battery.capacity_kwh]
            rules.append(stored[-1] >= battery.final_kwh)
            cost += weights.degradation * cp.sum_squares(cp.diff(cp.hstack([power, 0])))
            net += power
        for car in home.cars:
            power = cp.Variable(horizon.slots, nonneg=True)
            rules.append(power <= car.charge_kw * car.plugged_in(horizon))
            rules.append(horizon.step_hours * cp.sum(power) == car.need_kwh)
            net += power
        if home.devices and np.isfinite(home.connection_kw):
            rules.append(cp.abs(net) <= home.connection_kw)
        if tariff := home.tariff:
            dearer = tariff.import_per_kwh - tariff.export_per_kwh
            bill = tariff.export_per_kwh @ net + dearer @ cp.pos(net)
            cost += weights.bills * horizon.step_hours * bill
        kw[home.bus] += net
        kvar[home.bus] = kvar[home.bus] + home.load_kw * np.tan(np.arccos(home.power_factor))
    for line in reversed(feeder.lines):
        kw[line.parent] += kw[line.bus]
        kvar[line.parent] = kvar[line.parent] + kvar[line.bus]
    squared, base = {feeder.root: feeder.source_pu**2}, 1000 * feeder.base_kv**2
    for line in feeder.lines:
        flow = kw[line.bus]
        cost += weights.loss * line.r_ohm / base * cp.sum_squares(flow)
        rules += [flow >= np.array(line.min_kw)] * bool(np.isfinite(line.min_kw).all())
        rules += [flow <= np.array(line.max_kw)] * bool(np.isfinite(line.max_kw).all())
        drop = 2 * (line.r_ohm * flow + line.x_ohm * kvar[line.bus]) / base
        squared[line.bus] = squared[line.parent] - drop
        if feeder.voltage_pu:
            low, high = feeder.voltage_pu
            rules += [
                1e3 * squared[line.bus] >= 1e3 * low**2,
                1e3 * squared[line.bus] <= 1e3 * high**2,
            ]
    problem = cp.Problem(cp.Minimize(cost), rules)
    problem.solve(solver=cp.CLARABEL)
    return float(problem.value) if problem.status == cp.OPTIMAL else None
