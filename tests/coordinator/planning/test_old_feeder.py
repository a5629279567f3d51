"""The case that is planned while a changed feeder awaits review."""

from dataclasses import replace

import pytest

from cloud_node.policy import Policy
from coordinator.planning.old_feeder import on_old_feeder
from hushgrid_core.io.scenario import read_scenario
from hushgrid_core.io.stored_feeder import feeder_from_text, feeder_to_text
from hushgrid_core.model.feeder import Background, Feeder, Line, Phase
from hushgrid_core.model.public import Connection
from tests.support.services import save, street

OLD = Feeder(
    "root",
    0.4,
    (Line("root", "a", 0.1, min_kw=-9, max_kw=(5, 6, 7, 8)), Line("a", "b", 0.1, max_kw=(4, 3))),
    voltage_pu=(0.9, 1.1),
    background=(Background("b", (1, 3), phase=Phase.A), Background("a", (1, 1, 1, 1))),
)


@pytest.fixture
def case(tmp_path):
    return read_scenario(save(tmp_path, street())).public()


def test_series_stay_up_to_date_and_homes_on_new_buses_still_count(case):
    lines = (Line("root", "a", 0.2, min_kw=-5, max_kw=(1, 2, 3, 4)), Line("a", "c", 0.1))
    new = Feeder("root", 0.4, lines, background=(Background("a", (2, 2, 2, 2)),))
    case = replace(case, feeder=new, connections=(Connection("h1", "a"), Connection("h2", "c")))
    interim = on_old_feeder(case, feeder_from_text(feeder_to_text(OLD)))

    assert Policy(OLD, 2).difference(interim.feeder) is None
    assert [line.max_kw for line in interim.feeder.lines] == [(1, 2, 3, 4), 3]
    assert [home.load_kw for home in interim.feeder.background] == [2, (2, 2, 2, 2)]
    assert [(report.agent, report.bus) for report in interim.reports] == [("a", "a"), ("c", "a")]


def test_new_values_of_a_series_are_no_change(case):
    lines = (replace(OLD.lines[0], max_kw=(9, 9, 9, 9)), OLD.lines[1])
    assert on_old_feeder(replace(case, feeder=replace(OLD, lines=lines)), OLD) is None
