from dataclasses import replace
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from hushgrid_core.model.horizon import Horizon
from hushgrid_core.model.settings import Aggregation, Method, Points, Sharing, Solver
from hushgrid_core.protocol.codec import case_from_wire, case_to_wire
from tests.support.random_cases import random_scenario


@pytest.mark.parametrize("aggregation", Aggregation)
def test_a_case_crosses_the_wire_whole(aggregation):
    case = replace(random_scenario(3), aggregation=aggregation).public()
    by_slot = replace(case.feeder.lines[0], max_kw=tuple(map(float, range(24))))
    case = replace(
        case,
        feeder=replace(case.feeder, lines=(by_slot, *case.feeder.lines[1:])),
        horizon=Horizon(datetime(2026, 10, 25, tzinfo=ZoneInfo("Europe/Berlin")), 60, 24),
        sharing=Sharing(5, 3, 2**31 - 1, 2, 7, 0, Points.RANDOM),
        solver=Solver(Method.PGM, 77),
    )
    back = case_from_wire(case_to_wire(case))
    assert back == case
    assert back.horizon.time_of(23).isoformat() == "2026-10-25T22:00:00+01:00"
