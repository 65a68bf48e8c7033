"""Hosts, where functions run on state that stays there, and the simplest kind: threads."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextvars import ContextVar
from typing import Any, Protocol

from aropf.compute.cores import fair_share

# What stays on a host between calls, until it is released.
Resident = dict[Any, Any]
# A thread cannot be killed, so its release puts this key there, for a long call to heed.
RELEASED = "released"
# Under this key a thread finds what to call between its steps, which may make it wait.
PAUSE = "pause"
# For a caller that holds its own solve up at times: the threads that it leases call this too.
region_pause: ContextVar[Callable[[], object] | None] = ContextVar("region_pause", default=None)


class HostLost(Exception):
    """The host died or was given up, and what stayed on it is gone."""


class HostSilent(HostLost):
    """The host has not answered yet. The caller may ask again."""


class Host(Protocol):
    """Runs one call at a time for one solve."""

    def send(self, function: Callable[..., Any], *arguments: Any) -> None:
        """Begins `function(resident, *arguments)`, without waiting."""

    def receive(self, timeout_seconds: float) -> Any:
        """Returns the result of the last call. Raises its exception, or `HostLost`."""

    def release(self) -> None:
        """Gives the host back in whatever state it is, without waiting."""


class RegionHosts(Protocol):
    """Where regions run. Solves on any threads may share it."""

    def lease(self, count: int) -> list[Host]:
        """Returns from one to `count` hosts for the caller alone, or raises `HostLost`."""

    def close(self) -> None: ...


def reply_timeout(node_count: int) -> float:
    """Returns the seconds that a host may take over a problem of this size: about 50 solves."""
    return 20 + 0.1 * node_count


class ThreadHosts:
    """Threads, for work that frees the interpreter lock: `workers`, or a share of the cores."""

    def __init__(self, workers: int | None = None) -> None:
        self._workers = workers

    def lease(self, count: int) -> list[Host]:
        return [ThreadHost() for _ in range(min(count, self._workers or fair_share()))]

    def close(self) -> None:
        """Does nothing, since each thread ends with its lease."""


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
        resident = self._resident
        resident[RELEASED] = True
        # Its regions refer back to it, so it would stay until a collection.
        self._call.add_done_callback(lambda _: resident.clear())
        self._thread.shutdown(wait=False, cancel_futures=True)
