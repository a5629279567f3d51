from datetime import datetime

import pytest

from coordinator.feeder_file import read_feeder_file
from tests.support import scenario_files
from tests.support.commands import hushgrid
from tests.support.services import save, street


@pytest.mark.parametrize(
    ("zone", "moment", "start"),
    [
        ("Europe/London", "2026-10-25T00:59:59+00:00", "2026-10-25T01:00:00+01:00"),
        ("Europe/London", "2026-10-25T01:00:00+00:00", "2026-10-25T01:00:00+00:00"),
        ("Asia/Kathmandu", "2026-06-16T12:00:00+00:00", "2026-06-16T17:00:00+05:45"),
    ],
)
def test_slots_follow_the_local_clock_in_steps_of_real_time(tmp_path, zone, moment, start):
    horizon = {"timezone": zone, "step_minutes": 60, "slots": 24}
    feeder = read_feeder_file(save(tmp_path, street(horizon=horizon, households=None)))
    assert feeder.horizon_at(datetime.fromisoformat(moment)).start.isoformat() == start


def create(feeder, out):
    return hushgrid("create", feeder, "--out", out, "--address", "localhost")


def test_create_refuses_household_data(tmp_path):
    done = create(save(tmp_path, street()), tmp_path / "out")
    assert (done.returncode, (tmp_path / "out").exists()) == (2, False)
    assert "households: are private" in done.stderr


def test_create_takes_the_table_of_limits_along_or_says_that_it_cannot(tmp_path):
    scenario_files.save(tmp_path)
    content = street(households=None, profiles="profiles.csv")
    content["feeder"]["lines"][0]["max_kw"] = "house"
    assert create(save(tmp_path, content, "feeder.yaml"), tmp_path / "out").returncode == 0
    path = tmp_path / "out" / "feeder.yaml"
    case = read_feeder_file(path, read_feeder_file(path).case.horizon).case
    assert case.feeder.lines[0].max_kw == (1.077, 0.5, 2.25, 1.5)

    above = save(tmp_path / "out", content | {"profiles": "../profiles.csv"})
    assert "give a whole path" in create(above, tmp_path / "other").stderr
