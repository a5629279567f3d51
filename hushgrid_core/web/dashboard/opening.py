"""The one call by which a service gets its dashboard."""

import logging
import socket
from collections.abc import Callable
from contextlib import AsyncExitStack

from hushgrid_core.service.lifecycle import Duty
from hushgrid_core.web.dashboard.config import DashboardConfig
from hushgrid_core.web.dashboard.server import Certificate, Server
from hushgrid_core.web.dashboard.site import Act, Site
from hushgrid_core.web.pages.content import Page

log = logging.getLogger(__name__)


def open_dashboard(
    config: DashboardConfig | None,
    page: Callable[[], Page],
    stack: AsyncExitStack,
    act: Act | None = None,
) -> list[Duty]:
    """Raises InputError for a bad certificate or login. A port that is taken stops nothing."""
    return open_site(config, Site(config, page, act), stack) if config else []


def open_site(config: DashboardConfig, site: Site, stack: AsyncExitStack) -> list[Duty]:
    address = config.address
    certificate = Certificate(*config.tls) if config.tls else None
    try:
        listener = socket.create_server(
            (address.host, address.port),
            family=socket.AF_INET6 if ":" in address.host else socket.AF_INET,
            dualstack_ipv6=address.host == "::" and socket.has_dualstack_ipv6(),
        )
    except OSError as error:
        log.warning("no dashboard on %s (%s); change `dashboard`", address, error.strerror)
        return []
    log.info(
        "the dashboard is at %s://%s/", "https" if certificate else "http", address.from_here()
    )
    return [Server(stack.enter_context(listener), certificate, site.answer).serve]
