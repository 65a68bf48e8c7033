"""The tables as the newest migration leaves them. Blobs are the API's messages unless noted.

Large columns come last, because SQLite reaches a column by walking through those before it.
"""

from typing import Any

from sqlalchemy import (
    BigInteger,
    Column,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
)

VERSION = "1"
VERSION_TABLE = "aropf_version"

metadata = MetaData()


def _required(name: str, kind: Any, **options: Any) -> Column:
    return Column(name, kind, nullable=False, **options)


def _network_id(**options: Any) -> Column:
    return _required("network_id", ForeignKey(networks.c.id, ondelete="CASCADE"), **options)


networks = Table(
    "aropf_networks",
    metadata,
    _required("id", Text, primary_key=True),
    # New with each change of content, so that a replica can tell that its cache is stale.
    _required("revision", Text),
    # Digests: of the request, of the values and settings in it, and of what the strategies need.
    _required("request_key", Text),
    _required("content_key", Text),
    _required("strategies_key", Text, index=True),
    _required("summary", LargeBinary),
    # A RegisterNetworkResponse.
    _required("description", LargeBinary),
    _required("regionalization", LargeBinary),
    _required("network", LargeBinary),
)

feeds = Table(
    "aropf_feeds",
    metadata,
    _network_id(primary_key=True),
    _required("name", Text, primary_key=True),
    # Of the last optimal answer. Times are seconds since 1970.
    Column("success_time", Double),
    Column("objective_per_hour", Double),
    # New with each warm start, so that a replica can tell whether it holds the latest.
    Column("warm_revision", Text),
    # In the versioned format of WarmStart.to_bytes.
    Column("warm_start", LargeBinary),
    # The latest. Replacing the network clears it, and the warm start.
    Column("solution", LargeBinary),
)

summaries = Table(
    "aropf_summaries",
    metadata,
    _required("id", BigInteger().with_variant(Integer, "sqlite"), primary_key=True),
    _network_id(),
    _required("feed", Text),
    _required("finish_time", Double, index=True),
    _required("summary", LargeBinary),
    Index("ix_aropf_summaries_feed", "network_id", "feed", "id"),
)
