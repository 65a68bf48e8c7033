"""Hosts that are threads of this process, for work that runs without the interpreter lock."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextvars import ContextVar
from typing import Any

from aropf.compute.cores import fair_share
from aropf.solver.coordinators.workers.host import PAUSE, RELEASED, Host, HostSilent, Resident

# For a caller that holds its own solve up at times: the threads that it leases call this too.
region_pause: ContextVar[Callable[[], object] | None] = ContextVar("region_pause", default=None)


class ThreadHosts:
    """A solve gets up to `workers` threads, or its share of the cores."""

    def __init__(self, workers: int | None = None) -> None:
        self._workers = workers

    def lease(self, count: int) -> list[Host]:
        return [ThreadHost() for _ in range(min(count, self._workers or fair_share()))]

    def close(self) -> None:
        """Each thread ends with its lease."""


class ThreadHost:
    def __init__(self) -> None:
        self._resident: Resident = {PAUSE: region_pause.get()}
        self._thread = ThreadPoolExecutor(1, "aropf-region")
        self._call: Future[Any] = Future()

    def send(self, function: Callable[..., Any], *arguments: Any) -> None:
        self._call = self._thread.submit(function, self._resident, *arguments)

    def receive(self, timeout_seconds: float) -> Any:
        if not wait([self._call], timeout_seconds).done:
            raise HostSilent("a thread gave no answer in time")
        return self._call.result()

    def release(self) -> None:
        self._resident[RELEASED] = True
        self._thread.shutdown(wait=False, cancel_futures=True)
