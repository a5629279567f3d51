"""A deployment whose parties run different builds of hushgrid, set up as in the field."""

import csv
import json
import shutil
import subprocess
from contextlib import suppress
from functools import cache

import numpy as np
import yaml

from hushgrid.assessment import Assessment
from hushgrid_core.io.scenario import read_scenario
from tests.support.commands import HUSHGRID, succeed
from tests.support.deployment import PATIENCE_S, Rig, wait_until
from tests.support.random_cases import central_optimum
from tests.support.services import free_address, save


def output(program, *arguments):
    """Of a command that must exit with 0."""
    if program == HUSHGRID:
        return succeed(*arguments)
    command = [*program, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_S)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def assessed(scenario, schedule):
    with schedule.open(newline="") as file:
        _, *columns = zip(*csv.reader(file), strict=True)
    power_kw = {name: np.array(cells, float) for name, *cells in columns}
    return Assessment.of(read_scenario(scenario), power_kw)


@cache
def _optimum(scenario):
    return central_optimum(read_scenario(scenario))


class MixedRig(Rig):
    """The parties of which `runs_other` is true run the program `other`, and the rest main."""

    def __init__(self, folder, scenario, other, runs_other):
        super().__init__(folder)
        self.scenario, self.other, self.runs_other = scenario, other, runs_other

    def program(self, party="coordinator"):
        return self.other if self.runs_other(party) else HUSHGRID

    def ask(self, *arguments):
        """A command on the coordinator's machine."""
        return output(self.program(), *arguments, "--config", self.config())

    def copy(self, folder, runs_other):
        shutil.copytree(self.folder, folder, ignore=shutil.ignore_patterns("*.log"))
        return MixedRig(folder, self.scenario, self.other, runs_other)

    def set_up(self):
        """With `create`, `invite` and `join`, for a scenario with one agent a bus."""
        content = yaml.safe_load(self.scenario.read_text())
        self.folder.mkdir()
        feeder = save(self.folder, content | {"households": None, "profiles": None}, "feeder.yaml")
        where = ("--out", self.config().parent, "--address", free_address())
        output(self.program(), "create", feeder, *where)
        self._share_the_machine("coordinator")
        self.configure("coordinator", planning="on_request")
        self.be_patient()
        self.start("coordinator")
        sites = {}
        for home in content["households"]:
            sites.setdefault(home["bus"], []).append(home)
            facts = [key for key in ("bus", "cluster", "connection_kw") if key in home]
            flags = [f"--{key.replace('_', '-')}={home[key]}" for key in facts]
            devices = [each for kind in ("pv", "batteries", "evs") for each in home.get(kind, [])]
            self.ask(
                "household", "add", home["id"], *flags, *(f"--device={d['id']}" for d in devices)
            )
        for number in range(content["sharing"]["clouds"]):
            self.enrol(f"clouds/cloud{number + 1}", "--address", free_address())
        for bus, homes in sites.items():
            self.enrol(party := f"agents/{bus}")
            shutil.copy(self.scenario.parent / content["profiles"], self.folder / party)
            self.configure(party, households=homes, profiles=content["profiles"])
        self.start(*self.clouds, *self.agents)

    def enrol(self, party, *flags):
        token = self.ask("invite", *party.split("s/", 1)).strip()
        output(self.program(party), "join", token, "--out", self.folder / party, *flags)
        self._share_the_machine(party)

    def be_patient(self):
        waits = dict.fromkeys(("gather_seconds", "round_seconds", "late_seconds"), PATIENCE_S / 3)
        self.configure("coordinator", timing=waits)

    def status(self):
        with suppress(AssertionError):  # while the coordinator does not answer
            return json.loads(self.ask("status", "--json"))

    def agents_at(self, cloud):
        """How many are linked to it, or None while it starts."""
        with suppress(OSError):
            return self.metrics(cloud).get("hushgrid_links agent")

    def plan(self):
        return self.plan_in_background("--wait", PATIENCE_S)()

    def plan_the_optimum(self):
        """Every party takes part, and the schedule that the gateways then hold is judged.

        Another plan would be no yardstick: the limits' tolerance lets each lie below the optimum.
        """
        schedules = [self.folder / agent / "schedule.csv" for agent in self.agents]
        for schedule in schedules:
            schedule.unlink(missing_ok=True)
        summary = self.plan()
        assert (summary["exit"], summary["status"], summary["absent"]) == (0, "optimal", []), (
            summary
        )
        wait_until(lambda: all(schedule.exists() for schedule in schedules))
        planned = assessed(self.scenario, self.schedule())
        assert planned.breaches() == []
        best = _optimum(self.scenario)
        assert planned.objective <= best + 1e-3 * abs(best)
        return summary

    def _share_the_machine(self, party):
        metrics = free_address() if party.startswith("clouds") else "off"
        self.configure(party, metrics=metrics, dashboard=None)
