"""A whole fleet as processes on loopback, with certificates that last for this run only."""

import os
import pickle
import queue
import subprocess
import sys
import threading
from contextlib import ExitStack, suppress
from typing import Any

from hushgrid.local.job import Finished, Progress, Sample
from hushgrid.local.parties import cloud_names, homes_by_agent
from hushgrid.local.worker import AgentsJob, CloudJob, CoordinatorJob, Job
from hushgrid_core.errors import ServiceError
from hushgrid_core.model.scenario import Scenario
from hushgrid_core.protocol.party import COORDINATOR, Peer, Role
from hushgrid_core.transport.pki import Authority

_AGENTS_A_PROCESS = 40  # at least, before another core is worth its start-up
_Events = queue.SimpleQueue[tuple[str, Any]]


class _Worker:
    def __init__(self, label: str, events: _Events) -> None:
        # In a session of its own, Ctrl-C reaches the parent alone, which then ends each worker.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", "from hushgrid.local.worker import main; main()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
            env={
                **os.environ,
                "OPENBLAS_NUM_THREADS": "1",
                "PYTHONPATH": os.pathsep.join(filter(None, sys.path)),
            },
        )
        self._reader = threading.Thread(target=self._read, args=(label, events), daemon=True)
        self._reader.start()

    def tell(self, value: object) -> None:
        assert self._process.stdin is not None
        with suppress(BrokenPipeError):  # the reader reports that the process has ended
            pickle.dump(value, self._process.stdin)
            self._process.stdin.flush()

    def end(self) -> None:
        with suppress(BrokenPipeError), self._process:
            self._process.kill()
            self._reader.join()

    def _read(self, label: str, events: _Events) -> None:
        assert self._process.stdout is not None
        with suppress(EOFError, pickle.UnpicklingError):
            while True:
                events.put(pickle.load(self._process.stdout))
        events.put(("ended", label))


def run_as_processes(scenario: Scenario, seed: int, sample: Sample, progress: Progress) -> Finished:
    case, authority, events = scenario.public(), Authority.create(), _Events()
    jobs: dict[str, Job] = {
        "the coordinator": CoordinatorJob(authority.new_identity(COORDINATOR), case)
    }
    for cloud in cloud_names(case):
        jobs[cloud] = CloudJob(authority.new_identity(Peer(Role.CLOUD, cloud)), case, sample)
    agents = [
        (authority.new_identity(Peer(Role.AGENT, agent)), homes)
        for agent, homes in homes_by_agent(scenario).items()
    ]
    count = max(1, min(os.cpu_count() or 1, 8, len(agents) // _AGENTS_A_PROCESS))
    for n in range(count):
        jobs[f"agents {n + 1} of {count}"] = AgentsJob(
            agents[n::count], case.sharing.threshold, seed
        )

    with ExitStack() as stack:
        workers = []
        for label in jobs:
            workers.append(_Worker(label, events))
            stack.callback(workers[-1].end)
        for worker, job in zip(workers, jobs.values(), strict=True):
            worker.tell(job)
        addresses = dict(_next(events)[1] for _ in range(1 + case.sharing.clouds))
        for worker in workers:
            worker.tell(addresses)
        return _gather(events, len(agents), sample, progress)


def _gather(events: _Events, agents: int, sample: Sample, progress: Progress) -> Finished:
    outcome, plans, agent_bytes = None, list[Any](), 0
    while outcome is None or (outcome.committed and (len(plans) < agents or not sample.standing)):
        kind, value = _next(events)
        if kind == "step":
            progress(value)
        elif kind == "plan":
            plans.append(value[0])
            agent_bytes += value[1]
        elif kind == "sample":
            sample = value
        else:
            outcome = value
    return Finished(outcome, plans, agent_bytes, sample)


def _next(events: _Events) -> tuple[str, Any]:
    kind, value = events.get()
    if kind == "ended":
        raise ServiceError(f"the process of {value} ended before the plan was made")
    return kind, value
