"""An LRU cache of prepared networks and their feeds. The store can rebuild any entry."""

import threading
from collections import OrderedDict
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from math import isclose
from typing import TYPE_CHECKING, Any

from aropf.compute.memory import Sizer, Trimmer
from aropf.network.groups import Contingency
from aropf.network.watch.changes import ChangedRow
from aropf.server.observe.metrics import Metrics
from aropf.server.rpc import messages
from aropf.server.store.database import StoreError
from aropf.server.store.feeds import FeedKey, Revisions
from aropf.server.store.queries import Store
from aropf.server.work.changes import read_rows
from aropf.solver.prepared import PreparedNetwork
from aropf.solver.stages import codec
from aropf.solver.stages.state import FeedState, WarmStart
from aropf_client import v1

if TYPE_CHECKING:
    from aropf.powerflow.cluster import OutageCluster

# A warm start whose arrays differ by less than this share is taken to be of the same size.
_SAME_SIZE = 0.1
_USES_A_MEASURE = 256


@dataclass(eq=False)
class CachedFeed:
    """A feed in memory, with what the store holds of it."""

    state: FeedState
    # What the store had when this process last read or wrote it, and its revisions.
    stored: FeedState
    warm_revision: str | None = None
    answer_time: float | None = None
    is_stored: bool = False
    has_answered: bool = False
    nbytes: int = 0
    # The warm start that was last looked at, and the bytes of its arrays at the last measure.
    _seen: WarmStart | None = None
    _array_bytes: int = -1

    def measure(self, has_grown: bool) -> bool:
        """Brings `nbytes` up to date. Returns whether its warm start has taken another size."""
        if (start := self.state.warm_start) is self._seen and self.nbytes:
            return False
        self._seen, array_bytes = start, codec.nbytes(start) if start else 0
        is_resized = not isclose(array_bytes, self._array_bytes, rel_tol=_SAME_SIZE)
        if has_grown or is_resized:
            self._array_bytes, self.nbytes = array_bytes, Sizer().size_of(self)
        return is_resized


@dataclass(eq=False)
class CachedNetwork:
    """A prepared network in memory, with its feeds."""

    revision: str
    prepared: PreparedNetwork
    former_fingerprints: tuple[str, ...] = ()
    # Ids to which a replacement gave another meaning.
    changed_rows: tuple[ChangedRow, ...] = ()
    # For each answer, as the store last had them.
    warnings: tuple[str, ...] = ()
    # A feed sends the same file with each snapshot, so the last few are kept as they were read.
    contingency_lists: dict[bytes, tuple[Contingency, ...]] = field(default_factory=dict)
    feeds: dict[str, CachedFeed] = field(default_factory=dict)
    # Held to add a feed.
    lock: threading.Lock = field(default_factory=threading.Lock)
    counted_bytes: int = 0
    _sizer: Sizer = field(default_factory=Sizer)
    # Without the feeds; and how many more uses that measure serves for.
    _own_bytes: int = 0
    _uses_left: int = 0

    def stored_feeds(self) -> list[str]:
        return [name for name, cached in list(self.feeds.items()) if cached.is_stored]

    def measure(self, has_grown: bool) -> int:
        """Returns the bytes held.

        Going over all takes as long as a small solve. So that is done only if it `has_grown`, if a
        feed has solved another kind of problem, and now and then for whatever else may grow.
        """
        feeds = list(self.feeds.values())
        resized = [cached for cached in feeds if cached.measure(has_grown)]
        self._uses_left -= 1
        if has_grown or resized or self._uses_left < 0:
            others = self.feeds, self.prepared.checker.cluster
            self._own_bytes, self._uses_left = self._sizer.size_of(self, others), _USES_A_MEASURE
        return self._own_bytes + sum(cached.nbytes for cached in feeds)


