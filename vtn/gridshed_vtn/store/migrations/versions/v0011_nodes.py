"""The nodes, their jobs, and what one node used to keep to itself."""

import sqlalchemy as sa
from alembic import op

revision, down_revision = "0011", "0010"


def upgrade() -> None:
    op.create_table(
        "nodes",
        sa.Column("id", sa.String, nullable=False),
        sa.Column("host", sa.String, nullable=False),
        sa.Column("port", sa.Integer, nullable=False),
        sa.Column("pid", sa.Integer, nullable=False),
        sa.Column("release", sa.String, nullable=False),
        sa.Column("started_at", sa.BigInteger, nullable=False),
        sa.Column("vtn_id", sa.String, nullable=False),
        sa.Column("options", sa.JSON, nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_nodes"),
    )
    op.create_table(
        "jobs",
        sa.Column("name", sa.String, nullable=False),
        sa.Column("node_id", sa.String, nullable=False),
        sa.PrimaryKeyConstraint("name", name="pk_jobs"),
    )
    op.create_table(
        "guesses",
        sa.Column("key", sa.String, nullable=False),
        sa.Column("attempt", sa.String, nullable=False),
        sa.Column("counts_until", sa.BigInteger, nullable=False),
        sa.PrimaryKeyConstraint("key", "attempt", name="pk_guesses"),
    )
    op.create_index("ix_guesses_counts_until", "guesses", ["counts_until"])
    op.create_table(
        "push_failures",
        sa.Column("ven_id", sa.String, nullable=False),
        sa.Column("since", sa.BigInteger, nullable=False),
        sa.Column("given_up", sa.Boolean, nullable=False),
        sa.PrimaryKeyConstraint("ven_id", name="pk_push_failures"),
        sa.ForeignKeyConstraint(["ven_id"], ["vens.id"], name="fk_push_failures_ven_id"),
    )
