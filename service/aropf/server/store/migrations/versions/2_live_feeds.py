"""A feed keeps its request, its recent values and its mark, and outlives a replacement."""

import time

import sqlalchemy as sa
from alembic import op

from aropf_client import v1

revision = "2"
down_revision = "1"

_SUMMARIZED = (
    *("termination", "objective_per_hour", "penalty_per_hour", "max_violation_pu", "losses_mw"),
    *("iterations", "solve_seconds", "warm_started", "coordinator", "fell_back"),
    *("snapshot_time", "finish_time", "network_fingerprint"),
)


def upgrade() -> None:
    op.create_table(
        "aropf_lineages",
        sa.Column(
            "network_id",
            sa.Text,
            sa.ForeignKey("aropf_networks.id", ondelete="CASCADE"),
            primary_key=True,
        ),
        sa.Column("former_fingerprint", sa.Text),
        sa.Column("changed_rows", sa.Text),
    )
    op.create_table(
        "aropf_running",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("owner", sa.Text, nullable=False),
        sa.Column("seen_time", sa.Double, nullable=False),
        _flag("cancelled"),
        sa.Column("description", sa.LargeBinary, nullable=False),
    )
    _widen_feeds()
    networks = op.get_bind().execute(sa.text("SELECT id, content_key FROM aropf_networks")).all()
    for network_id, content_key in networks:
        _fill(network_id, fingerprint=content_key.partition(":")[0])


def _widen_feeds() -> None:
    small = [
        _flag("real_time"),
        sa.Column("answer_time", sa.Double),
        sa.Column("summary", sa.LargeBinary),
        sa.Column("warned_rows", sa.Text),
        sa.Column("recent", sa.LargeBinary),
    ]
    # SQLite's table is made anew, to keep its large columns last.
    is_sqlite = op.get_bind().dialect.name == "sqlite"
    with op.batch_alter_table("aropf_feeds", recreate="always" if is_sqlite else "never") as feeds:
        for column in small:
            feeds.add_column(column, insert_before="warm_start" if is_sqlite else None)
        request = sa.Column("request", sa.LargeBinary)
        feeds.add_column(request, insert_after="solution" if is_sqlite else None)
    if not is_sqlite:
        for name in ("recent", "request"):
            op.execute(f"ALTER TABLE aropf_feeds ALTER COLUMN {name} SET STORAGE EXTERNAL")


def _fill(network_id: str, fingerprint: str) -> None:
    """In format 1, a feed's answer is always to the network as it is registered."""

    def run(statement: str, **values: object) -> sa.Result:
        return op.get_bind().execute(sa.text(statement), {"id": network_id, **values})

    run("INSERT INTO aropf_lineages VALUES (:id, :fingerprint, NULL)", fingerprint=fingerprint)
    run("UPDATE aropf_feeds SET answer_time = :now WHERE network_id = :id", now=time.time())
    answers = "SELECT name, solution FROM aropf_feeds WHERE network_id = :id AND solution NOTNULL"
    for name, content in run(answers).all():
        # Joining two serialized messages merges them.
        content = bytes(content) + v1.Solution(network_fingerprint=fingerprint).SerializeToString()
        solution = v1.Solution.FromString(content)
        kept = {f.name: value for f, value in solution.ListFields() if f.name in _SUMMARIZED}
        run(
            "UPDATE aropf_feeds SET solution = :solution, summary = :summary, answer_time = :time "
            "WHERE network_id = :id AND name = :name",
            name=name,
            solution=content,
            summary=v1.SolutionSummary(
                **kept, warning_count=len(solution.warnings)
            ).SerializeToString(),
            time=solution.finish_time.ToNanoseconds() / 1e9,
        )


def _flag(name: str) -> sa.Column:
    return sa.Column(name, sa.Boolean, nullable=False, server_default=sa.false())
