"""A party that only takes notes, for tests of what carries it."""

import asyncio

from hushgrid_core.errors import ProtocolError
from hushgrid_core.protocol.party import Send
from hushgrid_core.wire.plan_pb2 import PlanMessage

PATIENCE_S = 60
FORBIDDEN = 666
FATAL = 667


def message(number, padding_bytes=0):
    """Padded with a field that no release knows, which protobuf carries along."""
    length, rest = bytearray(), padding_bytes
    while rest > 127:
        length.append(rest & 127 | 128)
        rest >>= 7
    padded = PlanMessage.FromString(b"\xfa\x7f" + length + bytes([rest]) + bytes(padding_bytes))
    padded.attempt = number
    return padded


class Notebook:
    def __init__(self, echo=False):
        self.echo = echo
        self.deadline = None
        self.events = []
        self.heard = []
        self.ticks = []

    def link_up(self, peer, now):
        self.events.append(("up", peer))
        return []

    def link_down(self, peer, now):
        self.events.append(("down", peer))
        return []

    def receive(self, peer, message, now):
        if message.attempt == FORBIDDEN:
            raise ProtocolError("that number is forbidden")
        if message.attempt == FATAL:
            raise ZeroDivisionError
        self.heard.append((peer, message.attempt))
        return [Send(peer, message)] if self.echo else []

    def tick(self, now):
        self.ticks.append(now)
        self.deadline = None
        return []


async def eventually(condition):
    async with asyncio.timeout(PATIENCE_S):
        while not condition():
            await asyncio.sleep(0.01)
