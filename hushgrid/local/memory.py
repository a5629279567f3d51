"""A whole fleet in one process, with the same state machines and the same shares."""

from cloud_node.node import CloudNode
from coordinator.planning.outcome import Outcome
from coordinator.planning.planner import Planner
from edge_agent.agent import Agent
from edge_agent.warm_start import SPREAD
from hushgrid.local.job import Finished, Progress, Sample
from hushgrid.local.network import Network, Tap
from hushgrid.local.parties import Notepad, StudySite, cloud_names, homes_by_agent, study_policy
from hushgrid_core.model.scenario import Scenario
from hushgrid_core.model.schedule import SitePlan
from hushgrid_core.protocol.party import COORDINATOR, Party, Peer, Role
from hushgrid_core.wire.plan_pb2 import PlanMessage


class Fleet:
    def __init__(
        self, scenario: Scenario, seed: int = 0, *, spread: float = SPREAD, tap: Tap | None = None
    ) -> None:
        case = scenario.public()
        self.clouds, self.planner = cloud_names(case), Planner(study=True)
        self.sites = {agent: StudySite(()) for agent in case.agents}
        parties: dict[Peer, Party] = {COORDINATOR: self.planner}
        for name in self.clouds:
            parties[Peer(Role.CLOUD, name)] = CloudNode(name, study_policy(case), Notepad())
        for name, site in self.sites.items():
            agent = Agent(
                name,
                self.clouds,
                case.sharing.threshold,
                site,
                seed=seed,
                spread=spread,
                study=True,
                tell_devices=True,
            )
            parties[Peer(Role.AGENT, name)] = agent
        self.network = Network(parties, tap)

    @property
    def plans(self) -> list[SitePlan]:
        return [site.plan for site in self.sites.values() if site.plan]

    def plan(self, scenario: Scenario, *, warm: bool = False) -> Outcome:
        """The scenario may have another horizon and other forecasts each time."""
        for agent, homes in homes_by_agent(scenario).items():
            self.sites[agent].homes = homes
        network, planner = self.network, self.planner
        network.post(
            COORDINATOR, planner.open(scenario.public(), self.clouds, 1, network.now, warm)
        )
        network.run(lambda: planner.outcome)
        assert planner.outcome is not None
        return planner.outcome


def run_in_memory(scenario: Scenario, seed: int, sample: Sample, progress: Progress) -> Finished:
    agent_bytes = shown = 0

    def tap(sender: Peer, recipient: Peer, message: PlanMessage) -> None:
        nonlocal agent_bytes, shown
        if sender.role is Role.AGENT or recipient.role is Role.AGENT:
            agent_bytes += message.ByteSize()
            sample.see(sender, recipient, message)
        elif len(steps := fleet.planner.progress.steps) > shown:
            shown = len(steps)
            progress(steps[-1])

    fleet = Fleet(scenario, seed, tap=tap)
    outcome = fleet.plan(scenario)
    return Finished(outcome, fleet.plans, agent_bytes, sample)
