"""A deployment of real service processes, for tests to start, stop, freeze and kill.

    with Rig.init(scenario, tmp_path, "--threshold", "3") as rig:
        rig.configure("coordinator", timing={"gather_seconds": 5})
        rig.start()
        rig.freeze("clouds/cloud2")
        summary = rig.plan()
        judge(shared, scenario, rig.schedule())

A party goes by its folder: `coordinator`, `clouds/NAME` or `agents/NAME`.
"""

import csv
import json
import os
import signal
import subprocess
import time
import urllib.request
from pathlib import Path

import yaml
from prometheus_client.parser import text_string_to_metric_families

from hushgrid_core.io.writing import yaml_text
from tests.support.commands import HUSHGRID, hushgrid, succeed

PATIENCE_S = 180

_COMMANDS = {"coordinator": "coordinator", "clouds": "cloud", "agents": "agent"}


def edit(path, **keys):
    """Set keys of a YAML file. A mapping is merged into the one that is there; None removes."""
    content = yaml.safe_load(path.read_text())
    for key, value in keys.items():
        content[key] = content.get(key, {}) | value if isinstance(value, dict) else value
    path.write_text(yaml_text({key: value for key, value in content.items() if value is not None}))


def wait_until(condition, patience_s=PATIENCE_S):
    """Returns the condition's first true value."""
    until = time.monotonic() + patience_s
    while not (value := condition()):
        assert time.monotonic() < until, "it did not happen in time"
        time.sleep(0.1)
    return value


def read_metrics(config):
    """By name, followed by any label's value: `hushgrid_links agent`."""
    address = yaml.safe_load(config.read_text())["metrics"]
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(f"http://{address}/metrics", timeout=PATIENCE_S) as page:
        families = text_string_to_metric_families(page.read().decode())
    samples = (sample for family in families for sample in family.samples)
    return {" ".join([sample.name, *sample.labels.values()]): sample.value for sample in samples}


class Folders:
    """The parties' folders under one top folder."""

    def __init__(self, folder):
        self.folder = Path(folder)

    @classmethod
    def init(cls, scenario, folder, *flags):
        succeed("init", scenario, "--out", folder / "fleet", *flags)
        return cls(folder / "fleet")

    @property
    def clouds(self):
        return sorted(f"clouds/{path.name}" for path in self.folder.glob("clouds/*"))

    @property
    def agents(self):
        return sorted(f"agents/{path.name}" for path in self.folder.glob("agents/*"))

    @property
    def parties(self):
        return ["coordinator", *self.clouds, *self.agents]

    def config(self, party="coordinator"):
        return self.folder / party / "config.yaml"

    def read(self, party):
        return yaml.safe_load(self.config(party).read_text())

    def configure(self, party, **keys):
        edit(self.config(party), **keys)

    def metrics(self, party):
        return read_metrics(self.config(party))

    def schedule(self, agents=None):
        """Join the agents' schedules into one file, as `hushgrid run` would write it."""
        columns = {}
        for agent in agents or self.agents:
            with (self.folder / agent / "schedule.csv").open(newline="") as file:
                own = {cells[0]: cells for cells in zip(*csv.reader(file), strict=True)}
            assert columns.get("time", own["time"]) == own["time"], "they hold different plans"
            columns |= own
        path = self.folder / "schedule.csv"
        with path.open("w", newline="") as file:
            csv.writer(file).writerows(zip(*columns.values(), strict=True))
        return path


class Rig(Folders):
    def __init__(self, folder):
        super().__init__(folder)
        self.processes = {}

    def __enter__(self):
        return self

    def __exit__(self, failure, *_):
        self.kill(*self.processes)
        for party in self.parties if failure else ():
            print(f"--- {party}\n{self.log(party)[-2000:]}")

    def program(self, party="coordinator"):
        """What stands for `hushgrid` on that party's machine."""
        return HUSHGRID

    def start(self, *parties, wrapper=(), environment=None):
        """All of them, unless some are named. `wrapper` goes in front of the command."""
        for party in parties or self.parties:
            assert party not in self.processes, f"{party} is running"
            command = _COMMANDS[party.partition("/")[0]]
            with self._log_file(party).open("ab") as log:
                self.processes[party] = subprocess.Popen(
                    [*wrapper, *self.program(party), command, "--config", self.config(party)],
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=log,
                    env=os.environ | (environment or {}),
                )

    def stop(self, *parties):
        """With SIGTERM, after which each must exit with 0."""
        parties = parties or list(self.processes)
        self._signal(parties, signal.SIGTERM)
        for party in parties:
            assert self.processes[party].wait(PATIENCE_S) == 0, self.log(party)
            del self.processes[party]

    def kill(self, *parties):
        self._signal(parties, signal.SIGKILL)
        for party in parties:
            self.processes.pop(party).wait()

    def freeze(self, *parties):
        self._signal(parties, signal.SIGSTOP)

    def thaw(self, *parties):
        self._signal(parties, signal.SIGCONT)

    def log(self, party):
        path = self._log_file(party)
        return path.read_text() if path.exists() else ""

    def status(self):
        """None while the coordinator does not answer."""
        done = hushgrid("status", "--config", self.config(), "--json")
        return json.loads(done.stdout) if done.returncode == 0 else None

    def online(self):
        status = self.status()
        roles = ("clouds", "agents") if status else ()
        return {f"{role}/{name}" for role in roles for name in status[role]["online"]}

    def wait_online(self, *parties):
        """Until the coordinator sees these, or else all that were started."""
        wanted = set(parties or self.processes) - {"coordinator"}
        wait_until(lambda: self.status() and wanted <= self.online())

    def plan(self, *flags):
        """The summary, with the command's `exit` code and `stderr` added."""
        return _summary(hushgrid("plan", "--config", self.config(), "--json", *flags))

    def plan_in_background(self, *flags):
        """Returns a function that waits for what `plan` would return."""
        command = [*self.program(), "plan", "--config", self.config(), "--json", *map(str, flags)]
        pipe = subprocess.PIPE
        process = subprocess.Popen(command, stdout=pipe, stderr=pipe, text=True)
        self.processes[name := f"plan {process.pid}"] = process

        def result():
            out, err = process.communicate(timeout=PATIENCE_S)
            del self.processes[name]
            return _summary(subprocess.CompletedProcess(command, process.returncode, out, err))

        return result

    def _signal(self, parties, number):
        for party in parties:
            self.processes[party].send_signal(number)

    def _log_file(self, party):
        return self.folder / f"{party.replace('/', '-')}.log"


def _summary(done):
    return json.loads(done.stdout or "{}") | {"exit": done.returncode, "stderr": done.stderr}
