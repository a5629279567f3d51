"""One process for the services of many configs, each of which starts, fails and stops by itself."""

import asyncio
import contextlib
import itertools
import logging
import time
from collections.abc import AsyncIterator, Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import Context
from pathlib import Path
from typing import Generic, TypeVar

from prometheus_client import CollectorRegistry, ProcessCollector
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from hushgrid_core.errors import InputError, Problem, ServiceError
from hushgrid_core.service.config import LogLevel
from hushgrid_core.service.folders import configs_in
from hushgrid_core.service.lifecycle import Duty, Service, performing, run_process
from hushgrid_core.service.logs import speak_for, start_logging
from hushgrid_core.service.metrics import open_metrics
from hushgrid_core.transport.address import Address

S = TypeVar("S", bound=Service)

POLL_S = 1.0
_LONGEST_PAUSE_S = 60.0
_MOST_READERS = 2
_MOST_THREADS = 4096  # one is made only when all are busy, and a service needs one at most

log = logging.getLogger(__name__)


class Tenant(Generic[S]):
    """One config. It has a `service` while that runs, and a `fault` from a failure until then."""

    def __init__(self, file: Path, place: int) -> None:
        self.file, self.place = file, place
        self.latest: S | None = None  # whether or not it ever ran
        self.service: S | None = None
        self.fault: Exception | None = None
        self.closing = False

    @property
    def name(self) -> str:
        return self.latest.feeder if self.latest else self.file.absolute().parent.name


