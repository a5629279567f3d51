"""`kill -9` on a real agent process, with real inverter processes, at real speed."""

import contextlib
import json
from datetime import UTC, datetime

import pytest

from tests.support.commands import succeed
from tests.support.deployment import Rig, wait_until
from tests.support.emulating import emulate
from tests.support.services import HOMES, home, save, street

pytestmark = pytest.mark.slow


def power_kw(device):
    return json.loads(succeed("probe", device.address, "--json", "--timeout", 30))["power_kw"]


@pytest.mark.parametrize("family", ["1xx", "7xx"])
def test_the_inverters_of_a_killed_agent_return_to_normal(tmp_path, family):
    start = datetime.now(UTC).replace(second=0, microsecond=0).isoformat()
    homes = [home(n) | {"cluster": f"c{n % 2}"} for n in HOMES]
    case = street(households=homes, aggregation="cluster", sharing={"clouds": 2, "threshold": 2})
    case["horizon"]["start"] = start
    with contextlib.ExitStack() as stack:
        pv = stack.enter_context(emulate("pv", "--family", family, "--rated-kw", 4, "--sun-kw", 3))
        store = stack.enter_context(emulate("battery", "--family", family, "--capacity-kwh", 4))
        rig = stack.enter_context(Rig.init(save(tmp_path, case), tmp_path, "--accept-exposures"))
        households = rig.read("agents/c1")["households"]
        households[0]["pv"][0]["control"] = {"address": pv.address, "timeout_seconds": 30}
        households[0]["batteries"][0]["control"] = {"address": store.address, "timeout_seconds": 30}
        control = {"period_seconds": 1, "revert_seconds": 10}
        rig.configure("agents/c1", households=households, control=control)
        rig.configure("coordinator", timing={"gather_seconds": 120})
        rig.start()
        assert rig.plan()["status"] == "optimal"
        wait_until(lambda: power_kw(pv) < 2.9 and power_kw(store) < -0.1)

        rig.kill("agents/c1")
        assert power_kw(store) < -0.1  # nothing released it: only its own timer can
        wait_until(lambda: (power_kw(pv), power_kw(store)) == (3, 0))
