"""What would keep a service from starting or from planning, found without changing its files."""

import contextlib
import sqlite3
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

from cloud_node import storage
from cloud_node.config import load_cloud_config
from coordinator.config import CoordinatorConfig, Planning, load_coordinator_config
from coordinator.feeder_file import FEEDER_FILE, FeederFile, read_feeder_file
from coordinator.membership import registry
from edge_agent.config import AgentConfig, load_agent_config
from edge_agent.control.history import History
from hushgrid_core.errors import InputError, Problem, ServiceError
from hushgrid_core.io.feeder import missing_zero_sequence
from hushgrid_core.io.findings import Findings
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.model.public import Connection, PublicCase
from hushgrid_core.protocol.capacity import check_sharing
from hushgrid_core.protocol.party import Role
from hushgrid_core.service.config import ServiceConfig, open_config
from hushgrid_core.transport.pki import Authority, has_certificate, read_key_and_roots
from hushgrid_core.web.dashboard.config import read_dashboard
from hushgrid_core.web.dashboard.server import Certificate


@dataclass
class Checked:
    """`kind` says what the file was taken for."""

    kind: str
    counts: dict[str, int] = field(default_factory=dict)
    warnings: tuple[Problem, ...] = ()


def check_feeder(path: Path) -> Checked:
    """Raises `InputError` with every problem found."""
    findings, checked = Findings(), Checked("a feeder without households")
    case = _feeder(path, datetime.now(UTC), findings, rolling=False).case
    _check_case(case, path, findings)
    checked.counts["lines"] = len(case.feeder.lines)
    checked.warnings = findings.close()
    return checked


def check_config(path: Path) -> Checked:
    """The config and the files that it names. Raises `InputError` with every problem found."""
    top, service = open_config(path)
    findings, checked = Findings(), Checked(f"the config of the {service.role}")
    is_set_up = top.ok("credentials") and _check_credentials(service, findings)
    if service.role is not Role.CLOUD:
        dashboard = read_dashboard(top, service)
        if dashboard and dashboard.tls and not top.findings.failed:
            with _noted(findings):
                Certificate(*dashboard.tls)
    if service.role is Role.COORDINATOR:
        config, feeder, homes = None, None, tuple[Connection, ...]()
        with _noted(findings):
            config = load_coordinator_config(path)
        with _noted(findings):
            rolling = top.choice("planning", Planning, Planning.ON_REQUEST) is Planning.ROLLING
            now = service.clock.now()
            feeder = _feeder(top.path("feeder", FEEDER_FILE), now, findings, rolling=rolling)
        with _noted(findings):
            homes = _registered(service.state) if is_set_up else ()
        if config and feeder:
            with _noted(findings):
                checked.counts = _check_street(config, feeder, homes, findings)
    elif service.role is Role.CLOUD:
        with _noted(findings):
            checked.counts["lines"] = len(load_cloud_config(path).feeder.lines)
        with _noted(findings):
            _check_store(service.state / storage.FILE)
    else:
        with _noted(findings):
            checked.counts = _check_site(load_agent_config(path), findings)
    checked.warnings = findings.close()
    return checked


@contextlib.contextmanager
def _noted(findings: Findings) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        findings.error(*error.problems)


def _feeder(path: Path, now: datetime, findings: Findings, *, rolling: bool) -> FeederFile:
    """With its table sampled as the next plan would."""
    file = read_feeder_file(path)
    horizon = file.case.horizon if file.dated and not rolling else file.horizon_at(now)
    file = read_feeder_file(path, horizon) if file.profiles else file
    findings.warn(*file.warnings)
    return file


def _check_case(case: PublicCase, feeder: Path, findings: Findings) -> None:
    findings.error(*(Problem(str(feeder), "sharing", why) for why in check_sharing(case)))
    if missing := missing_zero_sequence(case.feeder, (home.phase for home in case.connections)):
        findings.warn(Problem(str(feeder), "feeder", missing))


def _check_street(
    config: CoordinatorConfig, feeder: FeederFile, homes: tuple[Connection, ...], findings: Findings
) -> dict[str, int]:
    case = config.case(homes, feeder.case.horizon)
    _check_case(case, config.feeder, findings)
    for exposure in config.unaccepted_exposures(case) if homes and not findings.failed else ():
        message = f"no plans while this holds and is not accepted: {exposure}"
        findings.warn(Problem(str(config.service.file), "accept_exposures", message))
    return {"lines": len(case.feeder.lines), "households": len(homes), "agents": len(case.agents)}


def _check_site(config: AgentConfig, findings: Findings) -> dict[str, int]:
    """The coordinator sets the horizon, so the profiles are sampled over the coming day."""
    findings.warn(*config.warnings)
    start = config.service.clock.now().replace(minute=0, second=0, microsecond=0)
    with tempfile.TemporaryDirectory() as folder:
        config.site.forecasts.outlook(Horizon(start, 60, 24), History(Path(folder, "none")))
    homes = config.site.households
    devices = sum(len(home.devices) for home in homes)
    return {"households": len(homes), "devices": devices, "clouds": len(config.clouds)}


def _check_credentials(service: ServiceConfig, findings: Findings) -> bool:
    """False if there are none, as where a config is checked before it goes to its machine."""
    folder = service.credentials
    try:
        folder.stat()
    except FileNotFoundError:
        message = f"is missing, and the {service.role} cannot start here without it"
        findings.warn(Problem(str(folder), "", message))
        return False
    except OSError:
        pass  # reading the key says what is wrong
    if service.role is Role.COORDINATOR:
        with _noted(findings):
            Authority.load(folder)
    with _noted(findings):
        if has_certificate(folder):
            service.identity()
        else:
            if service.role is not Role.COORDINATOR:  # which would make itself a new key too
                read_key_and_roots(folder)
            message = "its certificate is lost or damaged; the next start gets another"
            findings.warn(Problem(str(folder), "", message))
    return True


def _read_only(path: Path) -> contextlib.closing[sqlite3.Connection]:
    # With no log beside it nobody has it open, and `mode=ro` would leave one behind.
    how = "mode=ro" if Path(f"{path}-wal").exists() else "immutable=1"
    return contextlib.closing(sqlite3.connect(f"{path.absolute().as_uri()}?{how}", uri=True))


def _check_store(path: Path) -> None:
    with contextlib.suppress(sqlite3.Error, OSError):
        if not path.exists():
            return
        with _read_only(path) as store:
            if store.execute("PRAGMA quick_check").fetchall() == [("ok",)]:
                return
    fix = f"run this as its owner; if it is damaged, {storage.CURE}"
    raise InputError(Problem(str(path), "", f"cannot be read; {fix}"))


def _registered(state: Path) -> tuple[Connection, ...]:
    """From a copy, since opening a registry brings its tables up to date."""
    path = state.absolute() / registry.FILE
    try:
        with tempfile.TemporaryDirectory() as folder, _read_only(path) as original:
            with contextlib.closing(sqlite3.connect(Path(folder, registry.FILE))) as copy:
                original.backup(copy)
            with registry.Registry(Path(folder)) as copied:
                return copied.connections()
    except (sqlite3.Error, OSError, ServiceError):
        fix = "run this as its owner; if it is lost, damaged or newer, restore the backup"
        raise InputError(Problem(str(path), "", f"cannot be read; {fix}")) from None
