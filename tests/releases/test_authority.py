"""A release cannot take another root, so it holds the old key in use until it is upgraded."""

import pytest

from tests.support.commands import hushgrid
from tests.support.deployment import wait_until
from tests.support.mixed_fleet import MixedRig
from tests.support.services import Loop, save, street

pytestmark = pytest.mark.slow


def test_released_members_are_named_and_come_back_once_upgraded(release, tmp_path):
    scenario, old = save(tmp_path, street()), {"clouds/cloud1", "agents/b1"}
    with MixedRig(Loop.init(scenario, tmp_path).folder, scenario, release, old.__contains__) as rig:
        rig.configure("agents/b1", households=[{"id": "h1", "bus": "b1", "load": 1}])
        rig.ask("authority", "replace")
        rig.start("coordinator", "clouds/cloud1", "agents/b1", "agents/b2")
        wait_until(lambda: rig.agents_at("clouds/cloud1") == 2)
        assert rig.status()["authority"]["outdated"] == ["agent b1", "cloud cloud1"]
        assert "need an upgrade to take another: agent b1 and cloud cloud1" in rig.ask("status")
        refused = hushgrid("authority", "retire", "--config", rig.config())
        assert refused.returncode == 1
        assert "agent b1 and cloud cloud1: cut off until upgraded" in refused.stderr

        rig.ask("authority", "retire", "--force")
        rig.stop(*old)
        old.clear()
        rig.start("clouds/cloud1", "agents/b1")
        wait_until(lambda: rig.agents_at("clouds/cloud1") == 2)

        old.add("agents/b3")  # a release can still join, under the new key
        rig.folder.joinpath("agents/b3").rename(tmp_path / "b3")
        rig.enrol("agents/b3")
        rig.configure("agents/b3", households=[{"id": "h3", "bus": "b3", "load": 1}])
        rig.start("agents/b3")
        wait_until(lambda: rig.agents_at("clouds/cloud1") == 3)
