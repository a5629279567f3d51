"""Plans by phase, played in the AC power flow."""

import json
import runpy
from dataclasses import replace

import numpy as np
import pytest

import hushgrid
from hushgrid.assessment import Assessment
from hushgrid.local.memory import Fleet
from hushgrid.study import Transport, study
from hushgrid_core.io.scenario import read_scenario
from hushgrid_core.io.writing import write_scenario
from hushgrid_core.model.fallback import fallback_envelopes
from hushgrid_core.model.feeder import Background, Feeder, Line, Phase
from hushgrid_core.model.household import Battery, Household, Pv
from hushgrid_core.model.limits import LimitKind
from hushgrid_core.model.phases import Impedances, Point, power_flow
from hushgrid_core.model.settings import Aggregation, Method, Solver, Weights
from hushgrid_core.privacy.audit import audit
from hushgrid_core.privacy.keepers.sums import Row, sums_of
from tests.protocol.test_envelopes import SUN, released, street
from tests.support.recorded_fleet import RecordedFleet, agent, cloud, with_homes


def four_wire(kva=0.0, seed=0, **limits):
    """Nine homes on a weak cable. Most of the sun is on phase a, and one home has three phases."""
    rng, plain = np.random.default_rng(seed), street(9)
    lines = [
        Line(f"b{n}", f"b{n + 1}", r, x, r0_ohm=4 * r, x0_ohm=3 * x)
        for n, (r, x) in enumerate(rng.uniform([0.02, 0.01], [0.05, 0.03], (9, 2)))
    ]
    lines[1] = replace(lines[1], **limits)
    battery = Battery("battery", 4, 2, 3, 3, kva=kva / 2)
    homes = (
        replace(
            home,
            phase=Phase(phase),
            power_factor=0.95,
            pv=(Pv("pv", 6, SUN, kva),) * (n % 4 != 2),
            batteries=(battery,) * (n in (1, 8)),
        )
        for n, (home, phase) in enumerate(
            zip(plain.households, [*"abaca", "abc", *"bca"], strict=True)
        )
    )
    feeder = Feeder("b0", 0.4, tuple(lines), 1.04, (0.94, 1.08))
    return replace(plain, feeder=feeder, households=tuple(homes), weights=Weights(1, 1, 0.1))


def assessed(scenario, plans):
    return Assessment.of(
        scenario, {k: v for p in plans for k, v in {**p.power_kw, **p.kvar}.items()}
    )


@pytest.mark.parametrize(
    ("aggregation", "kva", "limits"),
    [
        ("bus", 0, {}),
        ("bus", 6, {"max_a": 30}),
        ("cluster", 6, {"min_kw": -12}),
        ("der", 0, {"max_a": 25}),
        ("der", 6, {}),
    ],
)
def test_limits_hold_in_the_ac_power_flow_and_so_do_the_envelopes(aggregation, kva, limits):
    scenario = replace(four_wire(kva, **limits), aggregation=Aggregation(aggregation))
    scenario = with_homes(scenario, lambda _: {"cluster": "pair"}, "h2", "h4")
    done = study(scenario, Transport.MEMORY)
    assert done.uncontrolled.breaches()
    assert (done.outcome.status, done.planned.breaches()) == ("optimal", [])
    assert done.outcome.binding and done.outcome.rounds < 200

    rng, powers = np.random.default_rng(0), dict(done.planned.power_kw)
    assert sum((high - low)[0] for low, high in done.envelopes.values()) > 5
    by_phase = [
        [int(p == h.phase) ^ flip for h in scenario.households] for p in "abc" for flip in (0, 1)
    ]
    for ends in [[0] * 9, [1] * 9, *by_phase, *rng.integers(2, size=(10, 9))]:
        moved = (
            replace(h, load_kw=h.load_kw + done.envelopes[h.id][end] - done.planned.net_kw[h.id])
            if h.devices
            else h
            for h, end in zip(scenario.households, ends, strict=True)
        )
        assert not Assessment.of(at_same_kvar(scenario, moved), powers).breaches()


