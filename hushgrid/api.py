"""`hushgrid.run`: what the command of that name does, as one call."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import Any, Literal

from hushgrid.cases import PAPER_CASE
from hushgrid.report.plan import plan_page
from hushgrid.results import prepare_folder, summary_lines, write_results
from hushgrid.study import Transport, study
from hushgrid_core.arrays import Floats
from hushgrid_core.errors import InputError, Problem
from hushgrid_core.io.scenario import read_scenario
from hushgrid_core.io.schedule_csv import envelopes_csv, schedule_csv


@dataclass(frozen=True, eq=False)
class Result:
    """`schedule` has each device's kW at `times`, by `HOUSEHOLD/DEVICE`, and any kvar after them.

    `summary` is what summary.json holds, and `text` the few lines that the command prints.
    """

    status: Literal["optimal", "limits_unmet", "not_converged"]
    times: tuple[datetime, ...] = field(repr=False)
    schedule: Mapping[str, Floats] = field(repr=False)
    summary: Mapping[str, Any] = field(repr=False)
    warnings: tuple[str, ...]
    text: str = field(repr=False)


def run(
    scenario: str | PathLike[str] | None = None,
    *,
    out: str | PathLike[str] | None = None,
    method: Literal["admm", "pgm"] | None = None,
    aggregation: Literal["bus", "der", "cluster"] | None = None,
    clouds: int | None = None,
    threshold: int | None = None,
    seed: int = 0,
    transport: Literal["grpc", "memory", "clear"] = "grpc",
    verify_ac: bool = False,
    on_round: Callable[[int, int], None] | None = None,
    on_warning: Callable[[str], None] | None = None,
) -> Result:
    """Start every role on this machine and plan once: by default, the paper's case.

    Results are written to the folder `out`, if given. `on_round` hears each round's number and how
    many limits are still broken. Raises InputError for bad input, and ServiceError if a role fails.
    """
    if transport not in list(Transport):
        raise InputError(Problem("", "transport", f"must be one of {', '.join(Transport)}"))
    read = read_scenario(
        PAPER_CASE if scenario is None else Path(scenario),
        method=method,
        aggregation=aggregation,
        clouds=clouds,
        threshold=threshold,
    )
    if verify_ac:
        from hushgrid import ac, ac_check

        ac.require_ac()
    if out is not None:
        prepare_folder(Path(out))
    warnings: list[str] = []

    def warn(*causes: object) -> None:
        for cause in causes:
            warnings.append(str(cause))
            if on_warning:
                on_warning(warnings[-1])

    warn(*read.warnings)
    done = study(
        read,
        Transport(transport),
        seed,
        lambda step: on_round(step.round, step.broken_limits) if on_round else None,
    )
    warn(*done.exposures)
    summary = done.summary()
    lines = list(summary_lines(summary))
    if verify_ac:
        check = ac_check.verify_ac(read, done.planned.net_kw, done.planned.power_kw)
        summary["ac"] = check.as_json()
        lines += check.lines()
    if out is not None:
        tables = {
            "schedule.csv": schedule_csv(read.horizon, done.planned.power_kw),
            "envelopes.csv": envelopes_csv(read.horizon, done.envelopes),
        }
        write_results(Path(out), tables, summary, plan_page(done, summary))
    times, schedule = tuple(read.horizon.times()), done.planned.power_kw
    return Result(summary["status"], times, schedule, summary, tuple(warnings), "\n".join(lines))
