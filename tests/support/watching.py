"""Looks at a deployment of real processes from outside: its plans, its memory and its files."""

import csv
import re
from functools import cache
from pathlib import Path

import numpy as np

from hushgrid_core.io.scenario import read_scenario
from tests.support.rough_fleet import judge_plan

_read = cache(read_scenario)  # so that each optimum is worked out once


def judge_deployment(rig, scenario_file, summary, note):
    """Judge the schedules that the agents wrote, and print a line for `pytest -s`."""
    print(f"\n{note}: {summary['seconds']:.1f} s, {summary['rounds']} rounds")
    assert (summary["exit"], summary["unconfirmed"]) == (0, []), summary
    scenario, absent = _read(scenario_file), summary["absent"]
    present = [agent for agent in rig.agents if agent.removeprefix("agents/") not in absent]
    with rig.schedule(present).open(newline="") as file:
        _, *columns = zip(*csv.reader(file), strict=True)
    held = tuple((name, None if name in summary["stand_ins"] else scenario) for name in absent)
    judge_plan(scenario, held, summary, {name: np.array(kw, float) for name, *kw in columns})


def memory_kib(rig, party, kind="VmRSS"):
    status = Path(f"/proc/{rig.processes[party].pid}/status").read_text()
    return int(re.search(rf"{kind}:\s*(\d+) kB", status)[1])


def open_files(rig, party):
    return len(list(Path(f"/proc/{rig.processes[party].pid}/fd").iterdir()))
