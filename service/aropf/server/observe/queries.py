"""Status queries about feeds, refusals and running work, for the API and the status page."""

import threading
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime

from aropf.compat import UTC
from aropf.server.access.tokens import Caller
from aropf.server.observe.latest import LatestAnswers
from aropf.server.rpc.errors import CallError
from aropf.server.store.feeds import FeedKey, read_summary
from aropf.server.store.queries import Store
from aropf_client import v1

KEPT_REFUSALS = 20


class Refusals:
    """The last snapshots of each network that this server left without an answer."""

    def __init__(self) -> None:
        self._by_network: dict[str, deque[v1.Refusal]] = {}
        self._lock = threading.Lock()

    def add(self, key: FeedKey, error: CallError) -> None:
        refusal = v1.Refusal(
            time=datetime.now(UTC), feed=key[1], code=error.code.name, message=error.message
        )
        with self._lock:
            self._by_network.setdefault(key[0], deque(maxlen=KEPT_REFUSALS)).appendleft(refusal)

    def of(self, network_id: str) -> list[v1.Refusal]:
        """Returns the network's refusals, newest first."""
        with self._lock:
            return list(self._by_network.get(network_id, ()))

    def feeds(self) -> set[FeedKey]:
        with self._lock:
            return {(id, each.feed) for id, kept in self._by_network.items() for each in kept}

    def forget(self, key: FeedKey) -> None:
        with self._lock:
            if others := [r for r in self._by_network.pop(key[0], ()) if r.feed != key[1]]:
                self._by_network[key[0]] = deque(others, maxlen=KEPT_REFUSALS)


@dataclass(frozen=True)
class StatusQueries:
    """The sources of a server's status: the store, and what is only in memory."""

    store: Store
    answers: LatestAnswers
    refusals: Refusals
    # On every replica, oldest first, less the networks that the caller may not see.
    running: Callable[[Caller], list[v1.RunningSolve]]

    def feeds(self, network_id: str) -> v1.ListFeedsResponse:
        """Returns the status of each feed, including answers that are not yet stored."""
        statuses, times = {}, {}
        for row in self.store.feeds(network_id):
            status = v1.FeedStatus(
                feed=row.name,
                real_time=row.real_time,
                strict=row.strict,
                warm=row.warm_revision is not None,
                latest=read_summary(row.summary) if row.summary else None,
            )
            _set_success_time(status, row.success_time)
            statuses[row.name], times[row.name] = status, row.answer_time or 0
        for (id, name), answer in self.answers.unstored().items():
            if id == network_id and answer.time > times.get(name, 0):
                status = statuses.setdefault(name, v1.FeedStatus(feed=name))
                status.latest.ParseFromString(answer.summary)
                status.not_stored = True
                status.warm |= "warm_start" in answer.changes
                _set_success_time(status, answer.changes.get("success_time"))
        feeds = [statuses[name] for name in sorted(statuses)]
        return v1.ListFeedsResponse(feeds=feeds, refusals=self.refusals.of(network_id))


def _set_success_time(status: v1.FeedStatus, seconds: float | None) -> None:
    if seconds is not None:
        status.success_time.FromNanoseconds(int(seconds * 1e9))
