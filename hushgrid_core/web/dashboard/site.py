"""What a dashboard answers to each request."""

import logging
import math
import time
from collections.abc import Callable
from http import HTTPStatus
from importlib.resources import files

import h11

from hushgrid_core.errors import InputError, Problem
from hushgrid_core.transport.address import Address
from hushgrid_core.web.dashboard.config import DashboardConfig
from hushgrid_core.web.dashboard.login import Gate, Login, TooSoon
from hushgrid_core.web.dashboard.server import Reply, refusal
from hushgrid_core.web.pages.content import Page
from hushgrid_core.web.pages.markup import as_html, content_policy

_REST = 20  # times as long as the page took to make, so that onlookers get 5 % of the CPU at most

log = logging.getLogger(__name__)


class Site:
    """Beyond loopback there must be a login. On loopback there is one if its file exists."""

    def __init__(self, config: DashboardConfig, page: Callable[[], Page]) -> None:
        self._config, self._page, self._gate = config, page, Gate()
        self._script = files("hushgrid_core.web.dashboard").joinpath("live.js").read_text("utf-8")
        self._html, self._fresh_until = b"", -math.inf
        self._login()

    async def answer(self, request: h11.Request, client: str) -> Reply:
        headers = dict(request.headers)
        try:
            login = self._login()
            if login and not await self._gate.admits(
                login, client, headers.get(b"authorization", b"")
            ):
                challenge = ("WWW-Authenticate", 'Basic realm="hushgrid", charset="UTF-8"')
                return refusal(HTTPStatus.UNAUTHORIZED, "Log in to see this page.", challenge)
        except InputError as error:
            log.error("nobody can log in to the dashboard: %s", error)
            return refusal(HTTPStatus.SERVICE_UNAVAILABLE, "The login is broken; see the log.")
        except TooSoon as soon:
            seconds = math.ceil(soon.wait_s)
            why = f"A login has failed. Wait {seconds} s, then reload."
            return refusal(HTTPStatus.TOO_MANY_REQUESTS, why, ("Retry-After", str(seconds)))
        # Any web page can point a name of its own at loopback (DNS rebinding). A login stops that
        # by itself, since a browser keeps it to the name that it was given for.
        if not login and not _names_loopback(headers.get(b"host", b"")):
            why = "Open this page as localhost or 127.0.0.1, or set a password."
            return refusal(HTTPStatus.MISDIRECTED_REQUEST, why)
        if request.method not in (b"GET", b"HEAD"):
            allowed = ("Allow", "GET, HEAD")
            return refusal(HTTPStatus.METHOD_NOT_ALLOWED, "This page is read-only.", allowed)
        if request.target.partition(b"?")[0] != b"/":
            return refusal(HTTPStatus.NOT_FOUND, "The only page is /.")
        policy = f"{content_policy(self._script)}; frame-ancestors 'none'"
        return Reply(HTTPStatus.OK, "text/html", self._drawn(), ("Content-Security-Policy", policy))

    def _login(self) -> Login | None:
        """Read each time, so that a new password needs no restart."""
        path, address = self._config.login, self._config.address
        if path.exists():
            return Login.load(path)
        if not address.is_loopback:
            fix = "set one with `hushgrid password --config FILE`"
            message = f"is missing, and a dashboard on {address} needs a login; {fix}"
            raise InputError(Problem(str(path), "", message))
        return None

    def _drawn(self) -> bytes:
        if time.monotonic() >= self._fresh_until:
            started = time.thread_time()
            self._html = as_html(self._page(), self._script).encode()
            self._fresh_until = time.monotonic() + _REST * (time.thread_time() - started)
        return self._html


def _names_loopback(host: bytes) -> bool:
    """On any port, as through an SSH tunnel."""
    try:
        return Address.parse(host.decode(), default_port=80).is_loopback
    except ValueError:
        return False