def at_same_kvar(scenario, moved):
    """A device moves kW alone, so the difference goes into a load of its own."""
    extra = (
        Household(f"{new.id}+", new.bus, new.load_kw - old.load_kw, phase=new.phase)
        for new, old in zip(moved, scenario.households, strict=True)
    )
    return replace(scenario, households=(*scenario.households, *extra))


def test_reactive_power_keeps_sun_and_stays_within_each_inverter():
    plain, reactive = (study(four_wire(kva), Transport.MEMORY).planned for kva in (0, 6))
    assert reactive.totals()["curtailed_kwh"] < 0.7 * plain.totals()["curtailed_kwh"]
    names = [name for name in reactive.power_kw if name.endswith("/pv")]
    kw, kvar = (np.array([reactive.power_kw[n + end] for n in names]) for end in ("", " kvar"))
    assert 1 < np.abs(kvar).max() <= 0.44 * 6 + 1e-5
    assert np.hypot(kw, kvar).max() <= 6 + 1e-5


def test_shares_change_nothing_and_opendss_agrees(tmp_path, shared):
    path = write_scenario(four_wire(6, max_a=30), tmp_path)
    for transport in ("memory", "clear"):
        result = hushgrid.run(path, out=tmp_path / transport, transport=transport)
    first, second = (tmp_path / name / "schedule.csv" for name in ("memory", "clear"))
    assert first.read_bytes() == second.read_bytes()
    judged = runpy.run_path(str(shared / "tools/ac_judge.py"))["judge"](path, first)
    assert judged["holds"]
    assert judged["objective"] == pytest.approx(result.summary["objective"], rel=1e-5)


def test_a_warm_plan_holds_too_in_fewer_rounds():
    scenario = four_wire(6, max_a=30)
    fleet, later = (
        Fleet(scenario),
        with_homes(scenario, lambda home: {"load_kw": home.load_kw * 0.95}),
    )
    assert fleet.plan(scenario).rounds > fleet.plan(later, warm=True).rounds
    assert not assessed(later, fleet.plans).breaches()


def test_the_papers_method_runs_by_phase():
    solver = Solver(Method.PGM, 60, pv_step=0.2, battery_step=0.2, dual_step=0.02)
    done = study(replace(four_wire(6), solver=solver), Transport.CLEAR)
    worst = [each.phases.voltages_pu.max() for each in (done.planned, done.uncontrolled)]
    assert worst[0] - 1.08 < 0.3 * (worst[1] - 1.08)


def test_a_balanced_feeder_can_ask_for_the_ac_power_flow():
    scenario = with_homes(street(), lambda _: {"load_kw": 9 - SUN, "pv": ()})
    battery = Battery("battery", 9, 8, 3, 3)
    scenario = with_homes(scenario, lambda _: {"batteries": (battery,)})
    lines = replace(scenario.feeder.lines[0], max_kw=60), *scenario.feeder.lines[1:]
    linear = replace(
        scenario, feeder=replace(scenario.feeder, lines=lines), weights=Weights(0, 0, 1)
    )
    exact = replace(linear, feeder=replace(linear.feeder, ac=True))
    powers = [study(each, Transport.MEMORY).planned.power_kw for each in (linear, exact)]
    heads_kw = [Assessment.of(exact, each).flows_kw[0].max() for each in powers]
    assert heads_kw[0] > 60.5 and heads_kw[1] == pytest.approx(60, abs=0.05)


@pytest.mark.parametrize("band", [(0.94, 1.08), None])
def test_background_has_a_phase_and_its_true_current(band):
    scenario = four_wire(min_kw=-12)
    others = Background("b9", -2.0, phase=Phase.A), Background("b4", 1.0, 0.9, Phase.B)
    done = study(
        replace(scenario, feeder=replace(scenario.feeder, background=others, voltage_pu=band)),
        Transport.MEMORY,
    )
    assert (done.outcome.status, done.planned.breaches()) == ("optimal", [])


