"""The network operator's changes to who takes part. They work whether or not the service runs."""

from collections import Counter
from dataclasses import replace
from datetime import timedelta

from coordinator.config import CoordinatorConfig
from coordinator.membership.enrolment_reply import check_agent_may_join
from coordinator.membership.registry import Registry
from hushgrid_core.errors import InputError, Problem
from hushgrid_core.io.findings import shown, suggestion
from hushgrid_core.model.public import Connection, PublicCase
from hushgrid_core.model.settings import MAX_HOUSEHOLDS, Aggregation
from hushgrid_core.privacy.audit import Exposure
from hushgrid_core.protocol.party import Peer, Role
from hushgrid_core.transport.enrolment.token import Token
from hushgrid_core.transport.pki import Authority


class Roster:
    def __init__(self, config: CoordinatorConfig, registry: Registry) -> None:
        self._config = config
        self._registry = registry

    def case(self) -> PublicCase:
        return self._config.case(self._registry.connections())

    def unaccepted_exposures(self) -> list[Exposure]:
        case = self.case()
        return self._config.unaccepted_exposures(case) if case.connections else []

    def invite(self, peer: Peer, life: timedelta) -> Token:
        """Inviting a member again replaces its key, once the token is used."""
        root_key = Authority.key_of(self._config.service.identity().root)
        with self._registry.transaction():
            case, members = self.case(), self._registry.members()
            clouds = {each for each in members if each.role is Role.CLOUD}
            if peer.role is Role.AGENT:
                check_agent_may_join(peer.name, case, len(clouds))
            else:
                clouds.update(each for each in self._registry.invited() if each.role is Role.CLOUD)
                if len(clouds | {peer}) > case.sharing.clouds:
                    fix = "revoke one first, or raise `sharing.clouds`"
                    message = f"all {case.sharing.clouds} clouds have joined or are invited; {fix}"
                    raise InputError(Problem(str(self._config.feeder), "", message))
            secret = self._registry.invite(peer, life)
        return Token(peer, self._config.enrolment, root_key, secret)

    def revoke(self, peer: Peer) -> None:
        if not self._registry.revoke(peer):
            known = [*self._registry.members(), *self._registry.invited()]
            fix = suggestion(peer.name, [each.name for each in known if each.role is peer.role])
            raise InputError(Problem("", "", f"there is no {peer.role} {shown(peer.name)}; {fix}"))

    def add(self, home: Connection) -> list[Peer]:
        """Add a household or change it. Returns the agents that this leaves idle, now revoked."""
        empty = self._config.case(())
        buses = [empty.feeder.root, *empty.feeder.line_into]
        if home.bus not in buses:
            message = f"the feeder has no bus {shown(home.bus)}; {suggestion(home.bus, buses)}"
            raise InputError(Problem("", "--bus", message))
        if home.reactive and not home.controllable:
            raise InputError(Problem("", "--reactive", "needs a device; name one with --device"))
        named = home.devices if empty.aggregation is Aggregation.DER else ()
        with self._registry.transaction():
            self._registry.connect(replace(home, devices=named))
            _check_names(self._registry.connections())
            return self._revoke_idle_agents()

    def remove(self, household: str) -> list[Peer]:
        """Returns the agents that this leaves idle, now revoked."""
        with self._registry.transaction():
            known = [home.household for home in self._registry.connections()]
            if household not in known:
                fix = suggestion(household, known)
                raise InputError(
                    Problem("", "", f"there is no household {shown(household)}; {fix}")
                )
            self._registry.disconnect(household)
            return self._revoke_idle_agents()

    def _revoke_idle_agents(self) -> list[Peer]:
        # Unchecked, so that households on a bus that is gone can be removed one by one.
        needed = set(
            replace(self._config.case(()), connections=self._registry.connections()).agents
        )
        known = dict.fromkeys([*self._registry.members(), *self._registry.invited()])
        idle = [peer for peer in known if peer.role is Role.AGENT and peer.name not in needed]
        for peer in idle:
            self._registry.revoke(peer)
        return idle


def _check_names(homes: tuple[Connection, ...]) -> None:
    if len(homes) > MAX_HOUSEHOLDS:
        raise InputError(Problem("", "", f"a feeder may have {MAX_HOUSEHOLDS:,} households"))
    names = Counter(home.household for home in homes)
    names.update(home.device_agent(device) for home in homes for device in home.devices)
    clusters = {home.cluster for home in homes}
    names.update(h.household for h in homes if not h.cluster and h.household in clusters)
    for name, count in names.items():
        if count > 1:
            raise InputError(Problem("", "", f"{shown(name)} would name two agents; rename one"))
