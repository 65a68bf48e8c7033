"""The store's interface to the server. Each method is one transaction."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from aropf.server.settings import Settings, unusable
from aropf.server.store.database import Database, NewerFormat, StoreError
from aropf.server.store.feeds import FeedQueries
from aropf.server.store.networks import NetworkQueries
from aropf.server.store.running import RunningQueries
from aropf.server.store.sqlite import Sqlite


class Store(NetworkQueries, FeedQueries, RunningQueries):
    """All queries, on the database that the settings name.

    Methods raise `StoreError` or `NewerFormat`, and NOT_FOUND for a network that is not registered.
    """

    def __init__(self, settings: Settings, on_error: Callable[[str], None]) -> None:
        super().__init__(_database(settings, on_error))
        with _refusing_to_start():
            # A migration takes earlier servers out of service, so it waits until this one is ready.
            self._awaits_migration = self._database.is_older()
            if not self._awaits_migration:
                self.feeds()

    @property
    def has_newer_format(self) -> bool:
        return self._database.newer_version is not None

    def migrate(self) -> None:
        """Brings an earlier format up to date. Raises `InputError` if the store cannot be used."""
        if self._awaits_migration:
            with _refusing_to_start():
                self.feeds()

    def retry(self) -> None:
        self._database.retry()

    def flush(self) -> None:
        self._database.flush()

    def close(self) -> None:
        self._database.close()


@contextmanager
def _refusing_to_start() -> Iterator[None]:
    try:
        yield
    except (StoreError, NewerFormat) as error:
        raise unusable("store", error.problem) from None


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
