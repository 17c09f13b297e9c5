"""The first tables."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "api_tokens",
        sa.Column("name", sa.String(), nullable=False),
        sa.Column("digest", sa.String(), nullable=False),
        sa.PrimaryKeyConstraint("name", name=op.f("pk_api_tokens")),
        sa.UniqueConstraint("digest", name=op.f("uq_api_tokens_digest")),
    )
    op.create_table(
        "programs",
        sa.Column("id", sa.String(), nullable=False),
        sa.Column("name", sa.String(), nullable=False),
        sa.Column("time_zone", sa.String(), nullable=False),
        sa.Column("currency", sa.String(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_programs")),
    )
    op.create_table(
        "users",
        sa.Column("name", sa.String(), nullable=False),
        sa.Column("password_hash", sa.String(), nullable=False),
        sa.PrimaryKeyConstraint("name", name=op.f("pk_users")),
    )
    op.create_table(
        "vens",
        sa.Column("id", sa.String(), nullable=False),
        sa.Column("name", sa.String(), nullable=False),
        sa.Column("registration_id", sa.String(), nullable=True),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_vens")),
        sa.UniqueConstraint("name", name=op.f("uq_vens_name")),
    )
    op.create_table(
        "enrolments",
        sa.Column("ven_id", sa.String(), nullable=False),
        sa.Column("program_id", sa.String(), nullable=False),
        sa.Column("thresholds", sa.JSON(none_as_null=True), nullable=True),
        sa.ForeignKeyConstraint(["program_id"], ["programs.id"], name=op.f("fk_enrolments_program_id")),
        sa.ForeignKeyConstraint(["ven_id"], ["vens.id"], name=op.f("fk_enrolments_ven_id")),
        sa.PrimaryKeyConstraint("ven_id", "program_id", name=op.f("pk_enrolments")),
    )
    op.create_index(op.f("ix_enrolments_program_id"), "enrolments", ["program_id"], unique=False)
    op.create_table(
        "events",
        sa.Column("id", sa.String(), nullable=False),
        sa.Column("program_id", sa.String(), nullable=False),
        sa.Column("ven_id", sa.String(), nullable=True),
        sa.Column("price_day", sa.Date(), nullable=True),
        sa.Column("modification_number", sa.Integer(), nullable=False),
        sa.Column("market_context", sa.String(), nullable=False),
        sa.Column("created_at", sa.BigInteger(), nullable=False),
        sa.Column("starts_at", sa.BigInteger(), nullable=False),
        sa.Column("duration_s", sa.Integer(), nullable=False),
        sa.Column("priority", sa.Integer(), nullable=False),
        sa.Column("ramp_up_s", sa.Integer(), nullable=False),
        sa.Column("signals", sa.JSON(), nullable=False),
        sa.Column("cancelled_at", sa.BigInteger(), nullable=True),
        sa.Column("cancelled_by", sa.String(), nullable=True),
        sa.Column("listed_until", sa.BigInteger(), nullable=False),
        sa.ForeignKeyConstraint(["program_id"], ["programs.id"], name=op.f("fk_events_program_id")),
        sa.ForeignKeyConstraint(["ven_id"], ["vens.id"], name=op.f("fk_events_ven_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_events")),
    )
    op.create_index(
        op.f("ix_events_program_id"), "events", ["program_id", "ven_id", "listed_until"], unique=False
    )
    op.create_index(op.f("ix_events_starts_at"), "events", ["starts_at"], unique=False)
    op.create_table(
        "prices",
        sa.Column("program_id", sa.String(), nullable=False),
        sa.Column("starts_at", sa.BigInteger(), nullable=False),
        sa.Column("ends_at", sa.BigInteger(), nullable=False),
        sa.Column("price_per_kwh", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["program_id"], ["programs.id"], name=op.f("fk_prices_program_id")),
        sa.PrimaryKeyConstraint("program_id", "starts_at", name=op.f("pk_prices")),
    )
    op.create_table(
        "readings",
        sa.Column("ven_id", sa.String(), nullable=False),
        sa.Column("starts_at", sa.BigInteger(), nullable=False),
        sa.Column("point", sa.String(), nullable=False),
        sa.Column("duration_s", sa.BigInteger(), nullable=False),
        sa.Column("value", sa.Double(), nullable=False),
        sa.Column("unit", sa.String(), nullable=False),
        sa.ForeignKeyConstraint(["ven_id"], ["vens.id"], name=op.f("fk_readings_ven_id")),
        sa.PrimaryKeyConstraint("ven_id", "starts_at", "point", name=op.f("pk_readings")),
    )
    op.create_table(
        "report_requests",
        sa.Column("id", sa.String(), nullable=False),
        sa.Column("ven_id", sa.String(), nullable=False),
        sa.Column("specifier_id", sa.String(), nullable=False),
        sa.Column("subject", sa.String(), nullable=False),
        sa.Column("granularity_s", sa.BigInteger(), nullable=False),
        sa.Column("points", sa.JSON(), nullable=False),
        sa.ForeignKeyConstraint(["ven_id"], ["vens.id"], name=op.f("fk_report_requests_ven_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_report_requests")),
    )
    op.create_index(op.f("ix_report_requests_ven_id"), "report_requests", ["ven_id"], unique=False)
    op.create_table(
        "sessions",
        sa.Column("digest", sa.String(), nullable=False),
        sa.Column("user_name", sa.String(), nullable=False),
        sa.Column("expires_at", sa.BigInteger(), nullable=False),
        sa.ForeignKeyConstraint(["user_name"], ["users.name"], name=op.f("fk_sessions_user_name")),
        sa.PrimaryKeyConstraint("digest", name=op.f("pk_sessions")),
    )
    op.create_table(
        "responses",
        sa.Column("event_id", sa.String(), nullable=False),
        sa.Column("ven_id", sa.String(), nullable=False),
        sa.Column("opt", sa.String(), nullable=False),
        sa.Column("responded_at", sa.BigInteger(), nullable=False),
        sa.Column("acknowledged_modification", sa.Integer(), nullable=True),
        sa.ForeignKeyConstraint(["event_id"], ["events.id"], name=op.f("fk_responses_event_id")),
        sa.ForeignKeyConstraint(["ven_id"], ["vens.id"], name=op.f("fk_responses_ven_id")),
        sa.PrimaryKeyConstraint("event_id", "ven_id", name=op.f("pk_responses")),
    )
    op.create_index(op.f("ix_responses_ven_id"), "responses", ["ven_id"], unique=False)
    op.create_table(
        "results",
        sa.Column("event_id", sa.String(), nullable=False),
        sa.Column("ven_id", sa.String(), nullable=False),
        sa.Column("method", sa.String(), nullable=False),
        sa.Column("rank", sa.Integer(), nullable=False),
        sa.Column("currency", sa.String(), nullable=False),
        sa.Column("intervals", sa.JSON(), nullable=False),
        sa.Column("received_at", sa.BigInteger(), nullable=False),
        sa.ForeignKeyConstraint(["event_id"], ["events.id"], name=op.f("fk_results_event_id")),
        sa.ForeignKeyConstraint(["ven_id"], ["vens.id"], name=op.f("fk_results_ven_id")),
        sa.PrimaryKeyConstraint("event_id", "ven_id", "method", name=op.f("pk_results")),
    )
