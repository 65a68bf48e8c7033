"""The store's queries about feeds, their latest answers and their history."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import sqlalchemy as sa
from google.protobuf.message import DecodeError
from grpc import StatusCode

from aropf.server.rpc.errors import CallError, not_registered
from aropf.server.store.database import Queries, feed_names, is_feed, network_row
from aropf.server.store.schema import feeds, lineages, networks, summaries
from aropf.server.store.strict import Stamp
from aropf_client import v1

FeedKey = tuple[str, str]

_EXPIRY_BATCH = 10_000
_MARKS = "real_time", "strict"
_IS_MARKED = feeds.c.real_time | feeds.c.strict


class Revisions(NamedTuple):
    """The stored revisions of a feed and its network.

    `feed` is None until the feed has an answer or is marked.
    """

    network: str
    feed: str | None
    warm_start: str | None
    answer_time: float | None
    # That each answer is to carry.
    warning: str | None
    # If the feed is strict: its latest request.
    follows: Stamp | None


class Answer(NamedTuple):
    """A solve as it is stored: serialized messages, for the network at `revision`."""

    revision: str
    time: float
    summary: bytes
    solution: bytes
    request: bytes
    stamp: Stamp
    # The feed's other columns that it changes.
    changes: Mapping[str, Any]


class StoredAnswer(NamedTuple):
    """A feed's latest answer as it is read back. The fields are None if it has none."""

    # The network's fingerprint, and its former ones.
    fingerprints: tuple[str, ...]
    time: float | None
    summary: bytes | None
    solution: bytes | None
    request: bytes | None = None


# The statements of each solve are built once: building one takes longer than running it.
_IS_NETWORK = networks.c.id == sa.bindparam("network_id")
_WITH_FEED = (feeds.c.network_id == networks.c.id) & (feeds.c.name == sa.bindparam("feed"))
_REVISIONS = (
    sa.select(networks.c.revision, *feeds.c["name", "warm_revision", "answer_time"])
    .add_columns(lineages.c.warning, *feeds.c[("strict", *Stamp._fields)])
    .select_from(networks.outerjoin(lineages).outerjoin(feeds, _WITH_FEED))
    .where(_IS_NETWORK)
)
_HELD_REVISION = (
    sa.select(networks.c.revision).where(_IS_NETWORK).with_for_update(read=True, key_share=True)
)
_ADD_SUMMARY = summaries.insert()


