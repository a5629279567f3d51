"""The network operator's changes to who takes part. They work whether or not the service runs."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import timedelta

from coordinator.config import CoordinatorConfig
from coordinator.membership.enrolment_reply import check_agent_may_join
from coordinator.membership.gateways import with_gateways
from coordinator.membership.registry import Registry
from hushgrid_core.errors import InputError, Problem
from hushgrid_core.io.findings import shown, suggestion
from hushgrid_core.model.public import Connection, PublicCase
from hushgrid_core.model.settings import MAX_HOUSEHOLDS, Aggregation
from hushgrid_core.privacy.audit.shortfall import is_of_roster, reports_lacking
from hushgrid_core.prose import counted, listed
from hushgrid_core.protocol.capacity import check_sharing
from hushgrid_core.protocol.party import Peer, Role
from hushgrid_core.transport.enrolment.token import Token
from hushgrid_core.transport.pki import Authority


class Roster:
    def __init__(self, config: CoordinatorConfig, registry: Registry) -> None:
        self._config = config
        self._registry = registry

    def case(self) -> PublicCase:
        return self._config.case(self._registry.connections())

    def unchecked_case(self) -> PublicCase:
        """Even with households on a bus that is gone, so that they can be moved or removed."""
        return replace(self._config.case(()), connections=self._registry.connections())

    def hindrances(self) -> list[str]:
        """Why nothing would be planned. All that comes of too few households is one line."""
        case = self.case()
        if misfits := check_sharing(case):
            return [f"no plans: {why}" for why in misfits]
        exposures = self._config.unaccepted_exposures(case) if case.connections else []
        lines = []
        # While the roster is too small, who reads whom changes with each newcomer.
        if any(map(is_of_roster, exposures)) and (lacking := reports_lacking(case)):
            exposures = [each for each in exposures if not is_of_roster(each)]
            each_with = "a bus" if case.aggregation is Aggregation.BUS else "an agent"
            lines.append(
                f"no plans yet: it takes about {counted(lacking, 'more household')}, each with "
                f"{each_with} of its own, to hide every home; `hushgrid check` says why"
            )
        return lines + [f"no plans while this holds and is not accepted: {e}" for e in exposures]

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

    @contextmanager
    def inviting_agents(self, life: timedelta, *, again: bool) -> Iterator[list[Token]]:
        """Tokens for those that have not joined, which count only if the block ends well.

        One that holds a good token gets another only `again`, since that voids the first.
        """
        root_key = Authority.key_of(self._config.service.identity().root)
        with self._registry.transaction():
            case, members = self.case(), self._registry.members()
            settled = {*members, *(() if again else self._registry.invited())}
            peers = [
                peer for name in case.agents if (peer := Peer(Role.AGENT, name)) not in settled
            ]
            for peer in peers[:1]:
                clouds = sum(member.role is Role.CLOUD for member in members)
                check_agent_may_join(peer.name, case, clouds)
            address = self._config.enrolment
            yield [Token(p, address, root_key, self._registry.invite(p, life)) for p in peers]

    def revoke(self, peer: Peer) -> None:
        if not self._registry.revoke(peer):
            known = [*self._registry.members(), *self._registry.invited()]
            fix = suggestion(peer.name, [each.name for each in known if each.role is peer.role])
            raise InputError(Problem("", "", f"there is no {peer.role} {shown(peer.name)}; {fix}"))

    def add(self, home: Connection, *, share: bool = False) -> list[Peer]:
        """Add a household or change it. Returns the agents that this leaves idle, now revoked.

        With `share` it goes to its bus's gateway, even if that has joined.
        """
        empty = self._config.case(())
        buses = [empty.feeder.root, *empty.feeder.line_into]
        if home.bus not in buses:
            message = f"the feeder has no bus {shown(home.bus)}; {suggestion(home.bus, buses)}"
            raise InputError(Problem("", "--bus", message))
        if home.reactive and not home.controllable:
            raise InputError(Problem("", "--reactive", "needs a device; name one with --device"))
        return self._connect([home], share=share)

    def add_all(self, homes: Sequence[Connection]) -> list[Peer]:
        """Like `add`, for all or none of them. No household may be left on a bus that is gone."""
        with self._registry.transaction():
            revoked = self._connect(homes)
            self.case()
            return revoked

    def sharing(self, before: PublicCase) -> list[str]:
        """Warnings of the gateways that have been given a neighbour's data to hold since then."""
        case, settled = self.case(), self._settled_agents()
        earlier = {(home.household, home.agent(case.aggregation)) for home in before.connections}
        homes: dict[str, list[str]] = {}
        for home in case.connections:
            homes.setdefault(home.agent(case.aggregation), []).append(home.household)
        added = {a: [h for h in own if (h, a) not in earlier] for a, own in homes.items()}
        grown = [agent for agent, own in homes.items() if added[agent] and len(own) > 1]
        lines = [
            f"agent {agent} is left out of plans until its config lists {listed(added[agent])}"
            for agent in grown
            if agent in settled
        ]
        if case.aggregation is Aggregation.BUS and (
            fresh := [a for a in grown if a not in settled]
        ):
            lines.append(
                f"the households at {listed(fresh)} share their bus's gateway, which sees their "
                "data; for a gateway each, set `aggregation: cluster` before any joins"
            )
        return lines

    def _settled_agents(self) -> set[str]:
        known = (*self._registry.members(), *self._registry.invited())
        return {peer.name for peer in known if peer.role is Role.AGENT}

    def _connect(self, homes: Sequence[Connection], *, share: bool = False) -> list[Peer]:
        with self._registry.transaction():
            case = self.unchecked_case()
            by_device = case.aggregation is Aggregation.DER
            if case.aggregation is Aggregation.BUS and not share:
                homes = list(with_gateways(homes, case, self._settled_agents()))
            for home in homes:
                self._registry.connect(home if by_device else replace(home, devices=()))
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
        needed = set(self.unchecked_case().agents)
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
