"""The store in PostgreSQL, which replicas share."""

import re
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import psycopg
import sqlalchemy as sa
from psycopg.abc import PQGen
from psycopg.conninfo import conninfo_to_dict
from sqlalchemy.dialects import postgresql

from aropf.network.faults import InputError
from aropf.server.access.watched import Watched, read_secret
from aropf.server.settings import unusable
from aropf.server.store.database import Database
from aropf.server.store.schema import VERSION_TABLE

_ADVISORY_LOCK = int.from_bytes(b"aropf", "big")
_MIGRATION_LOCK = _ADVISORY_LOCK + 1
# A database that vanishes must fail a call in seconds. The URL's own parameters come first.
_CONNECTION_DEFAULTS = {
    "application_name": "aropf",
    "connect_timeout": "3",
    "keepalives_idle": "5",
    "keepalives_interval": "1",
    "target_session_attrs": "read-write",
    "tcp_user_timeout": "5000",
}
# psycopg's own parameter. By default nothing is prepared, since a pooler may not keep it.
_PREPARE = re.compile(r"(?<=[?&])prepare_threshold=(\d{1,9}|none)(?:&|$)", re.IGNORECASE)
# Nor may a replica that vanishes with a lock hold up the others for long.
# They are set for each transaction, since behind a pooler the session is not ours.
_TIMEOUTS = (
    "set_config('lock_timeout', '20s', true), "
    "set_config('idle_in_transaction_session_timeout', '15s', true)"
)
# How long the database may be silent: at the pool's ping, whose failure only means a new
# connection; in most transactions; and in those that may migrate or delete a long history.
_PING_SECONDS, _USUAL_SECONDS, _EXCLUSIVE_SECONDS = 1.0, 5.0, 60.0
_SEVERAL_HOSTS = re.compile(r"[^/]*//(?:[^/]*@)?[^/@?]*,[^/@?]*(?:[/?]|$)")


class Postgres(Database):
    insert = staticmethod(postgresql.insert)
    _is_shared = True

    def __init__(
        self, address: str, password_file: Path | None, on_error: Callable[[str], None]
    ) -> None:
        try:
            url, parameters = _parsed(address)
            engine = sa.create_engine(
                url,
                connect_args=parameters,
                pool_pre_ping=True,
                pool_timeout=5,
                hide_parameters=True,
            )
        except InputError:
            raise
        except (sa.exc.ArgumentError, psycopg.ProgrammingError, ValueError):
            form = "postgresql://USER@HOST:PORT[,HOST:PORT...]/DATABASE"
            raise unusable("store", f"is not {form}") from None
        self._password = _watched_password(password_file) if password_file else None
        sa.event.listen(engine, "do_connect", self._open)
        sa.event.listen(engine, "handle_error", _drop_if_write_was_refused)
        if (parameters | dict(url.query))["target_session_attrs"] == "read-write":
            sa.event.listen(
                engine, "checkout", lambda connection, *_: _drop_if_read_only(connection)
            )
        sa.event.listen(
            engine, "checkout", lambda connection, *_: _set_timeout(connection, _USUAL_SECONDS)
        )
        sa.event.listen(
            engine, "checkin", lambda connection, *_: _set_timeout(connection, _PING_SECONDS)
        )
        super().__init__(engine, on_error)

    def flush(self) -> None:
        """Does nothing, since each commit has already waited for the disk."""

    def _begin_writing(self, connection: sa.Connection, exclusive: bool) -> None:
        if exclusive:
            _set_timeout(connection.connection.driver_connection, _EXCLUSIVE_SECONDS)
            connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_ADVISORY_LOCK)))

    def _begin_migrating(self, connection: sa.Connection) -> None:
        _set_timeout(connection.connection.driver_connection, _EXCLUSIVE_SECONDS)
        connection.exec_driver_sql(f"SELECT {_TIMEOUTS}, pg_advisory_xact_lock({_MIGRATION_LOCK})")
        # This waits for every transaction, since each reads the table before it takes any lock.
        if sa.inspect(connection).has_table(VERSION_TABLE):
            connection.exec_driver_sql(f"LOCK TABLE {VERSION_TABLE}")
        super()._begin_migrating(connection)

    def _read_format(self, connection: sa.Connection) -> str:
        query = f"SELECT version_num, {_TIMEOUTS} FROM {VERSION_TABLE}"
        return connection.exec_driver_sql(query).scalar_one()

    def _open(
        self, dialect: object, record: object, arguments: list, parameters: dict
    ) -> "_Connection":
        password: dict = {"password": self._password.current()} if self._password else {}
        return _Connection.connect(*arguments, **parameters | password)


class _Connection(psycopg.Connection):
    """A connection with a timeout on silence. TCP's own timeouts miss a frozen database."""

    silence_seconds = _USUAL_SECONDS

    def wait(self, gen: PQGen[Any], *arguments: Any, **options: Any) -> Any:
        return super().wait(self._watched(gen), *arguments, **options)

    def _watched(self, exchange: PQGen[Any]) -> PQGen[Any]:
        """Relays a protocol exchange, and raises if the socket stays silent for too long.

        psycopg resumes an exchange ten times a second, saying whether the socket is ready.
        """
        heard = time.monotonic()
        try:
            wanted = next(exchange)
            while True:
                if ready := (yield wanted):
                    heard = time.monotonic()
                elif time.monotonic() - heard > self.silence_seconds:
                    self.close()
                    raise psycopg.OperationalError(f"no answer in {self.silence_seconds:g} s")
                wanted = exchange.send(ready)
        except StopIteration as end:
            return end.value


def _parsed(address: str) -> tuple[sa.URL, dict[str, Any]]:
    """Returns the engine's URL and libpq's parameters. Only libpq reads a list of hosts."""
    threshold = next(iter(_PREPARE.findall(address)), "")
    own = {"prepare_threshold": int(threshold) if threshold.isdecimal() else None}
    address = _PREPARE.sub("", address).rstrip("?&")
    if _SEVERAL_HOSTS.match(address):
        given = conninfo_to_dict(f"postgresql://{address.partition('://')[2]}")
        return sa.URL.create("postgresql+psycopg"), {**_CONNECTION_DEFAULTS, **given, **own}
    url = sa.make_url(address).set(drivername="postgresql+psycopg")
    known = {option.keyword.decode() for option in psycopg.pq.Conninfo.get_defaults()}
    if unknown := sorted(url.query.keys() - known):
        rule = "libpq's, or prepare_threshold as a number or None"
        raise unusable("store", f"its parameter {unknown[0]!r:.40} is not one of {rule}")
    defaults = {k: value for k, value in _CONNECTION_DEFAULTS.items() if k not in url.query}
    return url, {**defaults, **own}


def _drop_if_read_only(connection: _Connection) -> None:
    """Drops the pool if its node was demoted, since it would serve stale reads.

    From version 14, PostgreSQL reports this in reply to the ping.
    """
    if "on" in map(
        connection.info.parameter_status, ("in_hot_standby", "default_transaction_read_only")
    ):
        raise sa.exc.InvalidatePoolError("the node is read-only")


def _drop_if_write_was_refused(context: sa.engine.ExceptionContext) -> None:
    if isinstance(context.original_exception, psycopg.errors.ReadOnlySqlTransaction):
        context.is_disconnect = True


def _set_timeout(connection: _Connection | None, silence_seconds: float) -> None:
    if connection is not None:
        connection.silence_seconds = silence_seconds


def _watched_password(path: Path) -> Watched[str]:
    return Watched([path], lambda: read_secret("store_password_file", path).rstrip("\r\n"))
