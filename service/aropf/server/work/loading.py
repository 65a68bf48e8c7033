"""Reads a registration's network and finds its regions, in this process or in a subprocess.

Neither step pauses well: reading a file holds the GIL for tenths of a second at a time, and
clustering takes every core. Beside a live feed, a large registration therefore runs in a subprocess
of lower priority.
"""

import dataclasses
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar

from grpc import StatusCode

from aropf import formats
from aropf.compute.pause import pausing
from aropf.formats.contingencies.sources import read_with_warnings
from aropf.formats.limits import check_contingency_count
from aropf.network.faults import Fault, InputError, refuse
from aropf.network.model import Network
from aropf.network.validation import network_faults
from aropf.regions.regionalize import regionalize
from aropf.regions.settings import Regionalization
from aropf.regions.strategy import Strategy
from aropf.server.rpc import messages
from aropf.server.rpc.errors import CallError
from aropf.server.work.queue import WorkerSlot, lower_priority
from aropf.solver.coordinators.workers.host import HostLost, HostSilent, Resident
from aropf.solver.coordinators.workers.local import Worker
from aropf.solver.prepared import PreparedNetwork
from aropf_client import v1

_TABLES = {"bus": "buses", "generator": "generators", "branch": "branches", "dc_line": "dc_lines"}
_TABLES |= {"storage": "storage"}

Result = TypeVar("Result")

_POLL_SECONDS = 0.05


def read_registration(request: v1.RegisterNetworkRequest) -> tuple[Network, Regionalization]:
    """Returns the request's network and region settings, or raises all input errors at once."""
    check_contingency_count(len(request.contingencies) + len(request.network.contingencies))
    faults = messages.Faults()
    with faults:
        network = _with_lists(_read_source(request), request)
    with faults:
        settings = messages.read_regionalization(request.regionalization)
    refuse(faults)
    return network, settings


def adds_lists(request: v1.RegisterNetworkRequest) -> bool:
    """Whether the request adds contingencies, interfaces, reserves or hubs to its network."""
    files = request.HasField("contingency_file"), request.HasField("interface_file")
    return any((request.contingencies, request.interfaces, request.reserves, request.hubs, *files))


def _with_lists(network: Network, request: v1.RegisterNetworkRequest) -> Network:
    if not adds_lists(request):
        return network
    contingencies = (*network.contingencies, *messages.read_contingencies(request.contingencies))
    interfaces = (*network.interfaces, *messages.read_interfaces(request.interfaces))
    faults, outages, table = messages.Faults(), request.contingency_file, request.interface_file
    if request.HasField("contingency_file"):
        with faults:
            listed, warnings = read_with_warnings((outages.name, outages.content), network)
            network = dataclasses.replace(network, warnings=(*network.warnings, *warnings))
            contingencies += listed
    if request.HasField("interface_file"):
        with faults:
            interfaces += formats.read_interfaces((table.name, table.content), network)
    with faults:
        check_contingency_count(len(contingencies))
    reserves = (*network.reserves, *messages.read_reserves(request.reserves))
    hubs = (*network.hubs, *messages.read_hubs(request.hubs))
    network = dataclasses.replace(
        network, contingencies=contingencies, interfaces=interfaces, reserves=reserves, hubs=hubs
    )
    refuse([*faults, *network_faults(network)])
    return network


def _read_source(request: v1.RegisterNetworkRequest) -> Network:
    if request.HasField("case_file"):
        file = request.case_file
        costs = (file.costs.name, file.costs.content) if file.HasField("costs") else None
        flow_limit = messages.read_flow_limit(file)
        return formats.parse(
            file.name,
            file.content,
            flow_limit=flow_limit,
            costs=costs,
            case_interfaces=file.interfaces,
            case_reserves=file.reserves,
            case_storage=file.storage,
        )
    if not request.HasField("network"):
        raise InputError([Fault("request", "source", "needs a case_file or a network")])
    try:
        network = messages.read_network(request.network)
    except InputError as error:
        raise InputError(
            [*error.faults, *_remaining_faults(error.faults, request.network)]
        ) from None
    refuse(network_faults(network))
    return network


def _remaining_faults(unreadable: Sequence[Fault], message: v1.Network) -> list[Fault]:
    """Returns the network's other input errors, found after clearing the unreadable columns."""
    for fault in unreadable:
        if table := _TABLES.get(fault.element):
            getattr(message, table).ClearField(fault.field)
    try:
        faults = network_faults(messages.read_network(message))
    except InputError:
        return []
    return [f for f in faults if not any(cleared.field in str(f) for cleared in unreadable)]


class Loader:
    """Loads in the server's own process. `pause` may wait, or raise to end the work."""

    def __init__(self, slot: WorkerSlot) -> None:
        self._turn, self.pause = slot, slot.pause

    def prepare(self, network: Network, strategies: Sequence[Strategy]) -> PreparedNetwork:
        return self._turn.run(lambda: PreparedNetwork(network, strategies=strategies))

    def read(self, request: v1.RegisterNetworkRequest) -> tuple[Network, Regionalization]:
        with pausing(self._turn.pause_in_reading):
            return read_registration(request)

    def regionalize(self, network: Network, settings: Regionalization) -> tuple[Strategy, ...]:
        return self._turn.run(lambda: regionalize(network, settings, pause=self.pause))

    def close(self) -> None:
        """Does nothing, since there is no subprocess to end."""


class SubprocessLoader(Loader):
    """Reads and clusters in a subprocess. Raises `OSError` if none can be started."""

    def __init__(self, slot: WorkerSlot) -> None:
        super().__init__(slot)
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
