"""Indexes that find the latest results, for which SQLite alone has row numbers."""

from alembic import op

revision, down_revision = "0013", "0012"


def upgrade() -> None:
    op.create_index("ix_results_received_at", "results", ["received_at"])
    op.create_index("ix_result_versions_made_at", "result_versions", ["made_at"])
