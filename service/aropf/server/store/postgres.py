"""The store in PostgreSQL, which replicas share."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql

from aropf.server.settings import unusable
from aropf.server.store.database import Database
from aropf.server.watched import Watched, read_secret

_ADVISORY_LOCK = int.from_bytes(b"aropf")
# A database that vanishes must fail a call in seconds. The URL's own parameters come first.
_CONNECTION_DEFAULTS = {
    "application_name": "aropf",
    "connect_timeout": "3",
    "keepalives_idle": "5",
    "keepalives_interval": "1",
    "tcp_user_timeout": "5000",
}
# Nor may a replica that vanishes with a lock hold up the others for long.
_SESSION = "SET lock_timeout = '20s'; SET idle_in_transaction_session_timeout = '15s'"


class Postgres(Database):
    insert = staticmethod(postgresql.insert)

    def __init__(
        self, address: str, password_file: Path | None, on_error: Callable[[str], None]
    ) -> None:
        try:
            url = sa.make_url(address).set(drivername="postgresql+psycopg")
            engine = sa.create_engine(
                url.set(query=_CONNECTION_DEFAULTS | dict(url.query)),
                pool_pre_ping=True,
                pool_timeout=5,
                hide_parameters=True,
            )
        except ImportError:
            raise unusable("store", "PostgreSQL needs aropf's extra `postgres`") from None
        except (sa.exc.ArgumentError, ValueError):
            raise unusable("store", "is not postgresql://USER@HOST:PORT/DATABASE") from None
        sa.event.listen(engine, "connect", _set_up_session)
        if password_file:
            _use_password(engine, password_file)
        super().__init__(engine, on_error)

    def flush(self) -> None:
        """Each commit has already waited for the disk."""

    def _begin_writing(self, connection: sa.Connection, alone: bool) -> None:
        if alone:
            connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_ADVISORY_LOCK)))


def _set_up_session(connection: Any, record: object) -> None:
    connection.execute(_SESSION)
    connection.commit()


def _use_password(engine: sa.Engine, path: Path) -> None:
    password = Watched([path], lambda: read_secret("store_password_file", path).rstrip("\r\n"))

    @sa.event.listens_for(engine, "do_connect")
    def add_password(dialect: object, record: object, args: object, parameters: dict) -> None:
        parameters["password"] = password.current()
