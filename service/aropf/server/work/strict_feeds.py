"""Holds strict feeds to their rule before a solve, also while the store is unavailable."""

from collections.abc import Sequence

from sqlalchemy import Row

from aropf.server.observe.latest import LatestAnswers
from aropf.server.store.feeds import FeedKey, Revisions
from aropf.server.store.strict import Stamp


class StrictFeeds:
    """The strict feeds, each with its latest stored request, as this server last knew them."""

    def __init__(self, answers: LatestAnswers) -> None:
        self._answers = answers
        self._latest: dict[FeedKey, Stamp] = {}

    def __contains__(self, key: FeedKey) -> bool:
        return key in self._latest

    def admit(self, key: FeedKey, stamp: Stamp, stored: Revisions | None) -> None:
        """Raises `OutOfOrder` if the feed is strict and does not take this request."""
        if stored is not None:
            self.set(key, stored.follows)
        if latest := self._latest.get(key):
            held = self._answers.unstored().get(key)
            stamp.require_after(held.stamp if held else latest)

    def set(self, key: FeedKey, latest: Stamp | None) -> None:
        """Notes a feed's latest request, or with None that it is not strict."""
        if latest is None:
            self._latest.pop(key, None)
        else:
            self._latest[key] = latest

    def follow(self, feeds: Sequence[Row]) -> None:
        """Takes them all from the store's rows."""
        self._latest = {
            (f.network_id, f.name): Stamp(f.snapshot_time, f.snapshot_key)
            for f in feeds
            if f.strict
        }
