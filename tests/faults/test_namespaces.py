"""The paper's case with each party on a host of its own, 40 to 150 ms apart."""

import json
import os
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from tests.support.commands import HUSHGRID
from tests.support.deployment import PATIENCE_S, Rig, wait_until
from tests.support.far_hosts import FarHosts
from tests.support.watching import judge_deployment

CLOUDS = [f"clouds/cloud{number}" for number in range(1, 5)]
AGENTS = [f"agents/b{number}" for number in range(1, 13)]
ROUND_TRIPS_S = np.linspace(0.04, 0.15, len(AGENTS))  # from each agent to any server
SERVER_DELAY_S = 0.01


@pytest.fixture
def hosts():
    if os.geteuid() or not shutil.which("ip") or not Path("/dev/net/tun").exists():
        pytest.skip("needs root, iproute2 and /dev/net/tun")
    if subprocess.run(["unshare", "--net", "--mount", "true"]).returncode:
        pytest.skip("namespaces are not allowed here")
    delays_s = dict.fromkeys(["coordinator", *CLOUDS], SERVER_DELAY_S)
    delays_s |= zip(AGENTS, ROUND_TRIPS_S / 2 - SERVER_DELAY_S, strict=True)
    with FarHosts(delays_s) as hosts:
        hosts.start()
        yield hosts


@pytest.mark.slow
def test_far_apart_and_through_a_partition(hosts, ieee13, tmp_path):
    flags = ["--threshold", 3, "--address", hosts.addresses["coordinator"]]
    flags += [word for cloud in CLOUDS for word in ("--cloud-address", hosts.addresses[cloud])]
    with Rig.init(ieee13, tmp_path, *flags) as rig, ThreadPoolExecutor(1) as background:

        def plan():
            command = [*hosts.inside("coordinator"), *HUSHGRID, "plan", "--json"]
            command += ["--config", rig.config(), "--wait", str(PATIENCE_S)]
            done = subprocess.run(command, capture_output=True, text=True, timeout=2 * PATIENCE_S)
            return json.loads(done.stdout) | {"exit": done.returncode}

        def whole_plan():
            summary = plan()
            return (
                not (summary["exit"] or summary["absent"] or summary["absent_clouds"]) and summary
            )

        for party in rig.parties:
            rig.start(party, wrapper=hosts.inside(party))
        wait_until(whole_plan)
        first = hosts.packets
        judge_deployment(rig, ieee13, summary := plan(), "far apart")
        assert summary["seconds"] > summary["rounds"] * ROUND_TRIPS_S.max()

        halfway = hosts.packets + (hosts.packets - first) // 2
        result = background.submit(plan)
        wait_until(lambda: hosts.packets > halfway)
        hosts.cut_off = {"clouds/cloud4", "agents/b9"}
        judge_deployment(rig, ieee13, summary := result.result(), "through a partition")
        assert (summary["absent"], summary["absent_clouds"]) == (["b9"], ["cloud4"])
        assert summary["stand_ins"] == []

        hosts.cut_off = set()
        judge_deployment(rig, ieee13, wait_until(whole_plan), "once it has healed")
        rig.stop()
