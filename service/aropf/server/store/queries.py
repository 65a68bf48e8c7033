"""Everything that the server asks of the store. Each method is one transaction."""

from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import sqlalchemy as sa
from grpc import StatusCode

from aropf.server.rpc.errors import CallError, not_registered
from aropf.server.settings import Settings, unusable
from aropf.server.store.database import Database, StoreError
from aropf.server.store.schema import feeds, networks, summaries
from aropf.server.store.sqlite import Sqlite
from aropf_client import v1

_EXPIRY_BATCH = 10_000


class NetworkRecord(NamedTuple):
    id: str
    revision: str
    request_key: str
    content_key: str
    strategies_key: str
    summary: bytes
    description: bytes
    regionalization: bytes
    network: bytes


class Revisions(NamedTuple):
    """What is current for a feed. `feed` is None until the feed has had an answer."""

    network: str
    feed: str | None
    warm_start: str | None


class Success(NamedTuple):
    """What an optimal answer adds to its feed."""

    success_time: float
    objective_per_hour: float
    warm_revision: str
    warm_start: bytes


# The statements of each solve are built once: building one takes longer than running it.
_IS_NETWORK = networks.c.id == sa.bindparam("network_id")
_REVISIONS = (
    sa.select(networks.c.revision, feeds.c.name, feeds.c.warm_revision)
    .outerjoin(
        feeds, (feeds.c.network_id == networks.c.id) & (feeds.c.name == sa.bindparam("feed"))
    )
    .where(_IS_NETWORK)
)
_HELD_REVISION = (
    sa.select(networks.c.revision).where(_IS_NETWORK).with_for_update(read=True, key_share=True)
)
_ADD_SUMMARY = summaries.insert()


class Store:
    """Methods raise `StoreError`, and NOT_FOUND for a network that is not registered."""

    def __init__(self, settings: Settings, on_error: Callable[[str], None]) -> None:
        self._database = _database(settings, on_error)
        self._put_answer = _upsert(self._database, feeds, ["solution"])
        self._put_success = _upsert(self._database, feeds, ["solution", *Success._fields])
        try:
            self.feeds()
        except StoreError as error:
            raise unusable("store", error.problem) from None

    def registration(self, network_id: str) -> sa.Row | None:
        with self._database.reading() as connection:
            return _registration(connection, network_id)

    def put_network(
        self, record: NetworkRecord, accepts: Callable[[sa.Row | None], bool], max_networks: int
    ) -> bytes:
        """Write it if `accepts` the present registration, and return the description in force."""
        with self._database.writing(alone=True) as connection:
            present = _registration(connection, record.id, lock=True)
            if not accepts(present) and present:
                return present.description
            count = connection.execute(sa.select(sa.func.count()).select_from(networks))
            if not present and count.scalar_one() >= max_networks:
                problem = f"the limit of {max_networks} networks is reached; delete one first"
                raise CallError(StatusCode.RESOURCE_EXHAUSTED, problem)
            cleared = feeds.update().values(warm_revision=None, warm_start=None, solution=None)
            connection.execute(cleared.where(feeds.c.network_id == record.id))
            put = _upsert(self._database, networks, NetworkRecord._fields[1:])
            connection.execute(put, record._asdict())
        return record.description

    def network(self, network_id: str) -> NetworkRecord:
        with self._database.reading() as connection:
            return NetworkRecord(*_network_row(connection, network_id, *networks.c))

    def describe(self, network_id: str, include_network: bool = False) -> v1.GetNetworkResponse:
        columns = [networks.c.description, *[networks.c.network] * include_network]
        with self._database.reading() as connection:
            row = _network_row(connection, network_id, *columns)
            names = connection.scalars(_feed_names(network_id)).all()
        # RegisterNetworkResponse is the first fields of GetNetworkResponse.
        description = v1.GetNetworkResponse.FromString(row.description)
        description.feeds.extend(sorted(names))
        if include_network:
            description.network.ParseFromString(row.network)
        return description

    def network_summaries(
        self, only: Collection[str] | None, limit: int, after: str = ""
    ) -> list[v1.NetworkSummary]:
        query = sa.select(networks.c.summary).where(networks.c.id > after)
        if only is not None:
            query = query.where(networks.c.id.in_(only))
        rows = self._all(query.order_by(networks.c.id).limit(limit))
        return [v1.NetworkSummary.FromString(row.summary) for row in rows]

    def network_revisions(self) -> dict[str, str]:
        return {row.id: row.revision for row in self._all(sa.select(*networks.c["id", "revision"]))}

    def strategies(self, key: str) -> Sequence[v1.Strategy]:
        """Those of any network with this fingerprint, or none."""
        query = sa.select(networks.c.description).where(networks.c.strategies_key == key)
        rows = self._all(query.limit(1))
        return v1.RegisterNetworkResponse.FromString(rows[0][0]).strategies if rows else ()

    def delete_network(self, network_id: str) -> None:
        with self._database.writing(alone=True) as connection:
            if not connection.execute(
                networks.delete().where(networks.c.id == network_id)
            ).rowcount:
                raise not_registered(network_id)

    def revisions(self, network_id: str, feed: str) -> Revisions:
        with self._database.reading() as connection:
            row = connection.execute(_REVISIONS, {"network_id": network_id, "feed": feed}).first()
        if row is None:
            raise not_registered(network_id)
        return Revisions(*row)

    def feed_names(self, network_id: str) -> set[str]:
        return {row.name for row in self._all(_feed_names(network_id))}

    def feeds(self) -> Sequence[sa.Row]:
        """Every feed, with the time and objective of its last optimal answer."""
        columns = feeds.c["network_id", "name", "success_time", "objective_per_hour"]
        return self._all(sa.select(*columns))

    def warm_start(self, network_id: str, revision: str, feed: str) -> bytes | None:
        query = sa.select(feeds.c.warm_start).join(networks).where(networks.c.revision == revision)
        rows = self._all(query.where(_is_feed(network_id, feed)))
        return rows[0].warm_start if rows else None

    def put_solution(
        self,
        key: tuple[str, str],
        revision: str,
        solution: bytes,
        summary: v1.SolutionSummary,
        success: Success | None,
    ) -> bool:
        """False, with nothing written, if the network is no longer at this revision."""
        network = {"network_id": key[0]}
        answer = network | {"name": key[1], "solution": solution}
        entry = network | {
            "feed": key[1],
            "finish_time": summary.finish_time.ToNanoseconds() / 1e9,
            "summary": summary.SerializeToString(),
        }
        with self._database.writing() as connection:
            if connection.scalar(_HELD_REVISION, network) != revision:
                return False
            # The feed's row is locked first, so that racing replicas agree on which came last.
            if success:
                connection.execute(self._put_success, answer | success._asdict())
            else:
                connection.execute(self._put_answer, answer)
            connection.execute(_ADD_SUMMARY, entry)
        return True

    def solution(self, network_id: str, feed: str) -> bytes | None:
        """The feed's latest `Solution`, serialized."""
        with self._database.reading() as connection:
            _network_row(connection, network_id, networks.c.id)
            return connection.scalar(sa.select(feeds.c.solution).where(_is_feed(network_id, feed)))

    def summaries(
        self, network_id: str, feed: str, limit: int, before: int | None = None
    ) -> dict[int, v1.SolutionSummary]:
        """By position in the history, newest first."""
        query = sa.select(summaries.c.id, summaries.c.summary).where(_in_history(network_id, feed))
        if before is not None:
            query = query.where(summaries.c.id < before)
        with self._database.reading() as connection:
            _network_row(connection, network_id, networks.c.id)
            rows = connection.execute(query.order_by(summaries.c.id.desc()).limit(limit)).all()
        return {row.id: v1.SolutionSummary.FromString(row.summary) for row in rows}

    def delete_feed(self, network_id: str, feed: str) -> bool:
        """Whether there was anything to delete."""
        deletions = (
            feeds.delete().where(_is_feed(network_id, feed)),
            summaries.delete().where(_in_history(network_id, feed)),
        )
        with self._database.writing(alone=True) as connection:
            _network_row(connection, network_id, networks.c.id)
            return sum(connection.execute(deletion).rowcount for deletion in deletions) > 0

    def expire_summaries(self, before_time: float) -> None:
        """A batch at a time, so that solves never wait long."""
        old = sa.select(summaries.c.id).where(summaries.c.finish_time < before_time)
        if self._all(old.limit(1)):
            with self._database.writing(alone=True) as connection:
                batch = summaries.c.id.in_(old.limit(_EXPIRY_BATCH))
                connection.execute(summaries.delete().where(batch))

    def retry(self) -> None:
        self._database.retry()

    def flush(self) -> None:
        self._database.flush()

    def close(self) -> None:
        self._database.close()

    def _all(self, query: sa.Select) -> Sequence[sa.Row]:
        with self._database.reading() as connection:
            return connection.execute(query).all()


