"""The store as an SQLite file."""

import sqlite3
import threading
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import sqlalchemy as sa
import structlog
from sqlalchemy.dialects import sqlite

from aropf.server.store.database import Database, StoreError, store_error
from aropf.server.store.schema import VERSION_TABLE

log = structlog.get_logger()

_PRAGMAS = (
    # A solve writes a few large blobs, which large pages take in fewer system calls.
    "page_size = 16384",
    "journal_mode = WAL",
    # A last resort, since it holds up the commit. `flush` does it while others go on.
    "wal_autocheckpoint = 4096",
    "foreign_keys = ON",
    "secure_delete = FAST",
)
_CHECKPOINT, _FLUSH_PASSES = "PRAGMA wal_checkpoint(PASSIVE)", 4
_SHARED = (
    "another process has the store's file open. If it is a server, both now write the same feeds: "
    "stop one, or give it another --store. Replicas need PostgreSQL"
)


class Sqlite(Database):
    """An SQLite database on one shared connection, which is quicker than file locks."""

    insert = staticmethod(sqlite.insert)

    def __init__(self, path: Path, on_error: Callable[[str], None]) -> None:
        self._path = path.resolve()
        self._lock = threading.Lock()
        self._connection: sa.Connection | None = None
        self._flushing = threading.Lock()
        self._flusher: sqlite3.Connection | None = None
        self._inode = 0
        engine = sa.create_engine(
            "sqlite://", creator=self._open, poolclass=sa.StaticPool, hide_parameters=True
        )
        super().__init__(engine, on_error)

    def flush(self) -> None:
        """Checkpoints the write-ahead log on a second connection, so that no solve waits."""
        with self._transaction("write"):
            pass
        try:
            with self._flushing:
                if self._flusher:
                    self._copy_log(self._flusher)
        except sqlite3.Error as error:
            self._on_error("write")
            raise store_error(error) from None

    def _copy_log(self, flusher: sqlite3.Connection) -> None:
        """Checkpoints in a few passes: the log restarts only if one ends before the next commit."""
        copied = None
        for _ in range(_FLUSH_PASSES):
            before, copied = copied, flusher.execute(_CHECKPOINT).fetchall()
            if copied == before:
                return

    def close(self) -> None:
        with self._lock:
            self._disconnect()

    def _begin_writing(self, connection: sa.Connection, exclusive: bool) -> None:
        """Begins a write. At NORMAL it survives a crash at once, and a power cut after `flush`."""
        driver = _driver(connection)
        driver.execute(f"PRAGMA synchronous = {'FULL' if exclusive else 'NORMAL'}")
        driver.execute("BEGIN IMMEDIATE")

    def _read_format(self, connection: sa.Connection) -> str:
        rows = _driver(connection).execute(f"SELECT version_num FROM {VERSION_TABLE}").fetchall()
        return "".join(version for (version,) in rows)

    @contextmanager
    def _connect(self) -> Iterator[sa.Connection]:
        with self._lock:
            self._follow_file()
            self._connection = connection = self._connection or self._engine.connect()
            try:
                yield connection
            except Exception:
                # A commit that failed may have left its transaction open.
                _driver(connection).rollback()
                raise

    def _open(self) -> Any:
        self._path.parent.mkdir(parents=True, exist_ok=True)
        self._is_shared = _is_open_elsewhere(self._path)
        if self._is_shared:
            log.warning(_SHARED, path=str(self._path))
        connection = sqlite3.connect(self._path, check_same_thread=False)
        for pragma in _PRAGMAS:
            connection.execute(f"PRAGMA {pragma}")
        self._inode = self._path.stat().st_ino
        self._flusher = sqlite3.connect(self._path, check_same_thread=False)
        # It opens the log at its first read, which must not be that of a later file.
        self._flusher.execute("PRAGMA schema_version").fetchall()
        return connection

    def _disconnect(self) -> None:
        with self._flushing:
            if self._flusher is not None:
                self._flusher.close()
            self._flusher = None
        if self._connection is not None:
            self._connection.close()
        self._engine.dispose()
        self._connection = None

    def _follow_file(self) -> None:
        """Handles a deleted or replaced file, to which SQLite would otherwise go on writing."""
        if self._connection is None:
            return
        try:
            inode = self._path.stat().st_ino
        except FileNotFoundError:
            self._write_back(_driver(self._connection))
            return
        if inode != self._inode:
            self._leave_old_file()
            raise StoreError(f"{self._path} was replaced; going on with the new file")

    def _write_back(self, connection: sqlite3.Connection) -> None:
        copy = self._path.with_name(f"{self._path.name}-copy")
        self._path.parent.mkdir(parents=True, exist_ok=True)
        with closing(sqlite3.connect(copy)) as target:
            connection.backup(target)
        self._leave_old_file()
        copy.rename(self._path)
        self._on_error("write")
        log.error("the store's file was deleted, and has been written back", path=str(self._path))

    def _leave_old_file(self) -> None:
        """Disconnects and deletes the write-ahead log, which must not reach another file."""
        self._disconnect()
        for ending in ("-wal", "-shm"):
            self._path.with_name(self._path.name + ending).unlink(missing_ok=True)


def _is_open_elsewhere(path: Path) -> bool:
    """With a write-ahead log, even an idle connection keeps others from locking the whole file."""
    with closing(sqlite3.connect(path, timeout=0)) as probe:
        try:
            probe.executescript("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE; ROLLBACK")
        except sqlite3.OperationalError as error:
            return "locked" in str(error)
    return False


def _driver(connection: sa.Connection) -> Any:
    return connection.connection.driver_connection
