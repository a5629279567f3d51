"""The coordinator's config."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from enum import StrEnum
from pathlib import Path

from coordinator.feeder_file import FEEDER_FILE, read_feeder_file
from coordinator.membership.registry import ATTEMPTS_A_PLAN
from coordinator.planning.planner import Timing
from hushgrid_core.errors import InputError, Problem
from hushgrid_core.io.findings import shown
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.model.public import Connection, PublicCase
from hushgrid_core.privacy.audit import Exposure, exposures
from hushgrid_core.protocol.party import Role
from hushgrid_core.service.config import ServiceConfig, open_config, read_address, read_listening
from hushgrid_core.transport.address import Address
from hushgrid_core.transport.pki import DEFAULT_LIFE
from hushgrid_core.units import DAY_S
from hushgrid_core.web.dashboard.config import DashboardConfig, read_dashboard

_SECOND_IN_DAYS = 1 / DAY_S


class Planning(StrEnum):
    ON_REQUEST = "on_request"
    ROLLING = "rolling"


@dataclass(frozen=True)
class CoordinatorConfig:
    """Members dial `address` and `enrolment`. `lead_s` is on the service's clock."""

    service: ServiceConfig
    address: Address
    enrolment: Address
    listen: Address
    listen_enrolment: Address
    feeder: Path
    planning: Planning
    accepted: frozenset[str]
    certificate_life: timedelta
    timing: Timing
    lead_s: float
    dashboard: DashboardConfig | None

    def case(self, connections: Sequence[Connection], horizon: Horizon | None = None) -> PublicCase:
        """From the feeder's file as it is now."""
        case = read_feeder_file(self.feeder, horizon).case
        buses = {case.feeder.root, *case.feeder.line_into}
        for home in connections:
            if home.bus not in buses:
                message = (
                    f"has no bus {shown(home.bus)}, where household {shown(home.household)} is; "
                    "put the bus back, or move or remove the household with `hushgrid household`"
                )
                raise InputError(Problem(str(self.feeder), "", message))
        return replace(case, connections=tuple(connections))

    def unaccepted_exposures(self, case: PublicCase) -> list[Exposure]:
        return [exposure for exposure in exposures(case) if exposure.name not in self.accepted]


def load_coordinator_config(path: Path) -> CoordinatorConfig:
    top, service = open_config(path, Role.COORDINATOR)
    address = read_address(top, "address", reachable=True)
    enrolment = read_address(top, "enrolment", reachable=True)
    days = top.number("certificate_days", DEFAULT_LIFE.days, low=2 * _SECOND_IN_DAYS, high=3650)
    timing, usual = top.section("timing"), Timing()
    config = CoordinatorConfig(
        service=service,
        address=address,
        enrolment=enrolment,
        listen=read_listening(top, "listen", address),
        listen_enrolment=read_listening(top, "listen_enrolment", enrolment),
        feeder=top.path("feeder", FEEDER_FILE),
        planning=top.choice("planning", Planning, Planning.ON_REQUEST),
        accepted=frozenset(top.texts("accept_exposures")),
        certificate_life=timedelta(days=days) if top.ok("certificate_days") else DEFAULT_LIFE,
        timing=Timing(
            gather_s=timing.number("gather_seconds", usual.gather_s, above=0, high=3600),
            round_s=timing.number("round_seconds", usual.round_s, above=0, high=3600),
            late_s=timing.number("late_seconds", usual.late_s, low=0, high=600),
            attempts=timing.integer("attempts", usual.attempts, low=1, high=ATTEMPTS_A_PLAN),
        ),
        lead_s=timing.number("lead_seconds", 120.0, low=0, high=DAY_S),
        dashboard=read_dashboard(top, service),
    )
    top.finish()
    return config
