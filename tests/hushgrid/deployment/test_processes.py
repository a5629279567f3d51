"""Deployments in which every party is a process of its own."""

import json
import subprocess
import sys

import pytest

from tests.support.deployment import PATIENCE_S, Rig


@pytest.mark.slow
@pytest.mark.parametrize(("mode", "agents"), [("bus", 12), ("cluster", 12), ("der", 72)])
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
