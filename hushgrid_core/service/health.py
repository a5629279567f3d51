"""The standard gRPC health service, on the same mutual-TLS port as the links."""

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc

from hushgrid_core.errors import ServiceError
from hushgrid_core.transport.links import Target
from hushgrid_core.transport.links.calls import explain, open_channel
from hushgrid_core.transport.pki import Identity

_CHECK = "/grpc.health.v1.Health/Check"
_ANSWER_S = 10.0


def add_health(server: grpc.aio.Server) -> None:
    health_pb2_grpc.add_HealthServicer_to_server(health.aio.HealthServicer(), server)


async def check_health(target: Target, identity: Identity) -> None:
    """Raises ServiceError unless the target answers."""
    async with open_channel(target, identity) as channel:
        try:
            check: grpc.aio.UnaryUnaryMultiCallable[bytes, bytes] = channel.unary_unary(_CHECK)
            await check(health_pb2.HealthCheckRequest().SerializeToString(), timeout=_ANSWER_S)
        except grpc.aio.AioRpcError as error:
            why = explain(error, target, identity)
            raise ServiceError(f"cannot reach {target.peer} at {target.address}: {why}") from None
