"""What an attempt can use, given the capabilities of those who take part in it."""

from collections.abc import Collection
from dataclasses import replace

from coordinator.planning.participants import Participants
from hushgrid_core.methods.admm.tuning import TUNING, takes_means
from hushgrid_core.model.feeder import Phase
from hushgrid_core.model.public import PublicCase
from hushgrid_core.model.settings import Aggregation, Method, Points
from hushgrid_core.privacy.audit import exposures, with_precautions
from hushgrid_core.protocol.capabilities import Capability
from hushgrid_core.protocol.party import Role
from hushgrid_core.protocol.rules import PROTOCOL_2_TUNING
from hushgrid_core.wire.plan_pb2 import Open, Rules

_FINE_MINUTES = 30  # of a rolling plan's envelopes


def needed_of(role: Role, case: PublicCase) -> dict[Capability, str]:
    """The capabilities without which a party cannot take part, each with the key that needs it."""
    needs = (
        (Capability.BACKGROUND, "`feeder.background`", bool(case.feeder.background)),
        (Capability.BACKGROUND, "`feeder.reserve_kw`", bool(case.feeder.reserve_kw)),
        (Capability.PHASES, "phases", case.by_phase),
    )
    return {capability: key for capability, key, used in needs if used and role is Role.CLOUD}


def case_for(case: PublicCase, roster: Participants) -> PublicCase:
    if roster.lacking(Capability.GATEWAYS, Role.CLOUD):
        case = _by_cluster(case)
    if roster.lacking(Capability.BACKGROUND, Role.CLOUD):
        return replace(case, feeder=replace(case.feeder, unjoined_kw=None))
    if linear := linear_agents(case, roster):
        homes = {home for r in case.reports if r.agent in linear for home in r.households}
        connections = (
            replace(h, reactive=False, phase=h.phase or Phase.ABC) if h.household in homes else h
            for h in case.connections
        )
        return replace(case, connections=tuple(connections))
    return case


def guarded(case: PublicCase, roster: Participants, spared: frozenset[str]) -> PublicCase:
    if roster.lacking(Capability.PRECAUTIONS, Role.CLOUD):
        return case
    return with_precautions(case, frozenset(roster.absent), roster.unheld, spared)


def linear_agents(case: PublicCase, roster: Participants) -> list[str]:
    """In a plan by phase, those that give no reactive power and keep limits in the linear flow."""
    return roster.lacking(Capability.PHASES, Role.AGENT) if case.by_phase else []


def can_prove(case: PublicCase, roster: Participants) -> bool:
    """The AC power flow of a plan by phase is not convex, so it has no such bound."""
    lacking = (roster.lacking(Capability.PROOFS, role) for role in (Role.CLOUD, Role.AGENT))
    return not (case.by_phase or any(lacking))


def tuning_for(case: PublicCase, roster: Participants) -> Rules.Tuning:
    fixed = any(roster.lacking(Capability.TUNING, role) for role in (Role.CLOUD, Role.AGENT))
    own = TUNING.shared_with_means if takes_means(case, can_prove(case, roster)) else TUNING.shared
    return Rules.Tuning(**(PROTOCOL_2_TUNING if fixed else own)._asdict())


def envelopes_for(
    case: PublicCase, roster: Participants, *, rolling: bool
) -> Open.Envelopes | None:
    """Limits move away from agents that could not split them, unless that exposes someone."""
    if roster.lacking(Capability.ENVELOPES, Role.CLOUD):
        return None
    without, horizon = roster.lacking(Capability.ENVELOPES, Role.AGENT), case.horizon

    soon = -(-_FINE_MINUTES // horizon.step_minutes) if rolling else horizon.slots
    return Open.Envelopes(
        fine_slots=min(soon, horizon.slots),
        without=without,
        spare=bool(without) and _exposed(case, roster, without) <= _exposed(case, roster, ()),
    )


def can_tag(case: PublicCase, roster: Participants) -> bool:
    """Without a spare cloud, any shares lie on a polynomial."""
    spare = len(roster.clouds) > case.sharing.threshold
    return spare and not roster.lacking(Capability.TAGS, Role.CLOUD)


def can_compact(case: PublicCase, roster: Participants) -> bool:
    """The paper's method and its random points keep the paper's plain shares."""
    papers = case.solver.method is Method.PGM or case.sharing.points is Points.RANDOM
    return not (papers or roster.lacking(Capability.COMPACT, Role.CLOUD))


def can_spare(
    case: PublicCase, roster: Participants, spared: frozenset[str], more: Collection[str]
) -> bool:
    """Whether limits can move away from `more` agents too, with nobody exposed by it."""
    if roster.lacking(Capability.SPARING, Role.CLOUD):
        return False
    return _exposed(case, roster, spared.union(more)) <= _exposed(case, roster, spared)


def _by_cluster(case: PublicCase) -> PublicCase:
    """The same agents and reports, in words that every release knows."""
    homes = [replace(home, gateway=None) for home in case.connections]
    if case.aggregation is not Aggregation.BUS or homes == list(case.connections):
        return replace(case, connections=tuple(homes))
    agents = (home.agent(case.aggregation) for home in case.connections)
    homes = [replace(home, cluster=agent) for home, agent in zip(homes, agents, strict=True)]
    return replace(case, connections=tuple(homes), aggregation=Aggregation.CLUSTER)


def _exposed(case: PublicCase, roster: Participants, spared: Collection[str]) -> set[str]:
    spared = frozenset(spared)
    found = exposures(
        guarded(case, roster, spared), frozenset(roster.absent), roster.unheld, spared
    )
    return {each.name for each in found}
