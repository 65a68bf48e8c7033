"""The RegisterNetwork RPC. It neither reads nor clusters the same network twice."""

import dataclasses
import uuid
from contextlib import closing, suppress
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from aropf.compat import UTC
from aropf.formats.equivalence import have_same_bus_shunts
from aropf.network.faults import InputError
from aropf.network.model import Network
from aropf.network.validation import network_warnings
from aropf.network.watch.changes import ChangedRow
from aropf.regions.strategy import Strategy
from aropf.server.observe.metrics import Metrics
from aropf.server.rpc import messages
from aropf.server.rpc.calls import Call
from aropf.server.store.database import StoreError
from aropf.server.store.networks import CarryFeed, NetworkRecord, Registration
from aropf.server.store.queries import Store
from aropf.server.work.cache import CachedNetwork, NetworkCache
from aropf.server.work.candidates import Candidate, request_key, was_read_from
from aropf.server.work.changes import Replacement, cold_feed, read_rows, rows_text
from aropf.server.work.loading import Loader, SubprocessLoader
from aropf.server.work.queue import WorkerSlot, WorkQueue
from aropf.server.work.queue_entries import Job
from aropf.solver.prepared import PreparedNetwork
from aropf_client import v1

_SMALL_BYTES, _FEW_REGIONS = 250_000, 32
_UNFOLDED = (
    "the buses' shunts no longer include those at the ends of branches, nor any load: "
    "a snapshot's `shunt_p_mw` and `shunt_q_mvar` must leave them out"
)
_KEPT = "the network stays as an earlier version read its file, which today {}"
_READS_OTHERWISE = "gives other values: registering it with replace would correct that"
_REFUSED = "is refused ({}): mend the file, and register it with replace"


class _Stored(NamedTuple):
    network: Network
    changed_rows: tuple[ChangedRow, ...]


