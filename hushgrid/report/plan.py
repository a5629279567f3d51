"""The report of one plan: its status first, then what control achieved, then the evidence."""

from collections.abc import Iterator, Mapping
from typing import Any

from hushgrid.report import network
from hushgrid.report.envelopes import envelopes_section
from hushgrid.report.grading import Bounds, State, feeder_section
from hushgrid.report.households import changes_chart, households_section
from hushgrid.report.phases import phases_section
from hushgrid.report.privacy import privacy_section
from hushgrid.results import NOTICE
from hushgrid.study import Study
from hushgrid_core.prose import counted
from hushgrid_core.web.pages import words
from hushgrid_core.web.pages.axes import round_axis, thinned
from hushgrid_core.web.pages.content import (
    Chart,
    Page,
    Pen,
    Section,
    Shape,
    Status,
    Tile,
    Tone,
    facts,
    series,
)

_TILES = {
    "peak_import_kw": ("Peak import", "kW"),
    "peak_export_kw": ("Peak export", "kW"),
    "losses_kwh": ("Line losses", "kWh"),
    "curtailed_kwh": ("PV curtailed", "kWh"),
    "bills": ("Bills", ""),
}
_AGENTS = {"bus": "bus", "cluster": "cluster", "der": "device and meter"}
_TRANSPORTS = {
    "grpc": "Shares over gRPC with mutual TLS",
    "memory": "Shares, within one process",
    "clear": "In the clear, without shares",
}


def plan_page(study: Study, summary: Mapping[str, Any]) -> Page:
    scenario = study.scenario
    return Page(
        kind="report · holds household data",
        title=scenario.name,
        subtitle=f"{counted(len(scenario.households), 'household')} · "
        + words.span(scenario.horizon),
        status=_status(summary, len(scenario.feeder.background)),
        tiles=tuple(_tiles(summary["without_control"], summary["with_control"])),
        sections=tuple(_sections(study, summary)),
        notice=NOTICE,
    )


def _status(summary: Mapping[str, Any], background: int) -> Status:
    rounds, check = counted(summary["rounds"], "round"), summary.get("ac")
    under_ac = f" {network.ac_verdict(check)}" if check else ""
    if summary["status"] == "not_converged":
        detail = f"Do not apply it. It stopped after {rounds}; raise solver.max_rounds."
        return Status(Tone.BAD, "The plan did not converge", detail)
    if summary["status"] == "limits_unmet":
        unmet = counted(len({entry["what"] for entry in summary["unmet"]}), "limit")
        detail = f"They cannot all hold. This plan breaks {unmet}, by as little as it can."
        return Status(Tone.BAD, "Limits are not met", detail + under_ac)
    detail = f"{counted(summary['agents'], 'agent')} found the plan in {rounds}.{under_ac}"
    if background:
        detail += f" It takes the background, of {counted(background, 'home')}, as estimated."
    if exposed := len(summary["exposures"]):
        detail += f" The audit found {counted(exposed, 'exposure')}: see Privacy, below."
    if check and not check["holds"]:
        return Status(Tone.WARN, "Optimal, but the AC check fails", detail)
    return Status(Tone.GOOD, "Optimal: every limit holds", detail)


def _tiles(before: Mapping[str, float], after: Mapping[str, float]) -> Iterator[Tile]:
    yield Tile(
        "Limit breaches", f"{after['breaches']:,}", "", f"{before['breaches']:,} with no control"
    )
    for key, (label, unit) in _TILES.items():
        if key != "bills" or before[key] or after[key]:
            decimals = 2 if not unit else 3 if 0 < max(before[key], after[key]) < 1 else None
            was, now = (words.number(totals[key], decimals) for totals in (before, after))
            yield Tile(label, now, unit, f"{was} with no control")


def _sections(study: Study, summary: Mapping[str, Any]) -> Iterator[Section]:
    before, after, scenario = study.uncontrolled, study.planned, study.scenario
    if summary["unmet"]:
        table = network.unmet_table(scenario.horizon, after.breaches())
        yield Section("Unmet limits", tables=(table,))
    changes = [changes_chart(before, after)] if after.power_kw else []
    yield Section("What control achieved", charts=(network.head_chart(before, after), *changes))
    if study.envelopes:
        yield envelopes_section(before, after, study.envelopes)
    if scenario.feeder.lines:
        shown = {"no control": before} | ({"planned": after} if after.power_kw else {})
        states = [State.of(name, each) for name, each in shown.items()]
        yield feeder_section(scenario, states, Bounds.of(scenario))
        yield network.flows_section(before, after)
        if before.phases and after.phases:
            yield phases_section(scenario, before.phases, after.phases)
    if "ac" in summary:
        yield network.ac_section(summary["ac"])
    yield households_section(before, after)
    yield _convergence(study, summary)
    yield privacy_section(study)
    if warnings := [(each.place or each.file, each.message) for each in scenario.warnings]:
        rows = facts("", warnings).rows
        table = words.short_table("", (), rows, "The command “hushgrid check” lists all.")
        yield Section("What reading the scenario assumed", tables=(table,))


def _convergence(study: Study, summary: Mapping[str, Any]) -> Section:
    every, charts = study.outcome.steps, []
    steps = [every[index] for index in thinned(len(every))]
    if any(step.residual > 0 for step in steps):
        x = round_axis([step.round for step in steps])
        residual = series("How far plans are from agreeing", Pen.PLAN, (s.residual for s in steps))
        length = series("All of them, as one vector", Pen.PLAN, (s.multipliers for s in steps))
        charts = [
            Chart("Plans", "Residual (cost)", x, (residual,), shape=Shape.LINES, log=True),
            Chart(
                "Multipliers of the limits", "Length (cost per kW)", x, (length,), "", Shape.LINES
            ),
        ]
    run = {
        "Method": f"{summary['method']}, with an agent for each {_AGENTS[summary['aggregation']]}",
        "Transport": _TRANSPORTS[summary["transport"]],
        "Effort": f"{counted(summary['rounds'], 'round')} in {summary['seconds']:.1f} s",
        "Traffic": f"{words.number(summary['bytes_per_agent'] / 1000)} kB an agent, in and out",
        "Objective": f"{summary['objective']:,.7g}",
    }
    text = "These figures are secure sums over all agents. Cost is in the objective's units."
    return Section("Convergence", text, charts=tuple(charts), tables=(facts("", run.items()),))
