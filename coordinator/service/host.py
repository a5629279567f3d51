"""Many feeders' coordinators in one process, under one dashboard; and asking them all."""

import asyncio
import contextlib
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from pathlib import Path

from coordinator.config import load_coordinator_config
from coordinator.feeder_file import read_feeder_file
from coordinator.service.control import request_status
from coordinator.service.daemon import CoordinatorService
from coordinator.service.overview import Standing, overview_page, page_path
from hushgrid_core.errors import InputError, ServiceError
from hushgrid_core.service.hosting import Host, Tenant
from hushgrid_core.transport.address import Address
from hushgrid_core.web.dashboard.config import DashboardConfig, login_path
from hushgrid_core.web.dashboard.opening import open_site
from hushgrid_core.web.dashboard.site import Site
from hushgrid_core.web.pages.content import Page, Status, Tone

_MOST_CALLS = 32


class CoordinatorHost(Host[CoordinatorService]):
    def __init__(self, paths: Sequence[Path], load: Callable[[Path], CoordinatorService]) -> None:
        super().__init__(paths, load)
        self.logins: set[Path] = set()
        self._shown: set[Address] = set()

    def page(self) -> Page:
        return overview_page(map(_standing, self.tenants.values()), datetime.now(UTC))

    def _share(self, service: CoordinatorService) -> None:
        super()._share(service)
        self.logins.add(login_path(service.common))
        config = service.config.dashboard
        if config and config.address not in self._shown:
            for duty in open_site(config, _AllFeeders(config, self), self._stack):
                self._perform(duty)
            self._shown.add(config.address)


class _AllFeeders(Site):
    """Each address shows every feeder, so one with no login of its own asks for another's."""

    def __init__(self, config: DashboardConfig, host: CoordinatorHost) -> None:
        self._host = host
        super().__init__(config, host.page, None)

    def _page_at(self, path: str) -> Callable[[], Page] | None:
        for tenant in self._host.tenants.values():
            if tenant.service and path == page_path(tenant.file):
                return tenant.service.page
        return super()._page_at(path)

    def _login_file(self) -> Path:
        own = super()._login_file()
        return next(filter(Path.exists, [own, *sorted(self._host.logins)]), own)


def _standing(tenant: Tenant[CoordinatorService]) -> Standing:
    verdict = Status(Tone.PLAIN, "Starting")
    try:
        if tenant.service:
            return Standing.of(tenant.file, tenant.service.snapshot())
        if tenant.fault:
            verdict = Status(Tone.BAD, "Not running", str(tenant.fault))
    except (InputError, ServiceError) as error:
        verdict = Status(Tone.BAD, "No status", str(error))
    return Standing(tenant.name, tenant.file, verdict)


async def ask_feeders(files: Sequence[Path]) -> list[Standing]:
    """Each on its own port, so they need not share a process."""
    turns = asyncio.Semaphore(_MOST_CALLS)

    async def ask(file: Path) -> Standing:
        try:
            config = load_coordinator_config(file)
            async with turns:
                return Standing.of(file, await request_status(config))
        except (InputError, ServiceError) as error:
            name = file.absolute().parent.name
            with contextlib.suppress(InputError):
                name = read_feeder_file(load_coordinator_config(file).feeder).name
            return Standing(name, file, Status(Tone.BAD, "No answer", str(error)))

    return await asyncio.gather(*map(ask, files))