@dataclass(frozen=True)
class Registrar:
    """Registers, replaces and upgrades networks."""

    store: Store
    cache: NetworkCache
    queue: WorkQueue
    metrics: Metrics
    max_networks: int

    def register(self, request: v1.RegisterNetworkRequest, call: Call) -> bytes:
        """Registers the network, and returns the serialized response."""
        key = request_key(request)
        present = self.store.registration(request.network_id)
        # The stored request may be an earlier client's reading, which `replace` would go back to.
        if (
            present
            and present.request_key == key
            and not (present.is_damaged or (request.replace and present.former_fingerprint))
        ):
            return _response(present)
        job = Job("RegisterNetwork", request.network_id, detail=_detail(request, call))
        with (
            self.queue.slot(job, request.network_id, call) as slot,
            closing(self._loader_for(request, call, slot)) as loader,
        ):
            try:
                candidate = Candidate.read(request, key, loader)
            except InputError as error:
                if not present or present.is_damaged or not was_read_from(present, request, key):
                    raise
                warning = _KEPT.format(_REFUSED.format(error.faults[0]))
                return self._keep(request, present, present._replace(warning=warning))
            loader.pause()
            # Again, for as long as another replica is quicker.
            while (description := self._put(candidate, loader)) is None:
                loader.pause()
            return description

    def _loader_for(
        self, request: v1.RegisterNetworkRequest, call: Call, slot: WorkerSlot
    ) -> Loader:
        """Chooses the loader. A subprocess starts slowly, so it is only used to spare a feed."""
        is_large = len(call.content) > _SMALL_BYTES
        is_large |= request.regionalization.region_count > _FEW_REGIONS
        if is_large and self.queue.has_live_feeds:
            with suppress(OSError):
                return SubprocessLoader(slot)
        return Loader(slot)

    def _put(self, candidate: Candidate, loader: Loader) -> bytes | None:
        """Stores the candidate and returns its description, or None if another replica won."""
        request = candidate.request
        if (present := self.store.registration(request.network_id)) is None:
            return self._put_anew(candidate, None, None, loader)
        if present.is_damaged:
            if not candidate.may_mend(present):
                raise candidate.conflict(present)
            return self._put_anew(candidate, present, None, loader)
        stored = self._stored(candidate, present)
        if candidate.has_regions_of(present):
            if candidate.updates(present, stored.network):
                return self._update(candidate, present, stored, loader)
            if candidate.is_held_by(present):
                return self._keep(request, present, present.after_request(candidate.request_key))
        if request.replace:
            return self._put_anew(candidate, present, stored, loader)
        if candidate.rereads(present, stored.network):
            warning = _KEPT.format(_READS_OTHERWISE)
            return self._keep(request, present, present._replace(warning=warning))
        raise candidate.conflict(present)

    def _keep(
        self, request: v1.RegisterNetworkRequest, present: Registration, noted: Registration
    ) -> bytes:
        """Leaves the stored network as it is, and stores only what the request has shown."""
        if noted != present:
            with suppress(StoreError):
                self.store.note_request(request.network_id, noted)
        return _response(noted)

    def _put_anew(
        self,
        candidate: Candidate,
        present: Registration | None,
        stored: _Stored | None,
        loader: Loader,
    ) -> bytes | None:
        """Stores a new network or a replacement. `stored` is None if the present one is damaged."""
        prepared = loader.prepare(candidate.network, self._strategies(candidate, loader))
        loader.pause()
        cached = CachedNetwork(uuid.uuid4().hex, prepared)
        description = _describe(candidate.request.network_id, prepared)
        carry: CarryFeed | None = None
        if stored:
            replacement = Replacement(stored.network, candidate.network, stored.changed_rows)
            cached.changed_rows, carry = replacement.changed_rows, replacement.carry_feed
            description.warnings.extend(replacement.warnings())
        elif present and present.content_key != candidate.content_key:
            carry = cold_feed
        return self._commit(candidate, cached, description, present, carry, loader)

    def _update(
        self, candidate: Candidate, present: Registration, stored: _Stored, loader: Loader
    ) -> bytes | None:
        """Gives the same elements new values. The feeds, the regions and the summary stay."""
        before = v1.RegisterNetworkResponse.FromString(present.description)
        network = dataclasses.replace(candidate.network, name=before.summary.name)
        prepared = loader.prepare(network, messages.read_strategies(network, before.strategies))
        formers = candidate.former_fingerprints(present)
        cached = CachedNetwork(uuid.uuid4().hex, prepared, formers, stored.changed_rows)
        description = _describe(candidate.request.network_id, prepared)
        description.summary.CopyFrom(before.summary)
        if not have_same_bus_shunts(stored.network, network):
            description.warnings.append(_UNFOLDED)
        others = present.after_request(candidate.request_key).other_request_keys
        return self._commit(candidate, cached, description, present, None, loader, others)

    def _strategies(self, candidate: Candidate, loader: Loader) -> tuple[Strategy, ...]:
        network, stored = candidate.network, self.store.strategies(candidate.strategies_key)
        self.metrics.count_lookup("strategies", hit=bool(stored))
        known = messages.read_strategies(network, stored)
        return known or loader.regionalize(network, candidate.settings)

    def _stored(self, candidate: Candidate, present: Registration) -> _Stored:
        network_id = candidate.request.network_id
        if (old := self.cache.peek(network_id)) and old.revision == present.revision:
            return _Stored(old.prepared.network, old.changed_rows)
        record = self.store.network(network_id)
        network = messages.read_network(v1.Network.FromString(record.network))
        return _Stored(network, read_rows(record.changed_rows))

    def _commit(
        self,
        candidate: Candidate,
        cached: CachedNetwork,
        description: v1.RegisterNetworkResponse,
        present: Registration | None,
        carry: CarryFeed | None,
        loader: Loader,
        other_request_keys: str | None = None,
    ) -> bytes | None:
        record = NetworkRecord(
            candidate.request.network_id,
            cached.revision,
            candidate.request_key,
            candidate.content_key,
            candidate.strategies_key,
            description.summary.SerializeToString(),
            description.SerializeToString(),
            candidate.regionalization.SerializeToString(),
            messages.network_message(cached.prepared.network).SerializeToString(),
            " ".join(cached.former_fingerprints) or None,
            rows_text(cached.changed_rows),
            other_request_keys,
        )
        follows = present.revision if present else None
        loader.pause()
        with self.cache.loading(record.id):
            if not self.store.put_network(record, follows, carry, self.max_networks):
                return None
            self.cache.put(record.id, cached)
        return record.description


def _detail(request: v1.RegisterNetworkRequest, call: Call) -> str:
    count = request.regionalization.region_count
    return f"{len(call.content) // 1000} kB" + f", {count} regions" * (count > 0)


def _describe(network_id: str, prepared: PreparedNetwork) -> v1.RegisterNetworkResponse:
    network = prepared.network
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
        fingerprint=prepared.fingerprint,
        strategies=messages.strategy_messages(network, prepared.strategies),
        warnings=list(dict.fromkeys([*network.warnings, *network_warnings(network)])),
    )


def _response(registration: Registration) -> bytes:
    warned = v1.RegisterNetworkResponse(warnings=filter(None, [registration.warning]))
    return registration.description + warned.SerializeToString()
