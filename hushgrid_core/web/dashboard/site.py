"""What a dashboard answers to each request."""

import hmac
import logging
import math
import secrets
import time
from collections.abc import Callable, Mapping
from http import HTTPStatus
from importlib.resources import files
from pathlib import Path
from typing import TypeAlias
from urllib.parse import parse_qsl

import h11

from hushgrid_core.errors import InputError, Problem, ServiceError
from hushgrid_core.transport.address import Address
from hushgrid_core.web.dashboard.config import DashboardConfig
from hushgrid_core.web.dashboard.login import Gate, Login, TooSoon
from hushgrid_core.web.dashboard.server import Reply, refusal
from hushgrid_core.web.pages.content import Page
from hushgrid_core.web.pages.markup import as_html, content_policy

# Carries out a form. The text of an InputError or a ServiceError is shown beside that form.
Act: TypeAlias = Callable[[Mapping[str, str]], None]

_REST = 20  # times as long as the page took to make, so that onlookers get 5 % of the CPU at most

log = logging.getLogger(__name__)


class Site:
    """Beyond loopback there must be a login. On loopback there is one if its file exists.

    A form needs the login anywhere. A browser adds that to other sites' requests too, so a form
    must also bring the token, which only this page holds and no other site can read.
    """

    def __init__(self, config: DashboardConfig, page: Callable[[], Page], act: Act | None) -> None:
        self._config, self._page, self._act, self._gate = config, page, act, Gate()
        self._token = ""
        self._token_for: Login | None = None
        self._script = files("hushgrid_core.web.dashboard").joinpath("live.js").read_text("utf-8")
        self._drawings: dict[str, tuple[bytes, float]] = {}  # by path, with how long each will do
        self._login()

    async def answer(self, request: h11.Request, body: bytes, client: str) -> Reply:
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
        methods = ["GET", "HEAD", *["POST"] * bool(self._act)]
        if request.method.decode() not in methods:
            allowed = ("Allow", ", ".join(methods))
            return refusal(HTTPStatus.METHOD_NOT_ALLOWED, "This page cannot do that.", allowed)
        path = request.target.partition(b"?")[0].decode(errors="replace")
        if not (page := self._page_at(path)):
            return refusal(HTTPStatus.NOT_FOUND, "There is no such page. Start from /.")
        if login != self._token_for:
            self._token_for, self._token = login, secrets.token_urlsafe() if login else ""
            self._drawings.clear()
        if self._act and request.method == b"POST":
            return self._take_form(self._act, headers, body)
        policy = f"{content_policy(self._script)}; frame-ancestors 'none'"
        html = self._drawn(path, page)
        return Reply(HTTPStatus.OK, "text/html", html, ("Content-Security-Policy", policy))

    def _page_at(self, path: str) -> Callable[[], Page] | None:
        return self._page if path == "/" else None

    def _login_file(self) -> Path:
        return self._config.login

    def _take_form(self, act: Act, headers: Mapping[bytes, bytes], body: bytes) -> Reply:
        if not self._token:
            why = "Controls need a login; set one with `hushgrid password --config FILE`."
            return refusal(HTTPStatus.FORBIDDEN, why)
        fields = dict(parse_qsl(body.decode(errors="replace")))
        own = headers.get(b"sec-fetch-site", b"same-origin") == b"same-origin"
        if not (
            own and hmac.compare_digest(fields.pop("token", "").encode(), self._token.encode())
        ):
            return refusal(HTTPStatus.FORBIDDEN, "This form is out of date. Reload the page.")
        try:
            act(fields)
        except InputError as error:
            return refusal(HTTPStatus.UNPROCESSABLE_ENTITY, str(error))
        except ServiceError as error:
            return refusal(HTTPStatus.SERVICE_UNAVAILABLE, str(error))
        self._drawings.clear()
        return Reply(HTTPStatus.OK, "text/plain", b"Done.\n")

    def _login(self) -> Login | None:
        """Read each time, so that a new password needs no restart."""
        path, address = self._login_file(), self._config.address
        if path.exists():
            return Login.load(path)
        if not address.is_loopback:
            fix = "set one with `hushgrid password --config FILE`"
            message = f"is missing, and a dashboard on {address} needs a login; {fix}"
            raise InputError(Problem(str(path), "", message))
        return None

    def _drawn(self, path: str, page: Callable[[], Page]) -> bytes:
        html, fresh_until = self._drawings.get(path, (b"", -math.inf))
        if time.monotonic() >= fresh_until:
            started = time.thread_time()
            html = as_html(page(), self._script, self._token).encode()
            self._drawings[path] = html, time.monotonic() + _REST * (time.thread_time() - started)
        return html


def _names_loopback(host: bytes) -> bool:
    """On any port, as through an SSH tunnel."""
    try:
        return Address.parse(host.decode(), default_port=80).is_loopback
    except ValueError:
        return False