class NetworkCache:
    """Networks in bounded memory. Evicts the least recently used, but never the only one."""

    def __init__(
        self, store: Store, metrics: Metrics, max_bytes: int, cluster: "OutageCluster | None"
    ) -> None:
        self._store, self._metrics, self._max_bytes = store, metrics, max_bytes
        self._cluster = cluster
        self._networks: OrderedDict[str, CachedNetwork] = OrderedDict()
        self._lock = threading.RLock()
        # Feeds that miss the same network wait for one of them to prepare it.
        self._loading = [threading.Lock() for _ in range(64)]
        self._trimmer = Trimmer()
        self.nbytes = 0

    def current(self, key: FeedKey) -> tuple[CachedNetwork, Revisions | None]:
        """Returns the network at its stored revision, and the feed's revisions.

        While the store is unavailable, it returns the cached network and no revisions.
        """
        while True:
            try:
                revisions = self._store.revisions(*key)
            except StoreError:
                if network := self.peek(key[0]):
                    return network, None
                raise
            network = self.peek(key[0])
            hit = network is not None and network.revision == revisions.network
            self._metrics.count_lookup("networks", hit)
            network = network if network and hit else self._load(key[0], revisions.network)
            # Otherwise it has just been replaced, and the feed's revisions with it.
            if network.revision == revisions.network:
                network.warnings = (revisions.warning,) if revisions.warning else ()
                return network, revisions

    def peek(self, network_id: str) -> CachedNetwork | None:
        return self._networks.get(network_id)

    def has_feed(self, network_id: str, name: str) -> bool:
        network = self.peek(network_id)
        return network is not None and name in network.feeds

    def all(self) -> dict[str, CachedNetwork]:
        with self._lock:
            return dict(self._networks)

    def put(self, network_id: str, network: CachedNetwork) -> None:
        network.prepared.checker.cluster = self._cluster
        with self._lock:
            self.drop(network_id)
            self._networks[network_id] = network
        self.touch(network_id, has_grown=True)

    def touch(self, network_id: str, has_grown: bool = False) -> None:
        """Marks the network as used and measures it. `has_grown` covers more than its feeds."""
        # A long list is slow to measure the first time, and must not hold up other networks.
        network = self.peek(network_id)
        size = network.measure(has_grown) if network else 0
        with self._lock:
            if network and network is self.peek(network_id):
                self._networks.move_to_end(network_id)
                self.nbytes += size - network.counted_bytes
                network.counted_bytes = size
            while self.nbytes > self._max_bytes and len(self._networks) > 1:
                self.drop(next(iter(self._networks)))
        if has_grown:
            self._trimmer.trim(self.nbytes)

    def drop(self, network_id: str, only: CachedNetwork | None = None) -> None:
        with self._lock:
            network = self._networks.get(network_id)
            if network and only in (None, network):
                del self._networks[network_id]
                self.nbytes -= network.counted_bytes

    def loading(self, network_id: str) -> AbstractContextManager[Any]:
        """Returns the lock that makes a cache miss on this network wait for whoever prepares it."""
        return self._loading[hash(network_id) % len(self._loading)]

    def _load(self, network_id: str, revision: str) -> CachedNetwork:
        with self.loading(network_id):
            cached = self.peek(network_id)
            if cached and cached.revision == revision:
                return cached
            record = self._store.network(network_id)
            if cached is None or cached.revision != record.revision:
                network = messages.read_network(v1.Network.FromString(record.network))
                settings = v1.Regionalization.FromString(record.regionalization)
                strategies = v1.RegisterNetworkResponse.FromString(record.description).strategies
                prepared = PreparedNetwork(
                    network,
                    messages.read_regionalization(settings),
                    messages.read_strategies(network, strategies),
                )
                formers = tuple((record.former_fingerprint or "").split())
                lineage = formers, read_rows(record.changed_rows)
                cached = CachedNetwork(record.revision, prepared, *lineage)
                self.put(network_id, cached)
            return cached