def _database(settings: Settings, on_error: Callable[[str], None]) -> Database:
    scheme, is_url, rest = settings.store.partition("://")
    if is_url and scheme.partition("+")[0] in ("postgres", "postgresql"):
        try:
            from aropf.server.store.postgres import Postgres
        except ImportError:
            raise unusable("store", "PostgreSQL needs aropf's extra `postgres`") from None
        return Postgres(settings.store, settings.store_password_file, on_error)
    path = rest.removeprefix("/") if is_url else settings.store
    if (is_url and scheme != "sqlite") or path in ("", ":memory:"):
        raise unusable("store", "must be the path of an SQLite file, or a postgresql:// URL")
    return Sqlite(Path(path).expanduser(), on_error)


def _upsert(database: Database, table: sa.Table, columns: Sequence[str]) -> sa.Executable:
    insert = database.insert(table)
    changes = {column: insert.excluded[column] for column in columns}
    return insert.on_conflict_do_update(index_elements=table.primary_key, set_=changes)


def _registration(connection: sa.Connection, network_id: str, lock: bool = False) -> sa.Row | None:
    query = sa.select(*networks.c["request_key", "content_key", "description"]).where(_IS_NETWORK)
    query = query.with_for_update() if lock else query
    return connection.execute(query, {"network_id": network_id}).first()


def _network_row(connection: sa.Connection, network_id: str, *columns: Any) -> sa.Row:
    row = connection.execute(sa.select(*columns).where(networks.c.id == network_id)).first()
    if row is None:
        raise not_registered(network_id)
    return row


def _feed_names(network_id: str) -> sa.Select:
    return sa.select(feeds.c.name).where(feeds.c.network_id == network_id)


def _is_feed(network_id: str, feed: str) -> sa.ColumnElement[bool]:
    return (feeds.c.network_id == network_id) & (feeds.c.name == feed)


def _in_history(network_id: str, feed: str) -> sa.ColumnElement[bool]:
    return (summaries.c.network_id == network_id) & (summaries.c.feed == feed)
