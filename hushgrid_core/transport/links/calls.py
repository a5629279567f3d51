"""For calls other than links, made and answered with the same checks."""

import logging
from collections.abc import Awaitable, Callable
from typing import Any, TypeVar

import grpc
from google.protobuf.message import DecodeError, Message

from hushgrid_core.transport.links._channels import (
    Context,
    bind_server,
    open_anonymous_channel,
    open_channel,
)
from hushgrid_core.transport.links._greeting import (
    RefusedError,
    check_greeting,
    explain,
    greeting,
    identify,
)
from hushgrid_core.transport.links._pacing import Backoff, SparingLog

__all__ = [
    "Backoff",
    "Context",
    "RefusedError",
    "SparingLog",
    "ask",
    "bind_server",
    "check_greeting",
    "explain",
    "greeting",
    "handler",
    "identify",
    "open_anonymous_channel",
    "open_channel",
]

Request = TypeVar("Request", bound=Message)
Reply = TypeVar("Reply", bound=Message)

_refusals = SparingLog(logging.getLogger("hushgrid.links"))


async def ask(
    channel: grpc.aio.Channel,
    method: str,
    request: Message,
    reply: type[Reply],
    timeout_s: float | None,
) -> Reply:
    """`method` is `Service/Method`. Raises grpc.aio.AioRpcError."""
    call: grpc.aio.UnaryUnaryMultiCallable[bytes, Reply]
    call = channel.unary_unary(f"/hushgrid.v1.{method}", response_deserializer=reply.FromString)
    return await call(request.SerializeToString(), timeout=timeout_s, metadata=greeting())


def handler(
    method: str,
    request: type[Request],
    answer: Callable[[Request, Context], Awaitable[Message | None]],
    *,
    streams: bool = False,
) -> grpc.GenericRpcHandler:
    """`answer` returns the reply, or writes a stream of them. It may raise RefusedError."""

    async def serve(message: Request | None, context: Context) -> Any:
        try:
            if message is None:
                raise RefusedError(grpc.StatusCode.INVALID_ARGUMENT, "the request is malformed")
            return await answer(message, context)
        except RefusedError as refusal:
            _refusals.warn((method, refusal.caller), f"refused {refusal.caller}: {refusal}")
            await context.abort(refusal.code, str(refusal))

    def parse(data: bytes) -> Request | None:
        try:
            return request.FromString(data)
        except DecodeError:
            return None

    kind = grpc.unary_stream_rpc_method_handler if streams else grpc.unary_unary_rpc_method_handler
    service, _, name = method.partition("/")
    rpc: grpc.RpcMethodHandler[Any, Any] = kind(serve, parse, lambda m: m.SerializeToString())
    return grpc.method_handlers_generic_handler(f"hushgrid.v1.{service}", {name: rpc})