class Host(Generic[S]):
    """Serves each of `paths`: a config, its folder, or a watched folder of such folders."""

    def __init__(self, paths: Sequence[Path], load: Callable[[Path], S]) -> None:
        self.tenants: dict[Path, Tenant[S]] = {}
        self._paths, self._load = paths, load
        self._tasks: dict[Path, asyncio.Task[None]] = {}
        self._readers = asyncio.Semaphore(_MOST_READERS)
        self._metrics = CollectorRegistry()
        self._metrics.register(_Labelled(lambda: list(self.tenants.values())))
        ProcessCollector(registry=self._metrics)
        self._metered: dict[Address, Callable[[], None]] = {}

    def run(self) -> None:
        """Give the process over to it, until SIGTERM or SIGINT."""
        start_logging(LogLevel.DEBUG)
        speak_for("", LogLevel.INFO)
        run_process(self.serving())

    @contextlib.asynccontextmanager
    async def serving(self) -> AsyncIterator[None]:
        """Raises only if there are configs, and not one of them starts."""
        asyncio.get_running_loop().set_default_executor(ThreadPoolExecutor(_MOST_THREADS))
        async with contextlib.AsyncExitStack() as self._stack:
            self._stack.push_async_callback(self._close_metrics)
            self._follow(configs_in(self._paths))
            try:
                await self._first_start()
                async with performing([self._watch]):
                    yield
            finally:
                self._follow([])
                await asyncio.gather(*self._tasks.values(), return_exceptions=True)

    def _share(self, service: S) -> None:
        """Open whatever its config names that is the whole process's, unless it is open."""
        address = service.common.metrics
        if address and address not in self._metered:
            self._metered[address] = open_metrics(address, self._metrics)

    def _perform(self, duty: Duty) -> None:
        """Until the process ends, whichever service asked for it."""
        task = asyncio.create_task(duty(), context=Context())
        self._stack.push_async_callback(asyncio.wait, [task])
        self._stack.callback(task.cancel)

    async def _first_start(self) -> None:
        tenants = self.tenants.values()
        if not tenants:
            log.warning("nothing to serve yet; watching for folders with a config.yaml")
        while tenants and not any(tenant.service for tenant in tenants):
            faults = [tenant.fault for tenant in tenants]
            if all(faults):
                message = "not one config could be served; the lines above say why"
                if all(isinstance(fault, InputError) for fault in faults):
                    raise InputError(Problem("", "--config", message))
                raise ServiceError(message)
            await asyncio.sleep(0.05)

    async def _watch(self) -> None:
        while True:
            await asyncio.sleep(POLL_S)
            with contextlib.suppress(InputError):  # a folder that cannot be read stops nobody
                self._follow(await asyncio.to_thread(configs_in, self._paths))

    def _follow(self, files: Sequence[Path]) -> None:
        self._tasks = {file: task for file, task in self._tasks.items() if not task.done()}
        for file in self.tenants.keys() - set(files):
            if not self.tenants.pop(file).closing:  # or it would leave its ports open
                self._tasks[file].cancel()
        taken = {tenant.place for tenant in self.tenants.values()}
        places = (place for place in itertools.count() if place not in taken)
        for file in files:
            if file not in self._tasks:
                tenant = self.tenants[file] = Tenant(file, next(places))
                self._tasks[file] = asyncio.create_task(self._keep(tenant))

    async def _keep(self, tenant: Tenant[S]) -> None:
        """Pauses between tries double, but a config that has changed is tried at once."""
        speak_for(str(tenant.file.parent), LogLevel.INFO)
        pause_s = POLL_S
        while self.tenants.get(tenant.file) is tenant:
            stamp, started, tenant.closing = _stamp(tenant.file), time.monotonic(), False
            try:
                await self._serve(tenant, stamp)
            except Exception as error:
                expected = isinstance(error, InputError | ServiceError | OSError)
                if str(error) != str(tenant.fault):
                    log.error("not served, but tried again: %s", error, exc_info=not expected)
                if self.tenants.get(tenant.file) is not tenant:
                    return
                tenant.fault, tenant.closing = error, False
                lasted = time.monotonic() - started > _LONGEST_PAUSE_S
                pause_s = POLL_S if lasted else min(2 * pause_s, _LONGEST_PAUSE_S)
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(_changed(tenant.file, stamp), pause_s)

    async def _serve(self, tenant: Tenant[S], stamp: object) -> None:
        """Until its config is replaced by another that is sound."""
        tenant.latest = service = await self._read(tenant.file)
        service.place = tenant.place
        speak_for(str(tenant.file.parent), service.common.log_level)
        async with service:
            self._share(service)
            tenant.service, tenant.fault = service, None
            try:
                while True:
                    stamp = await _changed(tenant.file, stamp)
                    try:
                        await self._read(tenant.file)
                    except InputError as error:
                        log.error("keeping the config as it was: %s", error)
                    else:
                        log.info("the config has changed; starting again")
                        return
            finally:
                tenant.service, tenant.closing = None, True
                log.info("stopping")

    async def _read(self, file: Path) -> S:
        async with self._readers:
            return await asyncio.to_thread(self._load, file)

    async def _close_metrics(self) -> None:
        await asyncio.gather(*map(asyncio.to_thread, self._metered.values()))


def _stamp(file: Path) -> object:
    with contextlib.suppress(OSError):
        status = file.stat()
        return status.st_ino, status.st_mtime_ns, status.st_size
    return None


async def _changed(file: Path, stamp: object) -> object:
    """The new stamp, once the file is there and has been left alone for a moment."""
    last = stamp
    while True:
        await asyncio.sleep(POLL_S)
        before, last = last, _stamp(file)
        if last == before and last not in (stamp, None):
            return last


class _Labelled(Collector):
    """Every service's metrics. Two feeders may have one name, so `config` keeps them apart."""

    def __init__(self, tenants: Callable[[], Sequence[Tenant[S]]]) -> None:
        self._tenants = tenants

    def collect(self) -> Iterator[Metric]:
        meaning = "Whether this config's service runs"
        serving = GaugeMetricFamily("hushgrid_serving", meaning, labels=["feeder", "config"])
        families: dict[str, Metric] = {}
        for tenant in self._tenants():
            service, own = tenant.service, {"feeder": tenant.name, "config": str(tenant.file)}
            serving.add_metric(list(own.values()), service is not None)
            for metric in service.metrics.collect() if service else ():
                family = Metric(metric.name, metric.documentation, metric.type)
                families.setdefault(metric.name, family).samples.extend(
                    sample._replace(labels=own | sample.labels) for sample in metric.samples
                )
        yield serving
        yield from families.values()
