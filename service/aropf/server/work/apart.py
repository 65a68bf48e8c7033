"""The parts of a large registration that cannot pause, in a process of lower priority.

Reading a file holds the interpreter for tenths of a second at a time, and clustering takes every
core through its libraries' threads.
"""

import os
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from grpc import StatusCode

from aropf.network.model import Network
from aropf.regions.regionalize import regionalize
from aropf.regions.settings import Regionalization
from aropf.regions.strategy import Strategy
from aropf.server.rpc.errors import CallError
from aropf.server.work.sources import read_registration
from aropf.solver.coordinators.workers.host import HostLost, HostSilent, Resident
from aropf.solver.coordinators.workers.local import Worker
from aropf_client import v1

Result = TypeVar("Result")

_NICENESS, _POLL_SECONDS = 10, 0.05


class Here:
    """Works on the caller's thread. `pause` may wait, or raise to end the work."""

    def __init__(self, pause: Callable[[], None]) -> None:
        self.pause = pause

    def read(self, request: v1.RegisterNetworkRequest) -> tuple[Network, Regionalization]:
        return read_registration(request)

    def regionalize(self, network: Network, settings: Regionalization) -> tuple[Strategy, ...]:
        return regionalize(network, settings, pause=self.pause)

    def close(self) -> None:
        """It holds nothing."""


class Apart(Here):
    """Raises `OSError` if no process can be started."""

    def __init__(self, pause: Callable[[], None]) -> None:
        super().__init__(pause)
        self._worker = Worker(Worker.kill)
        with suppress(OSError):
            niceness = os.getpriority(os.PRIO_PROCESS, 0) + _NICENESS
            os.setpriority(os.PRIO_PROCESS, self._worker.process_id, niceness)

    def read(self, request: v1.RegisterNetworkRequest) -> tuple[Network, Regionalization]:
        return self._call(_read, request.SerializeToString())

    def regionalize(self, network: Network, settings: Regionalization) -> tuple[Strategy, ...]:
        return self._call(regionalize, network, settings)

    def close(self) -> None:
        self._worker.kill()

    def _call(self, function: Callable[..., Result], *arguments: Any) -> Result:
        self._worker.send(_apply, function, *arguments)
        while True:
            try:
                return self._worker.receive(_POLL_SECONDS)
            except HostSilent:
                self.pause()
            except HostLost:
                problem = "the process that read the network ended, perhaps for want of memory"
                raise CallError(StatusCode.RESOURCE_EXHAUSTED, problem) from None


def _apply(_: Resident, function: Callable[..., Result], *arguments: Any) -> Result:
    return function(*arguments)


def _read(request: bytes) -> tuple[Network, Regionalization]:
    return read_registration(v1.RegisterNetworkRequest.FromString(request))
