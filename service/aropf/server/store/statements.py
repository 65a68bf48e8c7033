"""What the store's queries share."""

from collections.abc import Sequence
from typing import Any

import sqlalchemy as sa

from aropf.server.rpc.errors import not_registered
from aropf.server.store.database import Database
from aropf.server.store.schema import feeds, networks


class Queries:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._upserts: dict[tuple[str, ...], sa.Executable] = {}

    def _all(self, query: sa.Select) -> Sequence[sa.Row]:
        with self._database.reading() as connection:
            return connection.execute(query).all()

    def _put(self, connection: sa.Connection, table: sa.Table, values: dict[str, Any]) -> None:
        """Insert a row, or change these of its columns."""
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
