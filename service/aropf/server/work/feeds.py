"""Loads a feed's state from the store, and saves it there."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from grpc import StatusCode

from aropf.network.watch.recent import Recent
from aropf.server.rpc.errors import CallError
from aropf.server.store.database import StoreError
from aropf.server.store.feeds import Answer, FeedKey, Revisions
from aropf.server.store.queries import Store
from aropf.server.work.cache import CachedFeed, CachedNetwork
from aropf.server.work.changes import not_yet_warned, warned_text
from aropf.solver.coordinators.admm.hosts import RegionHosts
from aropf.solver.stages import codec
from aropf.solver.stages.state import FeedState


@dataclass(frozen=True)
class Feeds:
    """Keeps cached feeds in step with the store. The caller holds the feed's worker slot."""

    store: Store
    hosts: RegionHosts
    max_feeds: int

    @contextmanager
    def using(
        self, network: CachedNetwork, key: FeedKey, stored: Revisions | None
    ) -> Iterator[CachedFeed]:
        """Yields the cached feed, adding it if it is new."""
        cached = network.feeds.get(key[1]) or self._add(network, key, stored)
        try:
            yield cached
        finally:
            # A feed that has nothing to remember does not count towards the limit.
            if not (cached.is_stored or cached.has_answered):
                network.feeds.pop(key[1], None)

    def refresh(
        self, network: CachedNetwork, cached: CachedFeed, key: FeedKey, stored: Revisions | None
    ) -> list[str]:
        """Loads state from before a restart or from another replica. Returns any warnings."""
        if stored is None:
            return []
        warnings = []
        if stored.warm_start != cached.warm_revision:
            try:
                row = self.store.feed_state(key, network.revision, "warm_start")
                start = codec.decode(row[0], network.prepared.network) if row and row[0] else None
                _load(cached, warm_start=start)
                cached.warm_revision = stored.warm_start
            except (StoreError, ValueError) as error:
                warnings.append(f"the feed's stored warm start could not be read: {error}")
                if not isinstance(error, StoreError):
                    # A cold solve then writes a new one.
                    _load(cached, warm_start=None)
                    cached.warm_revision = stored.warm_start
        if stored.answer_time != cached.answer_time:
            try:
                row = self.store.feed_state(key, network.revision, "recent", "warned_rows")
                recent, warned = row or (None, None)
                _load(cached, changed_rows=not_yet_warned(network.changed_rows, warned))
                _load(cached, recent=Recent.from_bytes(recent) if recent else Recent())
                cached.answer_time = stored.answer_time
            except (StoreError, ValueError) as error:
                warnings.append(f"the feed's recent values could not be read: {error}")
        return warnings

    def changes(self, network: CachedNetwork, cached: CachedFeed) -> dict[str, Any]:
        """Returns the feed's columns that the store lacks."""
        now = cached.state
        changes: dict[str, Any] = {"recent": now.recent.to_bytes()}
        if now.warm_start is not cached.stored.warm_start and now.warm_start is not None:
            changes |= {
                "warm_revision": uuid.uuid4().hex,
                "warm_start": codec.encode(now.warm_start),
            }
        if len(now.changed_rows) != len(cached.stored.changed_rows):
            changes["warned_rows"] = warned_text(network.changed_rows, now.changed_rows)
        return changes

    def save(self, cached: CachedFeed, key: FeedKey, answer: Answer, is_strict: bool) -> bool:
        """Stores the answer. Returns False if the network was replaced or deleted meanwhile.

        Raises `StoreError`, and `OutOfOrder` if another replica overtook it on a strict feed.
        """
        if not self.store.put_answer(key, answer, is_strict=is_strict):
            return False
        cached.stored, cached.is_stored = cached.state, True
        cached.answer_time = answer.time
        cached.warm_revision = answer.changes.get("warm_revision", cached.warm_revision)
        return True

    def _add(self, network: CachedNetwork, key: FeedKey, stored: Revisions | None) -> CachedFeed:
        network_id, name = key
        is_stored = stored is not None and stored.feed is not None
        with network.lock:
            if name and not is_stored:
                names = self.store.feed_names(network_id) if stored else set()
                if len(names.union(network.feeds)) >= self.max_feeds:
                    problem = f"the limit of {self.max_feeds} feeds on one network is reached"
                    raise CallError(StatusCode.RESOURCE_EXHAUSTED, f"{problem}; delete one first")
            state = FeedState(changed_rows=network.changed_rows)
            network.feeds[name] = cached = CachedFeed(state, state, is_stored=is_stored)
            return cached


def _load(cached: CachedFeed, **fields: Any) -> None:
    """Takes fields of the feed's state from the store."""
    cached.state, cached.stored = cached.state._replace(**fields), cached.stored._replace(**fields)
