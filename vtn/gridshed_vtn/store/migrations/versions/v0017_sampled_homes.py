"""The sub-metered homes that stand for a program's."""

import sqlalchemy as sa
from alembic import op

revision = "0017"
down_revision = "0016"


def upgrade() -> None:
    op.create_table(
        "sampled_homes",
        sa.Column("id", sa.String, nullable=False),
        sa.Column("program_id", sa.String, nullable=False),
        sa.Column("summary", sa.JSON, nullable=False),
        sa.Column("hourly_kw", sa.LargeBinary, nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_sampled_homes"),
        sa.ForeignKeyConstraint(["program_id"], ["programs.id"], name="fk_sampled_homes_program_id"),
    )
    op.create_index("ix_sampled_homes_program_id", "sampled_homes", ["program_id"])
