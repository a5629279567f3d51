"""Deployments in which every party is a process of its own."""

import json
import random
import subprocess
import sys
import time
from datetime import UTC

import pytest

from coordinator.membership.registry import Registry
from edge_agent.storage import load_plan
from tests.support.deployment import PATIENCE_S, Rig, wait_until
from tests.support.services import save, street


@pytest.mark.slow
@pytest.mark.parametrize(("mode", "agents"), [("bus", 12), ("cluster", 7), ("der", 72)])
def test_the_papers_case_is_deployed_and_planned(shared, tmp_path, mode, agents):
    scenario = shared / "cases" / "ieee13" / "scenario.yaml"
    with Rig.init(scenario, tmp_path, "--aggregation", mode) as rig:
        rig.configure("coordinator", timing={"gather_seconds": PATIENCE_S})
        rig.start(*reversed(rig.parties))
        summary = rig.plan("--wait", PATIENCE_S)
        judge = [sys.executable, shared / "tools" / "judge.py", scenario, rig.schedule()]
        rig.stop()

    assert (summary["exit"], summary["status"], summary["absent"]) == (0, "optimal", [])
    assert summary["agents"] == agents
    assert not any(word in json.dumps(summary) for word in ("h01", "pv1", "battery1"))
    verdict = subprocess.run(judge, capture_output=True, text=True)
    assert verdict.returncode == 0, verdict.stdout + verdict.stderr


@pytest.mark.slow
def test_state_survives_kill_9_in_the_midst_of_planning(tmp_path):
    """Plans roll without a pause, so each kill lands somewhere in a plan or in a write."""
    dice = random.Random(4)
    with Rig.init(save(tmp_path, street()), tmp_path, "--rolling", "--speed", 20_000) as rig:

        def next_commit(after):
            def found():
                plan = (rig.status() or {}).get("last_plan")
                return plan and plan["committed"] and not plan["absent"] and plan["attempt"]

            return wait_until(lambda: (attempt := found() or 0) > after and attempt)

        rig.start()
        attempt = next_commit(0)
        for _ in range(5):
            time.sleep(dice.uniform(0, 0.5))
            victims = ["coordinator", dice.choice(rig.clouds), dice.choice(rig.agents)]
            rig.kill(*victims)
            with Registry.existing(rig.folder / "coordinator") as registry:
                kept = [plan["attempt"] for plan in registry.plans(1000)]
                assert (attempt in kept, len(registry.members())) == (True, 11)
            assert load_plan(rig.folder / victims[2], UTC).horizon.slots == 4
            rig.start(*victims)
            attempt = next_commit(kept[0])
        rig.stop()
    assert not any("Traceback" in rig.log(party) for party in rig.parties)


def test_an_agent_loads_nothing_heavy():
    heavy = "{'scipy', 'pandas', 'matplotlib', 'coordinator', 'cloud_node'} & set(sys.modules)"
    script = (
        "import sys, edge_agent.service, hushgrid.cli; hushgrid.cli.build_parser(); "
        f"print(sorted({heavy}))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[]\n"
