"""Gateways are mostly ARM boards, and clouds may be: they must compute as x86-64 does."""

import pytest

from tests.support.builds import aarch64_python
from tests.support.commands import succeed
from tests.support.deploy import call
from tests.support.mixed_fleet import MixedRig
from tests.support.project import PROJECT

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def python():
    command = aarch64_python()
    assert call(*command, "-c", "import platform; print(platform.machine())") == "aarch64\n"
    return command


def test_a_cloud_gives_the_recorded_answers_and_matrix_hashes(python):
    vectors = ("-m", "pytest", "-p", "no:cacheprovider", "tests/protocol/test_vectors.py")
    assert "skipped" not in call(*python, *vectors, cwd=PROJECT)


def test_an_agent_and_a_cloud_plan_with_the_others(python, tmp_path):
    """It takes every cloud here, and only answers with equal matrix hashes are combined."""
    succeed("new", tmp_path)
    scenario = tmp_path / "scenario.yaml"
    succeed("init", scenario, "--out", tmp_path / "fleet", "--clouds", 3, "--threshold", 3)
    emulated = ("clouds/cloud2", "agents/north1")  # which has PV, a battery and a car
    program = (*python, "-m", "hushgrid")
    with MixedRig(tmp_path / "fleet", scenario, program, emulated.__contains__) as rig:
        rig.be_patient()
        rig.start()
        rig.wait_online()
        rig.plan_the_optimum()
        rig.stop()
