"""Retention and roll-ups of telemetry. No reading is touched."""

import sqlalchemy as sa
from alembic import op

revision, down_revision = "0012", "0011"


def upgrade() -> None:
    op.create_table(
        "retention",
        sa.Column("id", sa.Integer, nullable=False, autoincrement=False),
        sa.Column("readings_days", sa.Integer),
        sa.Column("rollups_days", sa.Integer),
        sa.PrimaryKeyConstraint("id", name="pk_retention"),
    )
    op.create_table(
        "packed_days",
        sa.Column("ven_id", sa.String, nullable=False),
        sa.Column("day", sa.BigInteger, nullable=False),
        sa.Column("point", sa.String, nullable=False),
        sa.Column("number", sa.Integer, nullable=False, autoincrement=False),
        sa.Column("specifier_id", sa.String, nullable=False),
        sa.Column("unit", sa.String, nullable=False),
        sa.Column("stage", sa.String, nullable=False),
        sa.Column("size", sa.Integer, nullable=False),
        sa.Column("data", sa.LargeBinary, nullable=False),
        sa.PrimaryKeyConstraint("ven_id", "day", "point", "number", name="pk_packed_days"),
        sa.ForeignKeyConstraint(["ven_id"], ["vens.id"], name="fk_packed_days_ven_id"),
    )
    op.create_table(
        "telemetry_cuts",
        sa.Column("ven_id", sa.String, nullable=False),
        sa.Column("whole_from", sa.BigInteger, nullable=False),
        sa.PrimaryKeyConstraint("ven_id", name="pk_telemetry_cuts"),
        sa.ForeignKeyConstraint(["ven_id"], ["vens.id"], name="fk_telemetry_cuts_ven_id"),
    )