class FeedQueries(Queries):
    def revisions(self, network_id: str, feed: str) -> Revisions:
        with self._database.reading() as connection:
            row = connection.execute(_REVISIONS, {"network_id": network_id, "feed": feed}).first()
        if row is None:
            raise not_registered(network_id)
        return Revisions._make((*row[:5], Stamp(*row[6:]) if row.strict else None))

    def feed_names(self, network_id: str) -> set[str]:
        return {row.name for row in self._all(feed_names(network_id))}

    def feeds(self, network_id: str | None = None) -> Sequence[sa.Row]:
        """Returns the small columns of every feed, or of one network's."""
        names = "network_id", "name", "success_time", "objective_per_hour", "warm_revision"
        query = sa.select(*feeds.c[(*names, "answer_time", "start_time", *_MARKS, *Stamp._fields)])
        if network_id is None:
            return self._all(query)
        query = query.add_columns(feeds.c.summary).where(feeds.c.network_id == network_id)
        with self._database.reading() as connection:
            network_row(connection, network_id, networks.c.id)
            return connection.execute(query).all()

    def gauges(self, since_time: float) -> Sequence[sa.Row]:
        """Returns the gauges of the feeds that have been answered since then."""
        columns = feeds.c["network_id", "name", "answer_time", "gauges", "security_gauges"]
        return self._all(sa.select(*columns).where(feeds.c.answer_time >= since_time))

    def feed_state(self, key: FeedKey, revision: str, *columns: str) -> sa.Row | None:
        """Returns the feed's columns, or None if it is gone or the network's revision changed."""
        query = sa.select(*feeds.c[columns]).join(networks).where(networks.c.revision == revision)
        return next(iter(self._all(query.where(is_feed(*key)))), None)

    def put_answer(
        self, key: FeedKey, answer: Answer, *, is_late: bool = False, is_strict: bool = False
    ) -> bool:
        """Stores the answer.

        Returns False, and writes nothing, if the network's revision changed.

        A late answer is also dropped if the feed has a newer one. Raises `OutOfOrder` if the feed
        is strict, and does not take the request after its latest.
        """
        network = {"network_id": key[0]}
        latest = {
            "name": key[1],
            "answer_time": answer.time,
            "summary": answer.summary,
            "solution": answer.solution,
            "request": answer.request,
            **answer.stamp._asdict(),
        }
        entry = {"feed": key[1], "finish_time": answer.time, "summary": answer.summary}
        with self._database.writing() as connection:
            if connection.scalar(_HELD_REVISION, network) != answer.revision:
                return False
            # The feed's row is locked first, so that racing replicas agree on which came last.
            if is_late or is_strict:
                columns = feeds.c[("answer_time", "strict", *Stamp._fields)]
                held = sa.select(*columns).where(is_feed(*key)).with_for_update()
                for stored_time, strict, *stamp in connection.execute(held).all():
                    if is_late and (stored_time or 0) >= answer.time:
                        return False
                    if strict:
                        answer.stamp.require_after(Stamp(*stamp))
            self._put(connection, feeds, {**network, **latest, **answer.changes})
            connection.execute(_ADD_SUMMARY, network | entry)
        return True

    def answer(self, network_id: str, feed: str, with_request: bool = False) -> StoredAnswer:
        names = ("answer_time", "summary", "solution", *["request"] * with_request)
        query = (
            sa.select(networks.c.content_key, lineages.c.former_fingerprint, *feeds.c[names])
            .select_from(networks.outerjoin(lineages).outerjoin(feeds, _WITH_FEED))
            .where(_IS_NETWORK)
        )
        with self._database.reading() as connection:
            row = connection.execute(query, {"network_id": network_id, "feed": feed}).first()
        if row is None:
            raise not_registered(network_id)
        content_key, former_fingerprint, *answer = row
        formers = (former_fingerprint or "").split()
        return StoredAnswer((content_key.partition(":")[0], *formers), *answer)

    def solution(self, network_id: str, feed: str) -> bytes | None:
        """Returns the feed's latest stored `Solution`, serialized."""
        return self.answer(network_id, feed).solution

    def summaries(
        self, network_id: str, feed: str, limit: int, before: int | None = None
    ) -> dict[int, v1.SolutionSummary]:
        """Returns the feed's summaries by position in the history, newest first."""
        query = sa.select(summaries.c.id, summaries.c.summary).where(_in_history(network_id, feed))
        if before is not None:
            query = query.where(summaries.c.id < before)
        with self._database.reading() as connection:
            network_row(connection, network_id, networks.c.id)
            rows = connection.execute(query.order_by(summaries.c.id.desc()).limit(limit)).all()
        return {row.id: read_summary(row.summary) for row in rows}

    def mark_feed(self, key: FeedKey, marks: dict[str, bool], most_marked: int) -> None:
        """Sets some of the feed's marks. With none left and no answer, the feed is gone."""
        network_id, feed = key
        with self._database.writing(exclusive=True) as connection:
            network_row(connection, network_id, networks.c.id)
            marked = connection.scalars(feed_names(network_id).where(_IS_MARKED)).all()
            if any(marks.values()) and len({feed, *marked}) > most_marked:
                problem = f"the limit of {most_marked} real-time or strict feeds on one network"
                raise CallError(StatusCode.RESOURCE_EXHAUSTED, f"{problem} is reached")
            self._put(connection, feeds, {"network_id": network_id, "name": feed, **marks})
            is_empty = ~_IS_MARKED & feeds.c.solution.is_(None)
            connection.execute(feeds.delete().where(is_feed(*key) & is_empty))

    def delete_feed(self, network_id: str, feed: str) -> bool:
        """Deletes the feed and its history. Returns whether there was anything to delete."""
        deletions = (
            feeds.delete().where(is_feed(network_id, feed)),
            summaries.delete().where(_in_history(network_id, feed)),
        )
        with self._database.writing(exclusive=True) as connection:
            network_row(connection, network_id, networks.c.id)
            return sum(connection.execute(deletion).rowcount for deletion in deletions) > 0

    def expire_feeds(self, before_time: float) -> list[FeedKey]:
        """Deletes idle feeds, except default and marked ones. Their history stays."""
        is_idle = (feeds.c.answer_time < before_time) & (feeds.c.name != "") & ~_IS_MARKED
        idle = sa.select(*feeds.c["network_id", "name"]).where(is_idle)
        if not self._all(idle.limit(1)):
            return []
        with self._database.writing(exclusive=True) as connection:
            keys = [(row.network_id, row.name) for row in connection.execute(idle)]
            connection.execute(feeds.delete().where(is_idle))
        return keys

    def expire_summaries(self, before_time: float) -> None:
        """Deletes one batch of old summaries, so that solves never wait long."""
        old = sa.select(summaries.c.id).where(summaries.c.finish_time < before_time)
        if self._all(old.limit(1)):
            with self._database.writing(exclusive=True) as connection:
                batch = summaries.c.id.in_(old.limit(_EXPIRY_BATCH))
                connection.execute(summaries.delete().where(batch))


def read_summary(content: bytes | None) -> v1.SolutionSummary:
    """Parses a stored summary. A damaged one says so, and does not fail the list that it is in."""
    try:
        return v1.SolutionSummary.FromString(content or b"")
    except DecodeError:
        return v1.SolutionSummary(termination={"detail": "The stored summary is damaged."})


def _in_history(network_id: str, feed: str) -> sa.ColumnElement[bool]:
    return (summaries.c.network_id == network_id) & (summaries.c.feed == feed)
