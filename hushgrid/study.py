"""Plans a whole scenario on this machine, and judges the result."""

import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Any

import numpy as np

from coordinator.planning.outcome import Outcome, Status
from hushgrid.assessment import Assessment
from hushgrid.local.job import Progress, Sample
from hushgrid.local.memory import run_in_memory
from hushgrid.local.parties import cloud_names
from hushgrid.results import NOTICE
from hushgrid_core.errors import ServiceError
from hushgrid_core.io.schedule_csv import DECIMALS, as_written
from hushgrid_core.model.scenario import Scenario
from hushgrid_core.model.schedule import Envelope, SitePlan
from hushgrid_core.privacy.audit import Exposure, exposures
from hushgrid_core.protocol.party import Peer, Role

SUMMARY_FORMAT = 1


class Transport(StrEnum):
    GRPC = "grpc"
    MEMORY = "memory"
    CLEAR = "clear"


@dataclass(frozen=True, eq=False)
class Study:
    """`outcome` is what the coordinator learnt. The assessments need every household's data."""

    scenario: Scenario
    transport: Transport
    outcome: Outcome
    planned: Assessment
    uncontrolled: Assessment
    exposures: tuple[Exposure, ...]
    envelopes: Mapping[str, Envelope]  # for each household that has a device
    sample: Sample
    seconds: float
    bytes_per_agent: int

    def summary(self) -> dict[str, Any]:
        scenario, breaches, status = self.scenario, self.planned.breaches(), self.outcome.status
        if status is not Status.NOT_CONVERGED:
            status = Status.LIMITS_UNMET if breaches else Status.OPTIMAL
        return {
            "format": SUMMARY_FORMAT,
            "status": status.value,
            "scenario": scenario.name,
            "method": scenario.solver.method.value,
            "aggregation": scenario.aggregation.value,
            "transport": self.transport.value,
            "agents": len(scenario.public().agents),
            "clouds": scenario.sharing.clouds,
            "threshold": scenario.sharing.threshold,
            "objective": self.planned.objective,
            "seconds": round(self.seconds, 3),
            "rounds": self.outcome.rounds,
            "bytes_per_agent": self.bytes_per_agent,
            "unmet": [
                {
                    "what": breach.what,
                    "time": scenario.horizon.time_of(breach.slot).isoformat(),
                    "excess": round(breach.excess, DECIMALS),
                    "unit": breach.unit,
                }
                for breach in breaches
            ],
            "with_control": self.planned.totals(),
            "without_control": self.uncontrolled.totals(),
            "exposures": [exposure.name for exposure in self.exposures],
            "notice": NOTICE,
        }


def study(
    scenario: Scenario,
    transport: Transport = Transport.GRPC,
    seed: int = 0,
    progress: Progress = lambda _: None,
) -> Study:
    started, case = time.perf_counter(), scenario.public()
    shown = max(case.reports, key=lambda report: bool(report.controllable)).agent
    last_cloud = Peer(Role.CLOUD, cloud_names(case)[-1])  # the first ones get only a seed
    sample = Sample(Peer(Role.AGENT, shown), last_cloud)
    if transport is Transport.GRPC:
        from hushgrid.local.processes import run_as_processes

        finished = run_as_processes(scenario, seed, sample, progress)
    elif transport is Transport.MEMORY:
        finished = run_in_memory(scenario, seed, sample, progress)
    else:  # with one cloud and a threshold of 1, a share is the value itself
        sharing = replace(scenario.sharing, clouds=1, threshold=1)
        finished = run_in_memory(replace(scenario, sharing=sharing), seed, sample, progress)
    if not finished.outcome.committed:
        raise ServiceError(f"the plan failed: {finished.outcome.reason}")
    seconds = time.perf_counter() - started

    powers = {
        name: kw for plan in finished.plans for name, kw in {**plan.power_kw, **plan.kvar}.items()
    }
    devices = [(home, device) for home in scenario.households for device in home.devices]
    columns = [home.column(device) for home, device in devices]
    columns += (home.kvar_column(device) for home, device in devices if device.kva)
    planned = Assessment.of(scenario, {name: as_written(powers[name]) for name in columns})
    return Study(
        scenario,
        transport,
        finished.outcome,
        planned,
        Assessment.without_control(scenario),
        exposures(case),
        _envelopes(finished.plans, planned),
        finished.sample,
        seconds,
        round(finished.agent_bytes / len(case.agents)),
    )


def _envelopes(plans: Iterable[SitePlan], planned: Assessment) -> dict[str, Envelope]:
    """Each holds the net power as it is written, which rounding may have moved."""
    given = {home: envelope for plan in plans for home, envelope in plan.envelopes.items()}
    envelopes = {}
    for home in (home.id for home in planned.scenario.households if home.devices):
        net_kw = planned.net_kw[home]
        min_kw, max_kw = given.get(home, (net_kw, net_kw))
        envelopes[home] = Envelope(np.minimum(min_kw, net_kw), np.maximum(max_kw, net_kw))
    return envelopes
