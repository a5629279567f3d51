"""Watches the memory and the CPU time of this process's descendants."""

import threading
from contextlib import suppress
from typing import NamedTuple, Self

import psutil

_SAMPLE_S = 0.5


class Usage(NamedTuple):
    cpu_s: float
    peak_mib: float


class Footprint:
    """`peak_gib` is the most that all held at once, with a shared page counted for each.

    `workers` has the processes of a local run, by id and oldest first.
    """

    def __enter__(self) -> Self:
        self.peak_gib, self.workers = 0.0, dict[int, Usage]()
        self._stop, self._watcher = threading.Event(), threading.Thread(target=self._watch)
        self._watcher.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._watcher.join()

    def _watch(self) -> None:
        while not self._stop.wait(_SAMPLE_S):
            with suppress(psutil.NoSuchProcess):
                everyone = psutil.Process().children(recursive=True)
                everyone.sort(key=lambda each: (each.create_time(), each.pid))
                self.peak_gib = max(self.peak_gib, sum(map(self._sample, everyone)) / 1024)

    def _sample(self, process: psutil.Process) -> float:
        mib = process.memory_info().rss / 2**20
        if "hushgrid.local.worker" in " ".join(process.cmdline()):
            before = self.workers.get(process.pid, Usage(0, 0))
            self.workers[process.pid] = Usage(
                sum(process.cpu_times()[:2]), max(mib, before.peak_mib)
            )
        return mib
