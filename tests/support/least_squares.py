"""What least squares recovers from converged values. It shares no code with the audit."""

from itertools import combinations

import numpy as np

from hushgrid_core.model.limits import LimitKind
from hushgrid_core.model.settings import Aggregation


class Converged:
    """Dense matrices with one column a report, as the paper writes them."""

    def __init__(self, case, limits):
        self.case, self.limits = case, limits
        feeder, reports = case.feeder, case.reports
        unit = np.eye(len(reports))
        at_bus = {}
        for report, column in zip(reports, unit, strict=True):
            at_bus[report.bus] = at_bus.get(report.bus, 0) + column
        self.flows = feeder.flows(at_bus, len(reports))
        self.drops = {feeder.root: np.zeros(len(reports))}
        for line, flow in zip(feeder.lines, self.flows, strict=True):
            self.drops[line.bus] = self.drops[line.parent] + line.r_ohm * flow
        by_household = case.aggregation is Aggregation.DER
        self.owner = {r.agent: r.households[0] if by_household else r.agent for r in reports}
        self.parts = {}
        for report, column in zip(reports, unit, strict=True):
            key = self.owner[report.agent], report.households
            self.parts[key] = self.parts.get(key, 0) + column

    def rows(self, agent):
        """Its own household's reports, its prices, and the limits that it keeps."""
        for report, column in zip(self.case.reports, np.eye(len(self.case.reports)), strict=True):
            if self.owner[report.agent] == self.owner[agent]:
                yield column
            if report.agent == agent and self.case.weights.loss:
                yield self.drops[report.bus]
        for limit in self.limits:
            if limit.keeper == agent and limit.kind is LimitKind.LINE:
                yield self.flows[self.case.feeder.line_into[limit.places[0]]]
            elif limit.keeper == agent and limit.kind is LimitKind.VOLTAGE:
                yield self.drops[limit.places[0]]

    def recovered(self, agents, reports_kw, *, head=False, stand_ins=()):
        """The households of each part of someone else's that the estimate gets right."""
        unit = np.eye(len(reports_kw))
        rows = [row for agent in agents for row in self.rows(agent)]
        rows += [unit[n] for n, r in enumerate(self.case.reports) if r.agent in stand_ins]
        rows = np.array([*rows, np.full(len(reports_kw), float(head))])
        error_kw = np.linalg.lstsq(rows, rows @ reports_kw, rcond=1e-12)[0] - reports_kw
        owners = {self.owner[agent] for agent in agents}
        private = {owner for agent, owner in self.owner.items() if agent not in stand_ins}
        return {
            households
            for (owner, households), weights in self.parts.items()
            if owner in private - owners and np.abs(weights @ error_kw).max() < 1e-7
        }

    def smallest_sets(self, reports_kw, coalition):
        """Each (agents, with the coordinator, households) that no fewer of them recover."""
        recovered = {
            (agents, head): self.recovered(agents, reports_kw, head=head)
            for size in range(coalition + 1)
            for agents in combinations(self.case.agents, size)
            for head in (False, True)
        }
        found = set()
        for (agents, head), parts in recovered.items():
            fewer = [(tuple(a for a in agents if a != gone), head) for gone in agents]
            fewer += [(agents, False)] if head else []
            known = set().union(*(recovered[parties] for parties in fewer))
            found |= {(agents, head, households) for households in parts - known}
        return found
