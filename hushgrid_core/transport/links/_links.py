"""All the links of one party."""

import asyncio
import contextlib
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Self, TypeVar

import grpc

from hushgrid_core.protocol.party import Party, Peer, Role, Send
from hushgrid_core.transport.links._aside import AsideDriver, work_aside
from hushgrid_core.transport.links._channels import Target, bind_server
from hushgrid_core.transport.links._dialler import Dialler
from hushgrid_core.transport.links._driver import Driver
from hushgrid_core.transport.links._link import Traffic
from hushgrid_core.transport.links._listener import Listener
from hushgrid_core.transport.pki import Certificate, Identity

T = TypeVar("T")

_CLOSING_S = 2.0


class Links:
    """Make it inside the event loop. The party's `now` is that loop's clock.

    With `aside` the party runs on another thread, and leaves the loop to those who share it.
    """

    def __init__(
        self,
        party: Party,
        identity: Identity,
        *,
        on_fault: Callable[[Exception], None] | None = None,
        aside: bool = False,
    ) -> None:
        self.identity = identity
        self._driver = (AsideDriver if aside else Driver)(party, on_fault)
        self._diallers: dict[Peer, Dialler] = {}
        self._listeners: dict[grpc.aio.Server, Listener] = {}

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    @property
    def peers(self) -> Collection[Peer]:
        """Those with a live link."""
        return self._driver.links.keys()

    @property
    def versions(self) -> dict[Peer, str]:
        """The release of each peer with a live link."""
        return {peer: link.version for peer, link in self._driver.links.items()}

    @property
    def traffic(self) -> Mapping[Peer, Traffic]:
        return self._driver.traffic

    @property
    def last_fault(self) -> Exception | None:
        """What the party last raised, though `on_fault` let it carry on."""
        return self._driver.last_fault

    @property
    def why_offline(self) -> dict[Peer, str]:
        """Of each dialled peer whose last try failed."""
        return {peer: dialler.fault for peer, dialler in self._diallers.items() if dialler.fault}

    async def listen(
        self,
        address: str,
        roles: Collection[Role],
        *,
        objection: Callable[[Certificate], str | None] = lambda _: None,
        services: Iterable[Callable[[grpc.aio.Server], None]] = (),
    ) -> int:
        """Take links from these roles, and return the port.

        `objection` gives the reason to refuse a certificate that the authority did sign, if there
        is one. Each of `services` adds its own calls to the server.
        """
        server, port = bind_server(address, lambda: self.identity)
        listener = self._listeners[server] = Listener(
            self._driver, roles, objection, lambda: self.identity.root
        )
        server.add_generic_rpc_handlers([listener.handler()])
        for add_to in services:
            add_to(server)
        await server.start()
        return port

    def dial(self, target: Target) -> None:
        """Keep a link to this peer from now on, in place of any earlier target for it."""
        dialler = self._diallers.get(target.peer)
        if dialler and dialler.target == target:
            return
        if dialler and _route(dialler.target) == _route(target):
            dialler.target = target
            dialler.refresh()
            return
        self.hang_up(target.peer)
        self._diallers[target.peer] = Dialler(self._driver, target, lambda: self.identity)

    def dial_again(self, peer: Peer) -> None:
        """End the link to a dialled peer, and open a new one."""
        target = self._diallers[peer].target
        self.hang_up(peer)
        self.dial(target)

    def hang_up(self, peer: Peer) -> None:
        if dialler := self._diallers.pop(peer, None):
            dialler.task.cancel()

    def renew(self, identity: Identity) -> None:
        """Show this certificate from now on. Dialled links move to it at a quiet moment."""
        self.identity = identity
        for dialler in self._diallers.values():
            dialler.refresh()
        self.review()

    def review(self) -> None:
        """Ask `objection` again about every open link, after a revocation."""
        for listener in self._listeners.values():
            listener.review()

    def act(self, call: Callable[[float], Sequence[Send]]) -> None:
        """Make a call on the party that no peer caused, and send what it returns."""
        self._driver.act(call)

    async def compute(self, work: Callable[[], T]) -> T:
        """Do long work that leaves the party alone: aside too, if the party is."""
        return await work_aside(work) if isinstance(self._driver, AsideDriver) else work()

    async def until(self, condition: Callable[[], object]) -> None:
        """Wait for something that only an event can bring about. It is asked after each one."""
        await self._driver.until(condition)

    async def close(self) -> None:
        """Send what is queued, for a moment at most, and end every link."""
        self._driver.stop()
        links = list(self._driver.links.values())
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(_CLOSING_S):
                for link in links:
                    await link.drain()
        for link in links:
            link.cut("this service is stopping")
        diallers = [dialler.task for dialler in self._diallers.values()]
        for task in diallers:
            task.cancel()
        stops = [server.stop(_CLOSING_S) for server in self._listeners]
        await asyncio.gather(*diallers, *stops, return_exceptions=True)
        await self._driver.finish()


def _route(target: Target) -> object:
    return target.address, {certificate.key for certificate in target.pinned}
