"""Transactions on a database, its migration, and the helpers that all queries share."""

import sqlite3
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

import sqlalchemy as sa
import structlog
from grpc import StatusCode

from aropf.server.rpc.errors import CallError, not_registered
from aropf.server.store import fence, schema
from aropf.server.store.schema import feeds, networks

_DISK_FULL = {"SQLITE_FULL", "53100"}
# A database that was slow to fail is skipped until `retry` reaches it, so that no solve waits.
_SLOW_FAILURE_SECONDS = 2.0
_EARLIER_VERSIONS = [str(version) for version in range(1, int(schema.VERSION))]

log = structlog.get_logger()


class StoreError(CallError):
    """A failed transaction. A later one tries afresh."""

    def __init__(self, problem: str, code: StatusCode = StatusCode.UNAVAILABLE) -> None:
        super().__init__(code, f"the store failed: {problem}")
        self.problem = problem


class NewerFormat(CallError):
    """A newer server has migrated the store. Unlike after a `StoreError`, no solve may go on."""

    def __init__(self, version: str) -> None:
        self.problem = (
            f"its format is version {version}, from a newer aropf; "
            f"this one reads up to version {schema.VERSION}"
        )
        super().__init__(StatusCode.UNAVAILABLE, f"this server has left the store: {self.problem}")


class Database(ABC):
    """The base of both backends. It migrates on first use, and raises `StoreError` on failure.

    Each transaction begins by reading the format, and raises `NewerFormat` for one that it does
    not know.
    """

    # The dialect's INSERT, which has ON CONFLICT.
    insert: Callable[..., Any]
    # Whether other servers may be using it.
    _is_shared: bool

    def __init__(self, engine: sa.Engine, on_error: Callable[[str], None]) -> None:
        self._engine, self._on_error = engine, on_error
        self._is_migrated = False
        self._is_unresponsive = False
        # The format as it was last seen, if that was a newer one.
        self.newer_version: str | None = None

    def is_older(self) -> bool:
        """Whether it has an earlier format, which the first transaction will migrate."""
        with self._failing_as("read"), self._connect() as connection, connection.begin():
            return _version(connection) in _EARLIER_VERSIONS

    def reading(self) -> AbstractContextManager[sa.Connection]:
        return self._transaction("read")

    def writing(self, *, exclusive: bool = False) -> AbstractContextManager[sa.Connection]:
        """Opens a write transaction.

        An `exclusive` one survives a power cut, and no other exclusive one runs on any replica.
        """
        return self._transaction("write", exclusive)

    def retry(self) -> None:
        """Checks whether an unresponsive database is back. Raises `StoreError`."""
        if self._is_unresponsive:
            with self._transaction("read", is_retry=True):
                self._is_unresponsive = False

    @abstractmethod
    def flush(self) -> None:
        """Makes what was committed survive a power cut."""

    def close(self) -> None:
        self._engine.dispose()

    @abstractmethod
    def _begin_writing(self, connection: sa.Connection, exclusive: bool) -> None: ...

    @abstractmethod
    def _read_format(self, connection: sa.Connection) -> str:
        """Returns the format's version, and prepares the transaction."""

    def _begin_migrating(self, connection: sa.Connection) -> None:
        self._begin_writing(connection, exclusive=True)

    def _connect(self) -> AbstractContextManager[sa.Connection]:
        return self._engine.connect()

    @contextmanager
    def _transaction(
        self, operation: str, exclusive: bool = False, is_retry: bool = False
    ) -> Iterator[sa.Connection]:
        with self._failing_as(operation):
            if self._is_unresponsive and not is_retry:
                raise StoreError("it does not answer")
            with self._connect() as connection:
                if not self._is_migrated:
                    self._migrate(connection)
                with connection.begin():
                    if not self._is_ours(self._read_format(connection)):
                        raise StoreError("it has gone back to an earlier format")
                    if operation == "write":
                        self._begin_writing(connection, exclusive)
                    yield connection

    @contextmanager
    def _failing_as(self, operation: str) -> Iterator[None]:
        started = time.monotonic()
        try:
            yield
        except (sa.exc.SQLAlchemyError, sqlite3.Error, OSError, StoreError) as error:
            # The database that comes back may be a new or a restored one.
            self._is_migrated = False
            if time.monotonic() - started > _SLOW_FAILURE_SECONDS:
                self._is_unresponsive = True
            self._on_error(operation)
            if self.newer_version:
                raise NewerFormat(self.newer_version) from None
            raise store_error(error) from None

    def _is_ours(self, version: str | None) -> bool:
        """Whether the format needs no migration. Raises `NewerFormat`."""
        is_known = version in (None, *_EARLIER_VERSIONS, schema.VERSION)
        self.newer_version = None if is_known else version
        if not is_known:
            raise NewerFormat(str(version))
        return version == schema.VERSION

    def _migrate(self, connection: sa.Connection) -> None:
        with connection.begin():
            is_ours = self._is_ours(_version(connection))
        if not is_ours:
            self._fence(connection)
            with connection.begin():
                self._begin_migrating(connection)
                if not self._is_ours(version := _version(connection)):
                    if version in fence.FORMATS:
                        fence.remove(connection)
                    _upgrade(connection)
        self._is_migrated = True

    def _fence(self, connection: sa.Connection) -> None:
        with connection.begin():
            self._begin_migrating(connection)
            if not (self._is_shared and _version(connection) in fence.FORMATS):
                return
            fence.erect(connection)
        log.warning("taking earlier servers out of service, before migrating the store")
        time.sleep(fence.WAIT_SECONDS)


