"""From the start of a service's process to its end: signals and systemd's watchdog."""

import asyncio
import contextlib
import fcntl
import logging
import os
import signal
import socket
from abc import ABC, abstractmethod
from collections.abc import AsyncIterator, Callable, Coroutine, Iterator, Sequence
from pathlib import Path
from typing import Any, NoReturn, Self, TypeAlias

from prometheus_client import CollectorRegistry

from hushgrid_core.errors import ServiceError
from hushgrid_core.io.keys import MAX_NAME_LENGTH
from hushgrid_core.service.clock import Clock
from hushgrid_core.service.config import ServiceConfig
from hushgrid_core.service.logs import start_logging
from hushgrid_core.service.metrics import LinkMetrics, serve_metrics
from hushgrid_core.transport.links import Links
from hushgrid_core.transport.sockets import allow_many_sockets

Duty: TypeAlias = Callable[[], Coroutine[Any, Any, None]]

log = logging.getLogger("hushgrid.service")


class Service(ABC):
    """Runs for as long as its `async with` block. Several may share one event loop.

    `clock` says which slot it is. Certificates and time-outs always go by real time.
    `place` numbers it among those of a `Host`, which then serves its metrics.
    """

    links: Links
    _told_feeder = ""

    def __init__(self, config: ServiceConfig, clock: Clock | None) -> None:
        self.common = config
        self.clock = clock or config.clock
        self.metrics = CollectorRegistry()
        self.place: int | None = None

    @property
    def feeder(self) -> str:
        """The feeder's name. Until the feeder's file or the coordinator tells it, the folder's."""
        return self._told_feeder[:MAX_NAME_LENGTH] or self.common.file.absolute().parent.name

    @abstractmethod
    async def _start(self, stack: contextlib.AsyncExitStack) -> Sequence[Duty]:
        """Set `links`, put on the stack what must be closed, and return the work without end."""

    @abstractmethod
    def snapshot(self) -> dict[str, Any]:
        """All that this service knows just now, fit for JSON."""

    async def __aenter__(self) -> Self:
        async with contextlib.AsyncExitStack() as stack:
            stack.enter_context(_sole_use_of(self.common.state))
            duties = await self._start(stack)
            self.metrics.register(LinkMetrics(self.links))
            if self.place is None:
                stack.enter_context(serve_metrics(self.common.metrics, self.metrics))
            await stack.enter_async_context(performing(duties))
            self._stack = stack.pop_all()
        return self

    async def __aexit__(self, *ending: Any) -> None:
        await self._stack.__aexit__(*ending)


def run_service(service: Service) -> None:
    """Give the process over to one service, until SIGTERM or SIGINT."""
    start_logging(service.common.log_level)
    run_process(service)


def run_process(service: contextlib.AbstractAsyncContextManager[object]) -> None:
    allow_many_sockets()
    asyncio.run(_until_signalled(service))
    log.info("stopped")


@contextlib.asynccontextmanager
async def performing(duties: Sequence[Duty]) -> AsyncIterator[None]:
    """A duty that fails ends the block with its error."""
    try:
        async with asyncio.TaskGroup() as group:
            tasks = [group.create_task(duty()) for duty in duties]
            yield
            for task in tasks:
                task.cancel()
    except ExceptionGroup as failures:
        raise failures.exceptions[0] from None


def log_fault(error: Exception) -> None:
    """For `Links`: one event that fails costs a plan at most, never the service."""
    log.error("a step of the plan failed, and the service carries on", exc_info=error)


async def _until_signalled(service: contextlib.AbstractAsyncContextManager[object]) -> None:
    signalled = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, signalled.set)
    async with service, performing([_feed_watchdog]):
        _notify("READY=1")
        await signalled.wait()
        _notify("STOPPING=1")


async def _feed_watchdog() -> NoReturn:
    """It runs on the event loop, so it stops when the loop hangs."""
    limit_s = int(os.environ.get("WATCHDOG_USEC") or 0) / 1e6
    while True:
        if limit_s:
            _notify("WATCHDOG=1")
        await asyncio.sleep(limit_s / 4 or 3600)


def _notify(state: str) -> None:
    """sd_notify(3): one datagram, if systemd started this process."""
    if path := os.environ.get("NOTIFY_SOCKET"):
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as out, contextlib.suppress(OSError):
            out.setblocking(False)
            out.sendto(state.encode(), f"\0{path[1:]}" if path.startswith("@") else path)


@contextlib.contextmanager
def _sole_use_of(folder: Path) -> Iterator[None]:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        descriptor = os.open(folder / ".lock", os.O_RDWR | os.O_CREAT, 0o600)
    except OSError as error:
        fix = "run as its owner, or set `state` in the config"
        raise ServiceError(f"cannot write to {folder} ({error.strerror}); {fix}") from None
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise ServiceError(f"a service is already running in {folder}; stop it first") from None
        yield
    finally:
        os.close(descriptor)
