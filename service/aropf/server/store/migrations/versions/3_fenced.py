"""Shuts out earlier servers. Feeds gain strictness and their gauges, and networks a checksum."""

import json
import time
import zlib
from contextlib import suppress

import sqlalchemy as sa
from alembic import op
from google.protobuf.message import DecodeError

from aropf_client import v1

revision = "3"
down_revision = "2"

_SUMMARIZED = (
    *("termination", "objective_per_hour", "penalty_per_hour", "max_violation_pu", "losses_mw"),
    *("iterations", "solve_seconds", "warm_started", "coordinator", "fell_back"),
    *("snapshot_time", "finish_time", "network_fingerprint"),
)
_VERDICTS = {1: "secure", 2: "insecure", 3: "incomplete"}
_IS_FEED = "WHERE network_id = :id AND name = :name"


def upgrade() -> None:
    # Every solve of an earlier server reads this column.
    op.execute("ALTER TABLE aropf_networks RENAME COLUMN revision TO content_revision")
    for column in (
        sa.Column("checksum", sa.BigInteger),
        sa.Column("other_request_keys", sa.Text),
        sa.Column("warning", sa.Text),
    ):
        op.add_column("aropf_lineages", column)
    _widen_feeds()
    for (network_id,) in _run("SELECT id FROM aropf_networks").all():
        _add_checksum(network_id)
    for network_id, name in _run("SELECT network_id, name FROM aropf_feeds").all():
        with suppress(DecodeError):
            _fill({"id": network_id, "name": name})
    start = "UPDATE aropf_feeds SET start_time = coalesce(answer_time, :now)"
    _run(start, now=time.time())


def _widen_feeds() -> None:
    # SQLite's table is made anew, to keep its large columns last.
    is_sqlite = op.get_bind().dialect.name == "sqlite"
    with op.batch_alter_table("aropf_feeds", recreate="always" if is_sqlite else "never") as feeds:
        for column in (
            sa.Column("strict", sa.Boolean, nullable=False, server_default=sa.false()),
            sa.Column("start_time", sa.Double),
            sa.Column("snapshot_time", sa.Double),
            sa.Column("snapshot_key", sa.Text),
            sa.Column("gauges", sa.Text),
            sa.Column("security_gauges", sa.Text),
        ):
            feeds.add_column(column, insert_before="summary" if is_sqlite else None)


def _add_checksum(id: str) -> None:
    # A server of format 1 may have registered it, with no lineage.
    _run("INSERT INTO aropf_lineages (network_id) VALUES (:id) ON CONFLICT DO NOTHING", id=id)
    *blobs, changed_rows = _run(
        "SELECT description, regionalization, network, changed_rows "
        "FROM aropf_networks JOIN aropf_lineages ON network_id = id WHERE id = :id",
        id=id,
    ).one()
    crc = zlib.crc32(b"".join([*blobs, (changed_rows or "").encode()]))
    _run("UPDATE aropf_lineages SET checksum = :crc WHERE network_id = :id", id=id, crc=crc)


def _fill(feed: dict[str, str]) -> None:
    summary = _mended_summary(feed)
    if summary.HasField("snapshot_time"):
        _set(feed, snapshot_time=summary.snapshot_time.ToNanoseconds() / 1e9)
    if found := summary.security_verdict:
        gauges = [["security_verdict", word, int(n == found)] for n, word in _VERDICTS.items()]
        gauges.append(["security_timestamp_seconds", None, summary.finish_time.seconds])
        _set(feed, security_gauges=json.dumps(gauges))


def _mended_summary(feed: dict[str, str]) -> v1.SolutionSummary:
    """A server of format 1 that outlived the migration to 2 wrote a solution and history alone."""
    newest = (
        "SELECT summary FROM aropf_summaries WHERE network_id = :id AND feed = :name "
        "ORDER BY id DESC LIMIT 1"
    )
    query = f"SELECT summary, solution NOTNULL AND summary = ({newest}) FROM aropf_feeds {_IS_FEED}"
    stored, is_newest = _run(query, **feed).one()
    summary = v1.SolutionSummary.FromString(stored or b"")
    if is_newest:
        return summary
    content = _run(f"SELECT solution FROM aropf_feeds {_IS_FEED}", **feed).scalar()
    solution = v1.Solution.FromString(content or b"")
    if solution.finish_time == summary.finish_time:
        return summary
    kept = {f.name: value for f, value in solution.ListFields() if f.name in _SUMMARIZED}
    summary = v1.SolutionSummary(**kept, warning_count=len(solution.warnings))
    finished = solution.finish_time.ToNanoseconds() / 1e9 or time.time()
    _set(feed, summary=summary.SerializeToString() or None, request=None, answer_time=finished)
    return summary


def _set(feed: dict[str, str], **values: object) -> None:
    changes = ", ".join(f"{name} = :{name}" for name in values)
    _run(f"UPDATE aropf_feeds SET {changes} {_IS_FEED}", **feed, **values)


def _run(statement: str, **values: object) -> sa.Result:
    return op.get_bind().execute(sa.text(statement), values)
