"""Price feeds, due times and alerts."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.create_table(
        "feeds",
        _program("feeds"),
        *(sa.Column(name, sa.String) for name in ("folder", "url", "last_error")),
        *(sa.Column(name, sa.String, nullable=False) for name in ("pattern", "try_from")),
        sa.Column("options", sa.JSON, nullable=False),
        *(sa.Column(name, sa.Integer, nullable=False) for name in ("version", "failures")),
        *(sa.Column(name, sa.BigInteger, nullable=False) for name in ("created_at", "next_try_at")),
        *(sa.Column(name, sa.BigInteger) for name in ("tried_at", "last_success_at", "last_error_at")),
        sa.PrimaryKeyConstraint("program_id", name="pk_feeds"),
    )
    op.create_table(
        "feed_files",
        _program("feed_files", "feeds.program_id"),
        *(sa.Column(name, sa.String, nullable=False) for name in ("name", "mark", "digest")),
        sa.Column("read_at", sa.BigInteger, nullable=False),
        sa.Column("count", sa.Integer, nullable=False),
        sa.Column("error", sa.String),
        sa.PrimaryKeyConstraint("program_id", "name", name="pk_feed_files"),
    )
    op.create_table(
        "due_times",
        _program("due_times"),
        sa.Column("due_by", sa.String, nullable=False),
        sa.Column("set_at", sa.BigInteger, nullable=False),
        sa.PrimaryKeyConstraint("program_id", name="pk_due_times"),
    )
    op.create_table(
        "alerts",
        sa.Column("id", sa.Integer, nullable=False),
        _program("alerts"),
        *(sa.Column(name, sa.String, nullable=False) for name in ("kind", "message")),
        sa.Column("day", sa.Date, nullable=False),
        sa.Column("raised_at", sa.BigInteger, nullable=False),
        sa.Column("cleared_at", sa.BigInteger),
        sa.Column("outcome", sa.String),
        sa.PrimaryKeyConstraint("id", name="pk_alerts"),
    )
    op.create_index("ix_alerts_cleared_at", "alerts", ["cleared_at"])


def _program(table: str, target: str = "programs.id") -> sa.Column[str]:
    return sa.Column(
        "program_id", sa.String, sa.ForeignKey(target, name=f"fk_{table}_program_id"), nullable=False
    )
