"""The store's queries about networks."""

import zlib
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import sqlalchemy as sa
from google.protobuf.message import DecodeError
from grpc import StatusCode

from aropf.server.rpc.errors import CallError, not_registered
from aropf.server.store.database import Queries, feed_names, is_feed
from aropf.server.store.schema import feeds, lineages, networks
from aropf_client import v1

# From a feed's `warm_start` and `warned_rows`, the new values of its columns.
CarryFeed = Callable[[bytes | None, str | None], dict[str, Any]]

_KEPT_REQUESTS = 16


class NetworkRecord(NamedTuple):
    """A network's stored row, with its lineage. `schema.py` describes the columns."""

    id: str
    revision: str
    request_key: str
    content_key: str
    strategies_key: str
    summary: bytes
    description: bytes
    regionalization: bytes
    network: bytes
    former_fingerprint: str | None = None
    changed_rows: str | None = None
    other_request_keys: str | None = None


class Registration(NamedTuple):
    """The columns of a stored network that a new registration is compared with."""

    revision: str
    request_key: str
    content_key: str
    description: bytes
    former_fingerprint: str | None
    other_request_keys: str | None
    warning: str | None
    is_damaged: bool

    @property
    def request_keys(self) -> list[str]:
        return [self.request_key, *(self.other_request_keys or "").split()]

    def after_request(self, key: str) -> "Registration":
        """Returns it with this request as the latest that was read as the network."""
        others = [each for each in self.request_keys if each != key][:_KEPT_REQUESTS]
        return self._replace(request_key=key, other_request_keys=" ".join(others) or None)


class NetworkQueries(Queries):
    def registration(self, network_id: str) -> Registration | None:
        if (row := self._whole(network_id)) is None:
            return None
        found = (getattr(row, name) for name in Registration._fields[:-1])
        return Registration._make((*found, _is_damaged(row)))

    def network(self, network_id: str) -> NetworkRecord:
        row = self._intact(network_id)
        return NetworkRecord._make(getattr(row, name) for name in NetworkRecord._fields)

    def note_request(self, network_id: str, registration: Registration) -> None:
        """Stores its keys of requests and its warning, unless the network has changed since."""
        is_held = (networks.c.id == network_id) & (networks.c.revision == registration.revision)
        lineage = {name: getattr(registration, name) for name in ("other_request_keys", "warning")}
        with self._database.writing(exclusive=True) as connection:
            keyed = networks.update().where(is_held).values(request_key=registration.request_key)
            if connection.execute(keyed).rowcount:
                self._put(connection, lineages, {"network_id": network_id, **lineage})

    def put_network(
        self, record: NetworkRecord, follows: str | None, carry: CarryFeed | None, max_networks: int
    ) -> bool:
        """Stores the network if its stored revision is still `follows`. Returns whether it did."""
        held = sa.select(networks.c.revision).where(networks.c.id == record.id).with_for_update()
        values = record._asdict()
        lineage = {name: values.pop(name) for name in record._fields if name in lineages.c}
        lineage |= {"checksum": _checksum(record), "warning": None}
        with self._database.writing(exclusive=True) as connection:
            if connection.scalar(held) != follows:
                return False
            count = connection.execute(sa.select(sa.func.count()).select_from(networks))
            if follows is None and count.scalar_one() >= max_networks:
                problem = f"the limit of {max_networks} networks is reached; delete one first"
                raise CallError(StatusCode.RESOURCE_EXHAUSTED, problem)
            self._put(connection, networks, values)
            self._put(connection, lineages, {"network_id": record.id, **lineage})
            if carry:
                _carry_feeds(connection, record.id, carry)
        return True

    def describe(self, network_id: str, include_network: bool = False) -> v1.GetNetworkResponse:
        row = self._intact(network_id)
        # RegisterNetworkResponse is the first fields of GetNetworkResponse.
        description = v1.GetNetworkResponse.FromString(row.description)
        description.warnings.extend(filter(None, [row.warning]))
        description.feeds.extend(sorted(each.name for each in self._all(feed_names(network_id))))
        if include_network:
            description.network.ParseFromString(row.network)
        return description

    def network_summaries(
        self, only: Collection[str] | None, limit: int, after: str = ""
    ) -> list[v1.NetworkSummary]:
        query = sa.select(*networks.c["id", "summary"]).where(networks.c.id > after)
        if only is not None:
            query = query.where(networks.c.id.in_(only))
        rows = self._all(query.order_by(networks.c.id).limit(limit))
        return [_summary(*row) for row in rows]

    def network_revisions(self) -> dict[str, str]:
        return {row.id: row.revision for row in self._all(sa.select(*networks.c["id", "revision"]))}

    def strategies(self, key: str) -> Sequence[v1.Strategy]:
        """Returns the strategies of any network with this `strategies_key`, or none."""
        found = self._all(sa.select(networks.c.id).where(networks.c.strategies_key == key).limit(1))
        if found and (row := self._whole(found[0].id)) and not _is_damaged(row):
            return v1.RegisterNetworkResponse.FromString(row.description).strategies
        return ()

    def _intact(self, network_id: str) -> sa.Row:
        """Returns the network's row. Raises DATA_LOSS if it is not as it was written."""
        if (row := self._whole(network_id)) is None:
            raise not_registered(network_id)
        if _is_damaged(row):
            problem = f"the stored network {network_id!r} is damaged: register it again"
            raise CallError(StatusCode.DATA_LOSS, problem)
        return row

    def _whole(self, network_id: str) -> sa.Row | None:
        columns = (column.label(column.key) for column in (*networks.c, *lineages.c))
        query = sa.select(*columns).select_from(networks.outerjoin(lineages))
        return next(iter(self._all(query.where(networks.c.id == network_id))), None)

    def delete_network(self, network_id: str) -> None:
        with self._database.writing(exclusive=True) as connection:
            if not connection.execute(
                networks.delete().where(networks.c.id == network_id)
            ).rowcount:
                raise not_registered(network_id)


def _summary(network_id: str, content: bytes) -> v1.NetworkSummary:
    """Parses a stored summary. A damaged one does not fail the list that it is in."""
    summary = v1.NetworkSummary()
    with suppress(DecodeError):
        summary.ParseFromString(content)
    summary.network_id = network_id
    return summary


def _checksum(row: NetworkRecord | sa.Row) -> int:
    blobs = row.description, row.regionalization, row.network, (row.changed_rows or "").encode()
    return zlib.crc32(b"".join(blobs))


def _is_damaged(row: sa.Row) -> bool:
    return row.checksum not in (None, _checksum(row))


def _carry_feeds(connection: sa.Connection, network_id: str, carry: CarryFeed) -> None:
    for name in connection.scalars(feed_names(network_id)).all():
        own = is_feed(network_id, name)
        old = connection.execute(sa.select(*feeds.c["warm_start", "warned_rows"]).where(own)).one()
        connection.execute(feeds.update().where(own).values(carry(*old)))