def _version(connection: sa.Connection) -> str | None:
    if not sa.inspect(connection).has_table(schema.VERSION_TABLE):
        return None
    return connection.scalar(sa.text(f"SELECT version_num FROM {schema.VERSION_TABLE}"))


def _upgrade(connection: sa.Connection) -> None:
    # Alembic is slow to import, and most starts do not need it.
    from alembic import command, config

    settings = config.Config(attributes={"connection": connection})
    migrations = str(Path(__file__).parent / "migrations")
    settings.set_main_option("script_location", migrations.replace("%", "%%"))
    command.upgrade(settings, "head")


def store_error(error: Exception) -> StoreError:
    if isinstance(error, StoreError):
        return error
    cause = getattr(error, "orig", error)
    name = getattr(cause, "sqlite_errorname", None) or getattr(cause, "sqlstate", None)
    # Python 3.10 gives SQLite's errors no name.
    is_full = name in _DISK_FULL or str(cause) == "database or disk is full"
    code = StatusCode.RESOURCE_EXHAUSTED if is_full else StatusCode.UNAVAILABLE
    return StoreError(str(cause).partition("\n")[0], code)


class Queries:
    """The base of each group of queries."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._upserts: dict[tuple[str, ...], sa.Executable] = {}

    def _all(self, query: sa.Select) -> Sequence[sa.Row]:
        with self._database.reading() as connection:
            return connection.execute(query).all()

    def _put(self, connection: sa.Connection, table: sa.Table, values: dict[str, Any]) -> None:
        """Inserts a row, or updates the given columns if it exists."""
        # Building a statement takes longer than running it.
        if (statement := self._upserts.get(shape := (table.name, *values))) is None:
            insert = self._database.insert(table)
            changes = {c: insert.excluded[c] for c in values if not table.c[c].primary_key}
            statement = insert.on_conflict_do_update(index_elements=table.primary_key, set_=changes)
            self._upserts[shape] = statement
        connection.execute(statement, values)


def network_row(connection: sa.Connection, network_id: str, *columns: Any) -> sa.Row:
    row = connection.execute(sa.select(*columns).where(networks.c.id == network_id)).first()
    if row is None:
        raise not_registered(network_id)
    return row


def feed_names(network_id: str) -> sa.Select:
    return sa.select(feeds.c.name).where(feeds.c.network_id == network_id)


def is_feed(network_id: str, feed: str) -> sa.ColumnElement[bool]:
    return (feeds.c.network_id == network_id) & (feeds.c.name == feed)
