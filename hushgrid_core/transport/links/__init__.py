"""Runs a `Party` over mutual-TLS gRPC streams, one to each peer.

    authority = Authority.create()
    async with (
        Links(planner, authority.new_identity(COORDINATOR)) as hub,
        Links(agent, authority.new_identity(Peer(Role.AGENT, "b1"))) as gateway,
    ):
        port = await hub.listen("127.0.0.1:0", {Role.AGENT, Role.CLOUD})
        gateway.dial(Target(COORDINATOR, f"127.0.0.1:{port}"))
        await hub.until(lambda: len(hub.peers) == 1)
        hub.act(lambda now: planner.open(case, now))  # any call that returns messages to send
        await hub.until(lambda: planner.finished)
        print(gateway.traffic[COORDINATOR].sent_bytes)

Use one event loop in a process, and start other processes with `spawn`: gRPC does not survive a
fork. A party that raises anything but ProtocolError makes `until` raise it, unless `on_fault` is
given.
"""

import os

# gRPC's core reads this as it loads. It would log every failed handshake, without limit and in its
# own words; the diallers report the same failures with what to do about them.
os.environ.setdefault("GRPC_VERBOSITY", "NONE")

from hushgrid_core.transport.links._channels import Target
from hushgrid_core.transport.links._greeting import MOST_SKEW_S, skew_in
from hushgrid_core.transport.links._link import Traffic
from hushgrid_core.transport.links._links import Links

__all__ = ["MOST_SKEW_S", "Links", "Target", "Traffic", "skew_in"]
