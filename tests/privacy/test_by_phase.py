"""By phase the audit errs on the safe side of least squares on the clouds' own matrices."""

from dataclasses import replace

import numpy as np
import pytest

from hushgrid_core.io.scenario import read_scenario
from hushgrid_core.model.feeder import Phase
from hushgrid_core.model.unbalanced import PhaseCoupling
from hushgrid_core.privacy.audit import audit
from hushgrid_core.privacy.audit.apart import rows_seen
from hushgrid_core.privacy.audit.wording import as_data, as_text
from tests.protocol.test_phases import four_wire
from tests.support.public_cases import random_case
from tests.support.recorded_fleet import with_homes


def recovered(case, limits, kvar_per_kw):
    """Each observer and households, if every report's kvar is this multiple of its kW, or None for
    unknown. No device draws any of its own.
    """
    coupling, found = PhaseCoupling(case, limits, frozenset()), set()
    reports = [(n, r) for n, r in enumerate(coupling.reports) if not r.reactive]
    owner = {r.agent: r.households[0] if case.aggregation == "der" else r.agent for _, r in reports}
    for agent in case.agents:
        others = {r.households: n for n, r in reports if owner[r.agent] != owner[agent]}
        on_kw, on_kvar = rows_seen(coupling, agent)[:, :, list(others.values())]
        rows = np.hstack((on_kw, on_kvar)) if kvar_per_kw is None else on_kw + kvar_per_kw * on_kvar
        rows = rows / np.abs(rows).max(axis=1, keepdims=True, initial=0).clip(1e-9)
        true_kw = np.random.default_rng(0).uniform(-5, 5, (rows.shape[1], 4))
        errors = np.abs(np.linalg.lstsq(rows, rows @ true_kw, rcond=1e-10)[0] - true_kw).max(axis=1)
        found |= {(agent, homes) for homes, kw in zip(others, errors, strict=False) if kw < 1e-6}
    return found


def said(found):
    return {
        (reading.observers[0], reading.households)
        for reading in found.readings
        if len(reading.observers) == 1 and not reading.coordinator
    }


def random_case_by_phase(seed):
    case, random = random_case(seed, (0.9, 1.1) if seed % 2 else None), np.random.default_rng(seed)
    lines = (
        replace(
            line, r0_ohm=4 * line.r_ohm, x0_ohm=3 * line.x_ohm, max_a=random.choice([20, np.inf])
        )
        for line in case.feeder.lines
    )
    homes = (
        replace(
            h, phase=Phase(random.choice(list(Phase))), reactive=h.controllable and seed % 4 < 2
        )
        for h in case.connections
    )
    return replace(case, feeder=replace(case.feeder, lines=tuple(lines)), connections=tuple(homes))


def test_the_audit_misses_nothing_on_random_feeders():
    count = 0
    for seed in range(30):
        found = audit(case := random_case_by_phase(seed))
        for kvar_per_kw in (0, 0.33, None):
            count += len(truly := recovered(case, found.limits, kvar_per_kw))
            assert truly <= said(found), seed
    assert count > 100


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "real"), [("ausnet-lv", 1), ("csiro-n", 3), ("european-lv-phases", 0)]
)
def test_nor_on_real_ones(shared, name, real):
    found = audit(case := read_scenario(shared / "unbalanced" / name / "scenario.yaml").public())
    truly = recovered(case, found.limits, 0.33)
    assert len(truly) == real and truly <= said(found)


def test_it_speaks_of_phases_reactive_power_and_sweeps():
    found = audit(four_wire(kva=7).public())
    data, text = as_data(found), " ".join(as_text(found).split())
    assert data["by_phase"] and "sweep" in text and "reactive power" in text
    for key in ("keepers", "envelopes"):
        assert {each["phase"] for each in data[key] if each["kind"] == "voltage"} == set("abc")


def test_a_lone_owner_of_devices_is_reported_and_plans_go_on():
    scenario = with_homes(four_wire(), lambda _: {"pv": (), "batteries": (), "phase": Phase.A})
    lines = (
        replace(line, x_ohm=0.4 * line.r_ohm, x0_ohm=0.4 * line.r0_ohm)
        for line in scenario.feeder.lines
    )
    scenario = replace(scenario, feeder=replace(scenario.feeder, lines=tuple(lines)))
    scenario = with_homes(scenario, lambda _: {"pv": four_wire().households[0].pv}, "h5")
    exposed = {each.name: each.refused for each in audit(scenario.public()).exposures}
    assert exposed["the devices of b5"] is False
