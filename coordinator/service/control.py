"""Asking a running coordinator for a plan or its status. The caller shows the coordinator's own
certificate, so whoever can read its folder may ask, and nobody else."""

import asyncio
import json
import time
from collections.abc import Awaitable, Callable
from typing import Any, TypeAlias

import grpc
from google.protobuf.message import Message

from coordinator.config import CoordinatorConfig
from hushgrid_core.errors import InputError, Problem, ServiceError
from hushgrid_core.protocol.party import COORDINATOR, Role
from hushgrid_core.transport.links import Target
from hushgrid_core.transport.links.calls import (
    Context,
    RefusedError,
    ask,
    explain,
    handler,
    identify,
    open_channel,
)
from hushgrid_core.transport.pki import Certificate
from hushgrid_core.wire.fleet_pb2 import ControlReply, PlanRequest, StatusRequest

Summary: TypeAlias = dict[str, Any]

_PLAN = "Control/Plan"
_STATUS = "Control/Status"
_ANSWER_S = 20.0
_RETRY_S = 0.25


def add_control(
    server: grpc.aio.Server,
    plan: Callable[[], Awaitable[Summary]],
    status: Callable[[], Summary],
    roots: Callable[[], bytes],
) -> None:
    def objection(certificate: Certificate) -> str | None:
        return None if certificate.issued_by(roots()) else "its authority's key is retired"

    async def answer_plan(_request: PlanRequest, context: Context) -> ControlReply:
        identify(context, {Role.COORDINATOR}, objection)
        try:
            summary = await plan()
        except InputError as error:
            raise RefusedError(
                grpc.StatusCode.INVALID_ARGUMENT, str(error)[:2000], "a plan"
            ) from None
        except ServiceError as error:
            raise RefusedError(grpc.StatusCode.INTERNAL, str(error), "a plan") from None
        return ControlReply(json=json.dumps(summary))

    async def answer_status(_request: StatusRequest, context: Context) -> ControlReply:
        identify(context, {Role.COORDINATOR}, objection)
        return ControlReply(json=json.dumps(status()))

    server.add_generic_rpc_handlers(
        [handler(_PLAN, PlanRequest, answer_plan), handler(_STATUS, StatusRequest, answer_status)]
    )


async def request_plan(config: CoordinatorConfig, wait_s: float) -> Summary:
    """The coordinator is waited for, since services start in any order."""
    await request_status(config, wait_s)
    # The plan has time-outs of its own, and keepalive notices a coordinator that hangs.
    return await _call(config, _PLAN, PlanRequest(), None)


async def request_status(config: CoordinatorConfig, wait_s: float = 0.0) -> Summary:
    until = time.monotonic() + wait_s
    while True:
        try:
            return await _call(config, _STATUS, StatusRequest(), _ANSWER_S)
        except ServiceError:
            if time.monotonic() >= until:
                raise
        await asyncio.sleep(_RETRY_S)


async def _call(
    config: CoordinatorConfig, method: str, request: Message, timeout_s: float | None
) -> Summary:
    target = Target(COORDINATOR, str(config.listen.from_here()))
    identity = config.service.identity()
    try:
        async with open_channel(target, identity) as channel:
            return dict(
                json.loads((await ask(channel, method, request, ControlReply, timeout_s)).json)
            )
    except grpc.aio.AioRpcError as error:
        if error.code() is grpc.StatusCode.INVALID_ARGUMENT:
            raise InputError(Problem("", "", error.details() or "")) from None
        why = explain(error, target, identity)
        raise ServiceError(f"no answer from the coordinator at {target.address}: {why}") from None
