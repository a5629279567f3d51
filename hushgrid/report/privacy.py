"""The report's section on what a cloud saw, and on what the audit found."""

from collections.abc import Iterator

import numpy as np

from hushgrid.local.parties import homes_by_agent
from hushgrid.study import Study, Transport
from hushgrid_core.model import evaluation
from hushgrid_core.model.scenario import Scenario
from hushgrid_core.mpc.field import unpack
from hushgrid_core.privacy.audit import Audit, audit
from hushgrid_core.web.pages import words
from hushgrid_core.web.pages.axes import time_axis
from hushgrid_core.web.pages.content import (
    Chart,
    Pen,
    Row,
    Section,
    Shape,
    Table,
    Tone,
    series,
)


def privacy_section(study: Study) -> Section:
    sharing, tables = study.scenario.sharing, audit_tables(study.scenario)
    if study.transport is Transport.CLEAR:
        text = (
            "This run was made in the clear, for comparison: there were no shares, and its one "
            "cloud saw every report. The audit says what would hold with shares."
        )
        return Section("Privacy", text, tables=tables)
    text = (
        f"Each agent splits what it reports into {sharing.clouds} shares, one for each cloud. "
        f"It takes {sharing.threshold} of them together to learn anything about it."
    )
    return Section("Privacy", text, charts=tuple(_sample_charts(study)), tables=tables)


def _sample_charts(study: Study) -> Iterator[Chart]:
    scenario, agent, cloud = study.scenario, study.sample.agent.name, study.sample.cloud.name
    horizon, prime = scenario.horizon, scenario.sharing.prime
    shares = unpack(study.sample.standing, prime)[: horizon.slots]
    if not len(shares):  # that cloud took no part
        return
    bus = next(report.bus for report in scenario.public().reports if report.agent == agent)
    homes = [home for home in homes_by_agent(scenario)[agent] if home.bus == bus]
    true_kw = np.sum([evaluation.failsafe_net_kw(h, horizon) for h in homes], axis=0)
    yield Chart(
        f"What agent {agent} knows",
        "Net consumption (kW)",
        time_axis(horizon),
        (series("Its true profile, with no control", Pen.PLAN, true_kw),),
    )
    yield Chart(
        f"What {cloud} received of it",
        "Share (fraction of the prime)",
        time_axis(horizon, dots=True),
        (series("The shares of that profile, as sent in round 1", Pen.SHARE, shares / prime),),
        shape=Shape.DOTS,
    )


def audit_tables(scenario: Scenario) -> tuple[Table, ...]:
    found = audit(scenario.public())
    verdict = Row(("Verdict", found.verdict), Tone.WARN if found.exposures else Tone.GOOD)
    note = (
        "The audit covers converged values, in slots where no limit binds. "
        "The command “hushgrid audit” says more, and tries coalitions."
    )
    exposed = [Row((each.name, each.sentence, each.remedy), Tone.WARN) for each in found.exposures]
    return (
        Table("Audit", (), (verdict, *_findings(found)), note),
        *([words.short_table("Exposed", ("Name", "What", "Remedy"), exposed)] if exposed else []),
    )


def _findings(found: Audit) -> Iterator[Row]:
    sharing = found.case.sharing
    yield Row(
        ("Clouds", f"{sharing.threshold} of the {sharing.clouds} must collude to read a report.")
    )
    if group := found.smallest_group:
        observer = f"agent {group.observer}" if group.observer else "the coordinator"
        seen = f"which {observer} sees as if in a plain sum of {group.size:g} households"
        tone = Tone.WARN if group.size < 2 else Tone.PLAIN
        yield Row(("Least hidden", f"Household {group.household}, {seen}."), tone)
