"""Judging a plan: by the independent judge, or in the clear."""

import json
import subprocess
import sys
from dataclasses import replace

from hushgrid.assessment import Assessment


def judge(shared, scenario, schedule, *flags):
    command = [sys.executable, shared / "tools" / "judge.py", scenario, schedule, *flags]
    return json.loads(subprocess.run(command, capture_output=True, text=True).stdout)


def in_the_clear(scenario):
    """The same arithmetic, and quicker."""
    return replace(scenario, sharing=replace(scenario.sharing, clouds=1, threshold=1))


def assess(scenario, fleet):
    return Assessment.of(scenario, {k: kw for p in fleet.plans for k, kw in p.power_kw.items()})
