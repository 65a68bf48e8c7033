"""The parts of a large registration that cannot pause, in a process of lower priority.

Reading a file holds the interpreter for tenths of a second at a time, and clustering takes every
core through its libraries' threads.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar

from grpc import StatusCode

from aropf.network.model import Network
from aropf.regions.regionalize import regionalize
from aropf.regions.settings import Regionalization
from aropf.regions.strategy import Strategy
from aropf.server.rpc.errors import CallError
from aropf.server.work.priority import lower_priority
from aropf.server.work.queue import Turn
from aropf.server.work.sources import read_registration
from aropf.solver.coordinators.workers.host import HostLost, HostSilent, Resident
from aropf.solver.coordinators.workers.local import Worker
from aropf.solver.prepared import PreparedNetwork
from aropf_client import v1

Result = TypeVar("Result")

_POLL_SECONDS = 0.05


class Here:
    """Works in the server's own process. `pause` may wait, or raise to end the work."""

    def __init__(self, turn: Turn) -> None:
        self._turn, self.pause = turn, turn.pause

    def prepare(self, network: Network, strategies: Sequence[Strategy]) -> PreparedNetwork:
        return self._turn.run(lambda: PreparedNetwork(network, strategies=strategies))

    def read(self, request: v1.RegisterNetworkRequest) -> tuple[Network, Regionalization]:
        return read_registration(request)

    def regionalize(self, network: Network, settings: Regionalization) -> tuple[Strategy, ...]:
        return self._turn.run(lambda: regionalize(network, settings, pause=self.pause))

    def close(self) -> None:
        """It holds nothing."""


class Apart(Here):
    """Raises `OSError` if no process can be started."""

    def __init__(self, turn: Turn) -> None:
        super().__init__(turn)
        self._worker = Worker(Worker.kill)
        lower_priority(self._worker.process_id)

    def read(self, request: v1.RegisterNetworkRequest) -> tuple[Network, Regionalization]:
        return self._call(_read, request.SerializeToString())

    def regionalize(self, network: Network, settings: Regionalization) -> tuple[Strategy, ...]:
        return self._call(partial(regionalize, cores=1), network, settings)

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
