"""Keeps memory and the store in step: after a deletion here, and every few seconds."""

import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import structlog
from sqlalchemy import Row

from aropf.server.observe.metrics import Metrics
from aropf.server.observe.queries import StatusQueries
from aropf.server.settings import Settings
from aropf.server.store.feeds import FeedKey
from aropf.server.store.queries import Store
from aropf.server.store.strict import OutOfOrder
from aropf.server.work.cache import NetworkCache
from aropf.server.work.queue import WorkQueue
from aropf.server.work.running import Running
from aropf.server.work.strict_feeds import StrictFeeds

_SECONDS_PER_HOUR, _SECONDS_PER_DAY = 3600, 86_400

log = structlog.get_logger()


@dataclass
class Maintenance:
    """Periodic housekeeping: late answers, expiry, and the changes of other replicas."""

    settings: Settings
    store: Store
    cache: NetworkCache
    queue: WorkQueue
    running: Running
    strict_feeds: StrictFeeds
    queries: StatusQueries
    metrics: Metrics
    _registered: frozenset[str] = frozenset()
    # So that a mark made here is not undone by what was read just before.
    _marking: threading.Lock = field(default_factory=threading.Lock)

    def run(self) -> None:
        """Runs every step, even after one fails, and then raises the first error."""
        self.store.retry()
        errors = []
        for step in (
            self._store_late_answers,
            self.running.publish,
            self._expire,
            self._follow_store,
            self.store.flush,
        ):
            try:
                step()
            except Exception as error:
                errors.append(error)
        if errors:
            raise errors[0]

    def is_registered(self, network_id: str) -> bool:
        """Whether the network is registered, as far as is known without asking the store."""
        return network_id in self._registered or self.cache.peek(network_id) is not None

    def mark_feed(self, key: FeedKey, real_time: bool, strict: bool | None) -> None:
        marks = {"real_time": real_time} | ({} if strict is None else {"strict": strict})
        with self._marking:
            self.store.mark_feed(key, marks, self.settings.max_feeds)
            self.strict_feeds.set(key, self.store.revisions(*key).follows)
            self._set_mark(key, real_time)
            self.metrics.note_feed(key, real_time)

    def forget_network(self, network_id: str) -> None:
        self._registered -= {network_id}
        self.cache.drop(network_id)
        for key in self.metrics.feeds():
            if key[0] == network_id:
                self.forget_feed(key)

    def forget_feed(self, key: FeedKey) -> bool:
        """Drops the feed from memory and from the metrics. Returns whether it was in either."""
        network = self.cache.peek(key[0])
        was_cached = network is not None and network.feeds.pop(key[1], None) is not None
        self._set_mark(key, False)
        self.strict_feeds.set(key, None)
        self.queries.answers.release(key)
        self.queries.refusals.forget(key)
        return self.metrics.forget(*key) or was_cached

    def _set_mark(self, key: FeedKey, real_time: bool) -> None:
        marks = self.queue.real_time
        self.queue.real_time = marks | {key} if real_time else marks - {key}

    def _store_late_answers(self) -> None:
        for key, answer in self.queries.answers.unstored().items():
            with suppress(OutOfOrder):
                self.store.put_answer(key, answer, is_late=True)
            if self.queries.answers.release(key, only=answer):
                self.metrics.note_stored(key)

    def _expire(self) -> None:
        if hours := self.settings.feed_expiry_hours:
            for key in self.store.expire_feeds(time.time() - hours * _SECONDS_PER_HOUR):
                self.forget_feed(key)
                self.metrics.expired_feeds.inc()
                log.info("an idle feed expired", network_id=key[0], feed=key[1])
        if days := self.settings.retention_days:
            self.store.expire_summaries(time.time() - days * _SECONDS_PER_DAY)

    def _follow_store(self) -> None:
        """Applies to memory what other replicas changed in the store."""
        # Memory is looked at before the store, so that nothing new is taken for deleted.
        labelled, networks = self.metrics.feeds(), self.cache.all()
        saved = {(id, name) for id, network in networks.items() for name in network.stored_feeds()}
        with self._marking:
            revisions, feeds = self.store.network_revisions(), self.store.feeds()
            self.queue.real_time = frozenset((f.network_id, f.name) for f in feeds if f.real_time)
            self.strict_feeds.follow(feeds)
        self._registered = frozenset(revisions)
        stored = {(feed.network_id, feed.name) for feed in feeds}
        for network_id, network in networks.items():
            if revisions.get(network_id) != network.revision:
                self.cache.drop(network_id, only=network)
        for network_id, name in saved - stored:
            networks[network_id].feeds.pop(name, None)
        # A feed whose every snapshot is refused is in no store, and must still be seen.
        in_use = self.queries.refusals.feeds() | self.queries.answers.unstored().keys()
        for key in labelled - stored:
            if key[0] not in revisions or not (key in in_use or self.cache.has_feed(*key)):
                self.forget_feed(key)
        for feed in feeds:
            key = feed.network_id, feed.name
            self.metrics.note_feed(key, key in self.queue.real_time, feed.start_time)
            if feed.success_time is not None:
                self.metrics.note_success(key, feed.success_time, feed.objective_per_hour)
        self._follow_gauges(feeds)

    def _follow_gauges(self, feeds: Sequence[Row]) -> None:
        lacks = self.metrics.lacks_gauges
        if times := [f.answer_time for f in feeds if lacks((f.network_id, f.name), f.answer_time)]:
            for row in self.store.gauges(min(times)):
                self.metrics.note_gauges((row.network_id, row.name), row.answer_time, row._mapping)
