"""Registers networks, doing no work twice: not the reading, and not the clustering."""

import hashlib
import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime

import sqlalchemy as sa
from google.protobuf.message import Message
from grpc import StatusCode

from aropf import formats
from aropf.compat import UTC
from aropf.network.faults import Fault, InputError, refuse
from aropf.network.model import Network
from aropf.network.validation import network_faults
from aropf.regions.regionalize import strategies_fingerprint
from aropf.regions.settings import Regionalization
from aropf.server.observe.metrics import Metrics
from aropf.server.rpc import messages
from aropf.server.rpc.errors import CallError
from aropf.server.store.queries import NetworkRecord, Store
from aropf.server.work.cache import CachedNetwork, NetworkCache
from aropf.server.work.queue import WorkQueue
from aropf.solver.prepared import PreparedNetwork
from aropf_client import v1

_TABLES = {"bus": "buses", "generator": "generators", "branch": "branches", "dc_line": "dc_lines"}


@dataclass(frozen=True)
class Registrar:
    store: Store
    cache: NetworkCache
    queue: WorkQueue
    metrics: Metrics
    max_networks: int

    def register(self, request: v1.RegisterNetworkRequest, cancelled: Callable[[], bool]) -> bytes:
        """The serialized response."""
        request_key = _digest(request.case_file, request.network, request.regionalization)
        present = self.store.registration(request.network_id)
        if present and present.request_key == request_key:
            return present.description
        with self.queue.turn(request.network_id, cancelled):
            return self._register(request, request_key)

    def _register(self, request: v1.RegisterNetworkRequest, request_key: str) -> bytes:
        network_id = request.network_id
        network, settings = _read(request)
        strategies_key = strategies_fingerprint(network, settings)
        regionalization = messages.regionalization_message(settings)
        content_key = f"{network.fingerprint()}:{_digest(regionalization)}"

        def is_change(present: sa.Row | None) -> bool:
            if present and present.content_key != content_key and not request.replace:
                problem = f"{network_id!r} has other content or regions; set replace to change it"
                raise CallError(StatusCode.ALREADY_EXISTS, problem)
            return not present or present.content_key != content_key

        present = self.store.registration(network_id)
        if not is_change(present) and present:
            return present.description
        prepared = self._prepare(network, settings, strategies_key)
        description = _describe(network_id, network, prepared)
        record = NetworkRecord(
            network_id,
            uuid.uuid4().hex,
            request_key,
            content_key,
            strategies_key,
            description.summary.SerializeToString(),
            description.SerializeToString(),
            regionalization.SerializeToString(),
            messages.network_message(network).SerializeToString(),
        )
        # Asked again, under the store's lock: another replica may have been quicker.
        in_force = self.store.put_network(record, is_change, self.max_networks)
        if in_force == record.description:
            self.cache.put(network_id, CachedNetwork(record.revision, prepared))
        return in_force

    def _prepare(self, network: Network, settings: Regionalization, key: str) -> PreparedNetwork:
        known = messages.read_strategies(network, self.store.strategies(key))
        self.metrics.count_lookup("strategies", hit=bool(known))
        return PreparedNetwork(network, settings, known or None)


def _read(request: v1.RegisterNetworkRequest) -> tuple[Network, Regionalization]:
    faults = messages.Faults()
    with faults:
        network = _read_source(request)
    with faults:
        settings = messages.read_regionalization(request.regionalization)
    refuse(faults)
    return network, settings


def _read_source(request: v1.RegisterNetworkRequest) -> Network:
    if request.HasField("case_file"):
        file = request.case_file
        costs = (file.costs.name, file.costs.content) if file.HasField("costs") else None
        flow_limit = messages.read_flow_limit(file)
        return formats.parse(file.name, file.content, flow_limit=flow_limit, costs=costs)
    if not request.HasField("network"):
        raise InputError([Fault("request", "source", "needs a case_file or a network")])
    try:
        network = messages.read_network(request.network)
    except InputError as error:
        raise InputError([*error.faults, *_faults_beside(error.faults, request.network)]) from None
    refuse(network_faults(network))
    return network


def _faults_beside(unreadable: Sequence[Fault], message: v1.Network) -> list[Fault]:
    """Those of the rest of the network, once the columns that could not be read are cleared."""
    for fault in unreadable:
        if table := _TABLES.get(fault.element):
            getattr(message, table).ClearField(fault.field)
    try:
        faults = network_faults(messages.read_network(message))
    except InputError:
        return []
    return [f for f in faults if not any(cleared.field in str(f) for cleared in unreadable)]


def _describe(
    network_id: str, network: Network, prepared: PreparedNetwork
) -> v1.RegisterNetworkResponse:
    summary = v1.NetworkSummary(
        network_id=network_id,
        name=network.name,
        bus_count=len(network.buses),
        generator_count=len(network.generators),
        branch_count=len(network.branches),
        dc_line_count=len(network.dc_lines),
        register_time=datetime.now(UTC),
    )
    return v1.RegisterNetworkResponse(
        summary=summary,
        fingerprint=network.fingerprint(),
        strategies=messages.strategy_messages(network, prepared.strategies),
        warnings=network.warnings,
    )


def _digest(*parts: Message) -> str:
    digest = hashlib.sha256()
    for part in parts:
        content = part.SerializeToString(deterministic=True)
        digest.update(b"%d:" % len(content))
        digest.update(content)
    return digest.hexdigest()
