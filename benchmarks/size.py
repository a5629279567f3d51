"""Large plans: a thousand households, an agent for each device, and a busy agent on a long day."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple, TypeVar

from benchmarks import variants
from benchmarks.cases import PAPER, TOWN, Cases
from benchmarks.footprint import Footprint
from benchmarks.metering import afresh, bill
from benchmarks.table import Row, at_least, at_most, duration, number, times
from coordinator.planning.outcome import Outcome, Status
from hushgrid.study import Transport, study
from hushgrid_core.model.evaluation import Powers
from hushgrid_core.model.scenario import Scenario
from hushgrid_core.model.settings import Aggregation, Solver

T = TypeVar("T")

_LONG_DAY = 288
_FIRST_ROUNDS = 4
_BUSY = "busy"
_EUROPEAN = "european-lv"


class _Time(NamedTuple):
    seconds: float
    cpu_s: float  # of one process


class _Run(NamedTuple):
    took: _Time
    outcome: Outcome
    power_kw: Powers
    bytes_per_agent: int


def town(cases: Cases) -> Iterator[Row]:
    """Neither side is charged for reading its files. `grpc` starts processes and makes keys."""
    scenario = cases.read(TOWN)
    central = afresh(_central, cases)
    memory = afresh(_run, scenario, Transport.MEMORY)
    yield Row(
        f"{TOWN} in `memory`, CPU",
        duration(memory.took.cpu_s),
        f"central solve: {duration(central.cpu_s)}",
        times(memory.took.cpu_s / central.cpu_s),
        at_most(memory.took.cpu_s / central.cpu_s, 0.5, "×"),
        fault=_fault(cases, scenario, memory),
    )
    clear_s = afresh(_run, scenario, Transport.CLEAR).took.cpu_s
    yield Row(
        "… with no sharing at all, in the `clear`",
        duration(clear_s),
        f"central solve: {duration(central.cpu_s)}",
        times(clear_s / central.cpu_s),
    )
    with Footprint() as footprint:
        grpc = afresh(_run, scenario, Transport.GRPC)
    same = all((grpc.power_kw[name] == kw).all() for name, kw in memory.power_kw.items())
    yield Row(
        f"{TOWN} over `grpc`, elapsed",
        duration(grpc.took.seconds),
        f"central solve: {duration(central.seconds)}",
        times(grpc.took.seconds / central.seconds),
        at_most(grpc.took.seconds / central.seconds, 2, "×"),
        fault="" if same else "its schedule differs from that in `memory`",
    )
    before_s = grpc.took.seconds - grpc.outcome.seconds
    yield Row(
        "… of that, processes, keys and handshakes",
        duration(before_s),
        f"central solve: {duration(central.seconds)}",
        times(before_s / central.seconds),
    )
    yield Row(
        f"{TOWN} over `grpc`, all processes' memory",
        f"{number(footprint.peak_gib)} GiB",
        target=at_most(footprint.peak_gib, 4, " GiB"),
    )
    coordinator, cloud, *_ = footprint.workers.values()  # in the order that a run starts them
    for who, (cpu_s, mib) in ("the coordinator", coordinator), ("one cloud", cloud):
        yield Row("… CPU and memory", f"{duration(cpu_s)}, {number(mib)} MiB", case=who)
    traffic_mb = grpc.bytes_per_agent * len(scenario.public().agents) / 1e6
    yield Row("… all agents' messages, both ways", f"{number(traffic_mb)} MB")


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
    """One agent has copies of the household with the most devices. First rounds cost most."""
    for name in filter(cases.wants, (PAPER, _EUROPEAN)):
        day = variants.with_slots(cases.read(name), _LONG_DAY)
        few_s, many_s = (bill(_busy_agent(day, count)).a_round_s([_BUSY]) for count in (5, 50))
        slot_s = 60 * day.horizon.step_minutes
        yield Row(
            f"A round for 50 homes, {_LONG_DAY} slots",
            duration(many_s),
            f"5 homes: {duration(few_s)}",
            times(many_s / few_s),
            at_most(many_s / few_s, 12.5, "×"),
            case=name,
        )
        yield Row(
            "… against a slot",
            duration(many_s),
            duration(slot_s),
            times(slot_s / many_s, "less"),
            at_least(slot_s / many_s, 20, "×"),
            aside=True,
        )


def der(cases: Cases) -> Iterator[Row]:
    for name in filter(cases.wants, (_EUROPEAN, TOWN)):
        scenario = cases.read(name, Aggregation.DER)
        run = afresh(_run, scenario, Transport.MEMORY)
        yield Row(
            "CPU in `der` mode",
            f"{duration(run.took.cpu_s)}, {run.outcome.rounds} rounds",
            case=f"{name} ({len(scenario.public().agents):,} agents)",
            fault=_fault(cases, replace(scenario, aggregation=Aggregation.BUS), run),
        )


def _busy_agent(scenario: Scenario, count: int) -> Scenario:
    home = max(scenario.households, key=lambda home: len(home.devices))
    return replace(
        scenario,
        aggregation=Aggregation.CLUSTER,
        solver=Solver(max_rounds=_FIRST_ROUNDS),
        households=tuple(replace(home, id=f"h{n}", cluster=_BUSY) for n in range(count)),
    )


def _run(scenario: Scenario, transport: Transport) -> _Run:
    done, took = _timed(lambda: study(scenario, transport))
    return _Run(took, done.outcome, done.planned.power_kw, done.bytes_per_agent)


def _central(cases: Cases) -> _Time:
    return _timed(cases.central_solve(TOWN))[1]


def _timed(work: Callable[[], T]) -> tuple[T, _Time]:
    started, cpu_s = time.perf_counter(), time.process_time()
    return work(), _Time(time.perf_counter() - started, time.process_time() - cpu_s)


def _fault(cases: Cases, scenario: Scenario, run: _Run) -> str:
    if run.outcome.status is not Status.OPTIMAL:
        return f"it ended as {run.outcome.status}"
    return cases.objection(scenario, run.power_kw, cases.optimum(scenario))
