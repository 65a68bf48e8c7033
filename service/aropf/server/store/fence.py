"""Takes running servers of formats 1 and 2 out of service, before their store is migrated.

Those servers read the format only when they start, and after a failed query. Whenever a query
fails, they go on answering from memory, and ignore the fields that they do not know. So they must
first be made to empty their caches:

1. `erect` gives every network a new revision, and hides the column that holds it. A solve then
   cannot load its network, and ends with `UNAVAILABLE`. No answer is stored.
2. Within `WAIT_SECONDS`, each server's maintenance drops the networks whose revision has changed.
3. `remove` goes with the migration to format 3, after which their every query fails.

From format 3 on, a server reads the format in each transaction, and needs none of this.
"""

import sqlalchemy as sa

from aropf.server.store.schema import VERSION_TABLE

FORMATS = "1", "2"
# Their maintenance runs every 5 seconds.
WAIT_SECONDS = 7.0

_HIDDEN_VERSION = f"{VERSION_TABLE}_fenced"
# After the failure in step 1, each must find its own format, or its maintenance fails too. A server
# of format 1 may have outlived the migration to 2. Any later server that finds 1 takes the lock and
# reads again.
_EACH_ITS_OWN = f"""
    CREATE VIEW {VERSION_TABLE} AS SELECT CASE
        WHEN EXISTS (SELECT FROM pg_locks WHERE locktype = 'advisory' AND pid = pg_backend_pid())
        THEN version_num ELSE '1' END AS version_num
    FROM {_HIDDEN_VERSION}
"""


def erect(connection: sa.Connection) -> None:
    if _stands(connection):
        return
    if connection.dialect.name == "postgresql":
        connection.exec_driver_sql(f"ALTER TABLE {VERSION_TABLE} RENAME TO {_HIDDEN_VERSION}")
        connection.exec_driver_sql(_EACH_ITS_OWN)
    connection.exec_driver_sql("ALTER TABLE aropf_networks RENAME COLUMN network TO fenced")
    connection.exec_driver_sql("UPDATE aropf_networks SET revision = revision || '+'")


def remove(connection: sa.Connection) -> None:
    if not _stands(connection):
        return
    if connection.dialect.name == "postgresql":
        connection.exec_driver_sql(f"DROP VIEW {VERSION_TABLE}")
        connection.exec_driver_sql(f"ALTER TABLE {_HIDDEN_VERSION} RENAME TO {VERSION_TABLE}")
    connection.exec_driver_sql("ALTER TABLE aropf_networks RENAME COLUMN fenced TO network")


def _stands(connection: sa.Connection) -> bool:
    columns = sa.inspect(connection).get_columns("aropf_networks")
    return any(column["name"] == "fenced" for column in columns)
