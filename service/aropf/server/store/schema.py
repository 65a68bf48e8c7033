"""The tables as the newest migration leaves them. Blobs are the API's messages unless noted.

Large columns come last, because SQLite reaches a column by walking through those before it.
"""

import time
from typing import Any

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    false,
)

VERSION = "3"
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
    _required("content_revision", Text, key="revision"),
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

lineages = Table(
    "aropf_lineages",
    metadata,
    _network_id(primary_key=True),
    # What earlier versions knew it by, with spaces between. Requests may give any until a replace.
    Column("former_fingerprint", Text),
    # JSON: [element, id, was, now] for each id to which a replacement gave another meaning.
    Column("changed_rows", Text),
    # A CRC-32 of the network's last three columns, and of `changed_rows`.
    Column("checksum", BigInteger),
    # Of further requests that were read as this network, with spaces between.
    Column("other_request_keys", Text),
    # For each answer: that today's readers give the network's file other values.
    Column("warning", Text),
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
    _required("real_time", Boolean, server_default=false()),
    # Of the latest answer, which also tells a replica whether it holds the latest `recent`.
    Column("answer_time", Double),
    _required("strict", Boolean, server_default=false()),
    # When it was first answered or marked.
    Column("start_time", Double, default=lambda: time.time()),
    # Of the latest answer's snapshot, if it had a time; and a digest of its request.
    Column("snapshot_time", Double),
    Column("snapshot_key", Text),
    # JSON: [metric, label, value] for each, of the latest answer and the latest check of outages.
    Column("gauges", Text),
    Column("security_gauges", Text),
    Column("summary", LargeBinary),
    # JSON: [element, id] for each of the network's changed rows that an answer has warned of.
    Column("warned_rows", Text),
    # In the versioned formats of Recent.to_bytes and of the solver's codec.
    Column("recent", LargeBinary),
    Column("warm_start", LargeBinary),
    # The latest, and the SolveRequest or SolveStreamRequest that it answers.
    Column("solution", LargeBinary),
    Column("request", LargeBinary),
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

# Work that has lasted some seconds, so that any replica can list and cancel it.
running = Table(
    "aropf_running",
    metadata,
    _required("id", Text, primary_key=True),
    # Of the process that has it, which renews `seen_time`.
    _required("owner", Text),
    _required("seen_time", Double),
    _required("cancelled", Boolean, server_default=false()),
    _required("description", LargeBinary),
)