def test_a_gateway_of_the_first_release_takes_part_and_is_named():
    fleet = RecordedFleet(four_wire(6, max_a=30), released(agent("b5")), accepted=None)
    outcome = fleet.plan()
    assert (outcome.status, outcome.absent, outcome.outdated) == ("optimal", (), ("b5",))
    plans = [site.plan for site in fleet.sites.values()]
    assert not fleet.sites["b5"].plan.kvar
    assert assessed(fleet.scenario, plans).phases.voltages_pu.max() < 1.0805


def test_clouds_of_the_first_release_are_told_to_upgrade():
    reason = RecordedFleet(four_wire(), released(cloud(1), cloud(2)), accepted=None).plan().reason
    assert "cloud1 and cloud2: its release does not know phases; upgrade it" in reason


@pytest.mark.parametrize("seed", range(6))
def test_fallback_envelopes_hold_by_phase(seed):
    scenario = four_wire(seed=seed, max_a=30, min_kw=-12)
    fallbacks, rng = fallback_envelopes(scenario.public()), np.random.default_rng(seed)
    assert all(low < -0.3 and high > 0.3 for low, high in fallbacks.values())
    homes = (
        Household(h.id, h.bus, rng.choice(fallbacks.get(h.id, (0, 0)), 500), phase=h.phase)
        for h in scenario.households
    )
    scenario = replace(
        scenario, households=tuple(homes), horizon=replace(scenario.horizon, slots=500)
    )
    assert not Assessment.of(scenario, {}).breaches()


def test_the_linear_model_and_the_audits_rows_are_the_power_flows_derivative():
    case = four_wire().public()
    sums = sums_of(case)
    points, at = list(sums.column), Point("b7", Phase.B)
    r, x = Impedances(case.feeder, case.feeder.line_into).transfer([at], points)
    for term, weights, unit in ((2, r[0], 1), (3, x[0], 1j)):
        drawn = [(*point, 1e-4 * unit * row) for point, row in zip(points, np.eye(9), strict=True)]
        pu = power_flow(case.feeder, drawn, 9).voltages_pu[6, 1]
        assert (1.04**2 - pu**2) / (2e-4 * case.feeder.per_ohm) == pytest.approx(weights, abs=1e-4)
        assert sums.weights(Row(LimitKind.VOLTAGE, *at, term))[0] == pytest.approx(2 * weights)


def test_the_only_home_on_a_lines_phase_keeps_its_current():
    scenario = four_wire()
    lines = tuple(
        replace(line, max_a=20) if line.bus == "b7" else line for line in scenario.feeder.lines
    )
    limits = audit(replace(scenario, feeder=replace(scenario.feeder, lines=lines)).public()).limits
    keepers = {limit.phase: limit.keeper for limit in limits if limit.kind == "current"}
    assert keepers == {"a": "b9", "b": "b7", "c": "b8"}


@pytest.mark.slow
@pytest.mark.parametrize("kva", [False, True])
@pytest.mark.parametrize("name", ["ausnet-lv", "csiro-n", "european-lv-phases"])
def test_real_feeders_against_opendss(shared, tmp_path, name, kva):
    folder = shared / "unbalanced" / name
    scenario = read_scenario(folder)
    if not kva:
        homes = (
            h.with_devices([replace(d, kva=0.0) for d in h.devices]) for h in scenario.households
        )
        scenario = replace(scenario, households=tuple(homes))
    path = write_scenario(scenario, tmp_path)
    result = hushgrid.run(path, out=tmp_path, transport="clear")
    judged = runpy.run_path(str(shared / "tools/ac_judge.py"))["judge"](
        path, tmp_path / "schedule.csv"
    )
    central = json.loads((folder / "reference.json").read_text())[
        "with_kva" if kva else "without_kva"
    ]
    assert (result.status, judged["holds"]) == ("optimal", True)
    assert judged["objective"] <= 1.02 * central["objective"]
    assert result.summary["rounds"] <= 200
