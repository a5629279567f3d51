"""Large plans: a thousand households, an agent for each device, and a busy agent on a long day."""

import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import psutil

from benchmarks import variants
from benchmarks.cases import PAPER, TOWN, Cases
from benchmarks.metering import afresh, bill
from benchmarks.table import Row, at_least, at_most, duration, number, times
from coordinator.outcome import Status
from hushgrid.study import Transport, study
from hushgrid_core.outturn import Powers
from hushgrid_core.scenario import Scenario
from hushgrid_core.settings import Aggregation

_SAMPLE_S = 0.5
_LONG_DAY = 288


class _Run(NamedTuple):
    seconds: float
    cpu_s: float  # of one process
    status: Status = Status.OPTIMAL
    rounds: int = 0
    power_kw: Powers = {}


def town(cases: Cases) -> Iterator[Row]:
    """Neither side is charged for reading its files. `grpc` starts processes and makes keys."""
    scenario = cases.read(TOWN)
    central = afresh(_central, cases)
    memory = afresh(_run, scenario, Transport.MEMORY)
    yield Row(
        f"{TOWN} in `memory`, CPU",
        duration(memory.cpu_s),
        f"central solve: {duration(central.cpu_s)}",
        times(central.cpu_s / memory.cpu_s, "faster"),
        at_least(central.cpu_s / memory.cpu_s, 2, "×"),
        fault=_fault(cases, scenario, memory),
    )
    with _Footprint() as footprint:
        grpc = afresh(_run, scenario, Transport.GRPC)
    same = all((grpc.power_kw[name] == kw).all() for name, kw in memory.power_kw.items())
    yield Row(
        f"{TOWN} over `grpc`, elapsed",
        duration(grpc.seconds),
        f"central solve: {duration(central.seconds)}",
        times(grpc.seconds / central.seconds),
        at_most(grpc.seconds / central.seconds, 2, "×"),
        fault="" if same else "its schedule differs from that in `memory`",
    )
    yield Row(
        f"{TOWN} over `grpc`, all processes' memory",
        f"{number(footprint.peak_gib)} GiB",
        target=at_most(footprint.peak_gib, 4, " GiB"),
    )


def growth(cases: Cases) -> Iterator[Row]:
    large = cases.read(TOWN)
    small = variants.first_households(large, len(large.households) // 10)
    agents = [report.agent for report in small.public().reports if report.controllable]
    few, many = afresh(bill, small), afresh(bill, large)
    for what, before_s, after_s, most in (
        ("an agent's round", few.a_round_s(agents), many.a_round_s(agents), 1.25),
        ("all CPU", few.total_s, many.total_s, 15),
    ):
        yield Row(
            f"{len(large.households):,} households: {what}",
            duration(after_s),
            f"{len(small.households)} households: {duration(before_s)}",
            times(after_s / before_s),
            at_most(after_s / before_s, most, "×"),
        )


def devices(cases: Cases) -> Iterator[Row]:
    """Fifty of the first households that are like `european-lv`'s, or else the paper's."""
    scenario = cases.read(PAPER)
    few, many = (afresh(bill, _one_busy_agent(scenario, count)) for count in (5, 50))
    few_s, many_s = (each.a_round_s(["busy"]) for each in (few, many))
    yield Row(
        f"A round for 50 households, {_LONG_DAY} slots",
        duration(many_s),
        f"5 households: {duration(few_s)}",
        times(many_s / few_s),
        at_most(many_s / few_s, 15, "×"),
    )


def der(cases: Cases) -> Iterator[Row]:
    for name in filter(cases.wants, ("european-lv", TOWN)):
        scenario = cases.read(name, Aggregation.DER)
        run = afresh(_run, scenario, Transport.MEMORY)
        yield Row(
            f"{name} as {len(scenario.public().agents):,} `der` agents, CPU",
            f"{duration(run.cpu_s)}, {run.rounds} rounds",
            fault=_fault(cases, replace(scenario, aggregation=Aggregation.BUS), run),
        )


def _one_busy_agent(scenario: Scenario, count: int) -> Scenario:
    long = variants.with_slots(scenario, _LONG_DAY)
    homes = long.households
    busy = [replace(homes[n % len(homes)], id=f"busy{n}", cluster="busy") for n in range(count)]
    return replace(long, aggregation=Aggregation.CLUSTER, households=tuple(busy))


def _run(scenario: Scenario, transport: Transport) -> _Run:
    started, cpu_s = time.perf_counter(), time.process_time()
    done = study(scenario, transport)
    spent = time.perf_counter() - started, time.process_time() - cpu_s
    return _Run(*spent, done.outcome.status, done.outcome.rounds, done.planned.power_kw)


def _central(cases: Cases) -> _Run:
    solve = cases.central_solve(TOWN)
    started, cpu_s = time.perf_counter(), time.process_time()
    solve()
    return _Run(time.perf_counter() - started, time.process_time() - cpu_s)


def _fault(cases: Cases, scenario: Scenario, run: _Run) -> str:
    if run.status is not Status.OPTIMAL:
        return f"it ended as {run.status}"
    return cases.objection(scenario, run.power_kw, cases.optimum(scenario))


class _Footprint:
    """The most that this process's descendants held at once. Shared pages count for each."""

    def __enter__(self) -> "_Footprint":
        self.peak_gib, self._stop = 0.0, threading.Event()
        self._watcher = threading.Thread(target=self._watch)
        self._watcher.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._watcher.join()

    def _watch(self) -> None:
        while not self._stop.wait(_SAMPLE_S):
            with suppress(psutil.NoSuchProcess):
                held = sum(each.memory_info().rss for each in psutil.Process().children(True))
                self.peak_gib = max(self.peak_gib, held / 2**30)
