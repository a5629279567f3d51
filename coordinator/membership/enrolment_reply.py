"""What a newcomer is told, from which it writes its first config. All of it is public."""

from collections.abc import Sequence

from hushgrid_core.errors import InputError, Problem
from hushgrid_core.io.findings import shown, suggestion
from hushgrid_core.io.writing import yaml_text
from hushgrid_core.model.public import PublicCase
from hushgrid_core.protocol.party import Peer, Role
from hushgrid_core.transport.enrolment.terms import band_v, pinned_feeder_mapping, zone_name
from hushgrid_core.wire.fleet_pb2 import EnrolReply, ListedCloud, ListedHousehold


def check_agent_may_join(name: str, case: PublicCase, clouds: int) -> None:
    if name not in case.agents:
        fix = f"add its household with `hushgrid household add`, or {suggestion(name, case.agents)}"
        message = f"with aggregation by {case.aggregation}, no agent is called {shown(name)}; {fix}"
        raise InputError(Problem("", "", message))
    if clouds < case.sharing.clouds:
        message = (
            f"only {clouds} of the {case.sharing.clouds} clouds have joined, and a gateway pins "
            "their keys as it joins; invite the clouds first"
        )
        raise InputError(Problem("", "", message))


def welcome(peer: Peer, case: PublicCase, clouds: Sequence[ListedCloud]) -> EnrolReply:
    if peer.role is Role.CLOUD:
        feeder_yaml = yaml_text({"feeder": pinned_feeder_mapping(case.feeder)})
        return EnrolReply(threshold=case.sharing.threshold, feeder_yaml=feeder_yaml)
    check_agent_may_join(peer.name, case, len(clouds))
    own = {
        home for report in case.reports if report.agent == peer.name for home in report.households
    }
    return EnrolReply(
        threshold=case.sharing.threshold,
        clouds=clouds,
        aggregation=case.aggregation,
        timezone=zone_name(case.horizon),
        voltage_v=band_v(case),
        households=[
            ListedHousehold(
                id=home.household,
                bus=home.bus,
                cluster=home.cluster,
                connection_kw=home.connection_kw,
                phase=home.phase,
            )
            for home in case.connections
            if home.household in own
        ],
    )
