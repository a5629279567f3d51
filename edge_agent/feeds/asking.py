"""One request to a service, and what its answer means."""

import asyncio
import contextlib
import json
import ssl
from dataclasses import replace
from email.utils import parsedate_to_datetime
from functools import cache
from http import HTTPStatus

import h11
import numpy as np

from edge_agent.feeds.config import split_url
from edge_agent.feeds.curve import Curve
from edge_agent.feeds.replies import NothingYetError, ReplyError, format_of, parse
from edge_agent.feeds.replies.parts import GARBLED, moment_s
from edge_agent.feeds.services import Request, Source
from edge_agent.http_client import Reply, TooLargeError, exchange
from hushgrid_core.units import DAY_S

TIMEOUT_S = 30.0

_tls = cache(ssl.create_default_context)


class NoAnswerError(Exception):
    """Its text follows the service's name, and quotes neither the request nor the reply."""


class RateLimitError(NoAnswerError):
    def __init__(self, until_s: float) -> None:
        super().__init__("says that its rate limit is reached, so it is left alone for a while")
        self.until_s = until_s


async def ask(source: Source, request: Request, now_s: float) -> Curve | None:
    """None if the service has not published that day yet."""
    reply = await _send(source.url, request)
    if reply.status == HTTPStatus.NO_CONTENT:
        return None
    if reply.status == HTTPStatus.TOO_MANY_REQUESTS:
        raise RateLimitError(
            _retry_s(reply, now_s) or now_s + max(source.service.limit.period_s, 3600)
        )
    if reply.status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
        raise NoAnswerError(
            f"refuses access (status {reply.status}); check the token, if it has one"
        )
    if reply.status != HTTPStatus.OK:
        fix = "; check its keys in the config" if reply.status < 500 else ""
        raise NoAnswerError(f"answers with status {reply.status}{fix}")
    try:
        parsed = parse(reply.body.decode("utf-8-sig", errors="replace"))
        if format_of(parsed) is not source.service.format:
            raise ReplyError("is not in its usual form")
        curve = source.service.format.read(
            parsed, replace(source.wanted, until_s=now_s + 3 * DAY_S)
        )
    except NothingYetError:
        return None
    except ReplyError as error:
        raise NoAnswerError(f"gives a reply that {error}") from None
    if (np.abs(curve.values) > source.largest).any():
        raise NoAnswerError("gives values that are too large to be true")
    return curve


async def _send(url: str, request: Request) -> Reply:
    secure, address, path = split_url(url)
    headers = {
        "Host": str(address).removesuffix(":443" if secure else ":80"),
        "User-Agent": "hushgrid",
        "Accept-Encoding": "identity",
        "Connection": "close",
        **request.headers,
    }
    method = "POST" if request.body else "GET"
    headers |= {"Content-Length": str(len(request.body))} if request.body else {}
    try:
        head = h11.Request(method=method, target=path + request.target, headers=[*headers.items()])
        async with asyncio.timeout(TIMEOUT_S):
            return await exchange(address, _tls() if secure else None, head, request.body)
    except TimeoutError:
        raise NoAnswerError(f"does not answer within {TIMEOUT_S:g} s") from None
    except ssl.SSLCertVerificationError:
        raise NoAnswerError("has a certificate that is not trusted; check the clock") from None
    except OSError:
        raise NoAnswerError("cannot be reached; check the way to the internet") from None
    except h11.ProtocolError:
        raise NoAnswerError("gives no whole answer") from None
    except TooLargeError:
        raise NoAnswerError("gives an answer of more than 1 MiB") from None


def _retry_s(reply: Reply, now_s: float) -> float | None:
    """When a refusal says to come back. Forecast.Solar says so in its body."""
    garbled = (RecursionError, ReplyError, *GARBLED)
    with contextlib.suppress(*garbled):
        after = reply.headers["retry-after"]
        return now_s + int(after) if after.isdigit() else parsedate_to_datetime(after).timestamp()
    with contextlib.suppress(*garbled):
        return moment_s(json.loads(reply.body)["message"]["ratelimit"]["retry-at"])
    return None
