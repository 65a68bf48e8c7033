"""The first format. A released migration never changes: a later one follows it."""

import sqlalchemy as sa
from alembic import op

revision = "1"
down_revision = None


def upgrade() -> None:
    keys = ("revision", "request_key", "content_key", "strategies_key")
    blobs = ("summary", "description", "regionalization", "network")
    op.create_table(
        "aropf_networks",
        sa.Column("id", sa.Text, primary_key=True),
        *(sa.Column(name, sa.Text, nullable=False) for name in keys),
        *(sa.Column(name, sa.LargeBinary, nullable=False) for name in blobs),
        sa.Index("ix_aropf_networks_strategies_key", "strategies_key"),
    )
    op.create_table(
        "aropf_feeds",
        _network_id(),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("success_time", sa.Double),
        sa.Column("objective_per_hour", sa.Double),
        sa.Column("warm_revision", sa.Text),
        sa.Column("warm_start", sa.LargeBinary),
        sa.Column("solution", sa.LargeBinary),
        sa.PrimaryKeyConstraint("network_id", "name"),
    )
    op.create_table(
        "aropf_summaries",
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True),
        _network_id(),
        sa.Column("feed", sa.Text, nullable=False),
        sa.Column("finish_time", sa.Double, nullable=False, index=True),
        sa.Column("summary", sa.LargeBinary, nullable=False),
        sa.Index("ix_aropf_summaries_feed", "network_id", "feed", "id"),
    )
    if op.get_bind().dialect.name == "postgresql":
        # Doubles hardly compress, and the attempt would cost more than the solve.
        for column in ("warm_start", "solution"):
            op.execute(f"ALTER TABLE aropf_feeds ALTER COLUMN {column} SET STORAGE EXTERNAL")


def _network_id() -> sa.Column:
    network = sa.ForeignKey("aropf_networks.id", ondelete="CASCADE")
    return sa.Column("network_id", sa.Text, network, nullable=False)
