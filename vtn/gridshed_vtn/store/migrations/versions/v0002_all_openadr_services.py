"""Certificates, push, opts, queued messages, report requests and the message log."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    _widen_tables()
    _key_readings_by_report()
    _add_tables()
    op.execute("UPDATE programs SET market_context = 'urn:gridshed:program:' || id")
    op.execute("UPDATE report_requests SET report_back_s = granularity_s")


def _filled(name: str, kind: type[sa.types.TypeEngine[Any]], default: str) -> sa.Column[Any]:
    return sa.Column(name, kind, nullable=False, server_default=default)


def _widen_tables() -> None:
    added: dict[str, list[sa.Column[Any]]] = {
        "programs": [_filled("market_context", sa.String, "")],
        "vens": [
            _filled("profile", sa.String, "2.0b"),
            *(sa.Column(name, sa.String) for name in ("fingerprint", "signer_fingerprint", "push_url")),
            sa.Column("transport_address", sa.String),
            *(
                _filled(name, sa.Boolean, "0")
                for name in ("log_messages", "report_only", "takes_signatures", "signs")
            ),
        ],
        "events": [
            _filled("test", sa.Boolean, "0"),
            _filled("recovery_s", sa.Integer, "0"),
            sa.Column("notification_s", sa.Integer),
            _filled("start_after_s", sa.Integer, "0"),
            _filled("response_required", sa.Boolean, "1"),
            _filled("targets", sa.JSON, "{}"),
            sa.Column("comment", sa.String),
        ],
        "responses": [sa.Column("chosen_opt", sa.String), sa.Column("refusal", sa.String)],
        "report_requests": [
            _filled("report_back_s", sa.BigInteger, "0"),
            sa.Column("starts_at", sa.BigInteger),
            _filled("duration_s", sa.BigInteger, "0"),
            _filled("by_operator", sa.Boolean, "0"),
            _filled("state", sa.String, "running"),
            sa.Column("refusal", sa.String),
        ],
    }
    for table, columns in added.items():
        for column in columns:
            op.add_column(table, column)
    op.create_index("ix_vens_registration_id", "vens", ["registration_id"])
    op.create_index("ix_vens_fingerprint", "vens", ["fingerprint"], unique=True)
    with op.batch_alter_table("responses") as responses:
        responses.alter_column("opt", nullable=True)


def _key_readings_by_report() -> None:
    op.add_column("readings", _filled("specifier_id", sa.String, ""))
    op.execute(
        "UPDATE readings SET specifier_id = coalesce((SELECT min(specifier_id) FROM report_requests AS asked "
        "WHERE asked.ven_id = readings.ven_id AND subject = 'usage'), '')"
    )
    with op.batch_alter_table("readings") as readings:
        readings.drop_constraint("pk_readings")
        readings.create_primary_key(
            "pk_readings", ["ven_id", "starts_at", "point", "specifier_id", "duration_s"]
        )


def _add_tables() -> None:
    op.create_table(
        "applicants",
        sa.Column("id", sa.String),
        sa.Column("name", sa.String, nullable=False),
        sa.Column("ven_id", sa.String),
        sa.Column("fingerprint", sa.String),
        sa.Column("signer_fingerprint", sa.String),
        sa.Column("asked_at", sa.BigInteger, nullable=False, index=True),
        sa.PrimaryKeyConstraint("id", name="pk_applicants"),
    )
    _add_table_of_vens(
        "errands",
        ["number"],
        sa.Column("number", sa.Integer),
        sa.Column("id", sa.String, nullable=False),
        sa.Column("kind", sa.String, nullable=False),
        sa.Column("subject", sa.String),
        sa.Column("attempts", sa.Integer, nullable=False),
        sa.UniqueConstraint("id", name="uq_errands_id"),
    )
    _add_table_of_vens(
        "choices",
        ["ven_id", "id"],
        sa.Column("id", sa.String),
        sa.Column("number", sa.Integer, nullable=False),
        sa.Column("event_id", sa.String),
        sa.Column("ends_at", sa.BigInteger, nullable=False),
        sa.Column("size", sa.Integer, nullable=False),
        sa.Column("choice", sa.JSON, nullable=False),
    )
    _add_table_of_vens(
        "messages",
        ["number"],
        sa.Column("number", sa.Integer),
        sa.Column("at", sa.BigInteger, nullable=False),
        sa.Column("sent", sa.Boolean, nullable=False),
        sa.Column("name", sa.String, nullable=False),
        sa.Column("size", sa.Integer, nullable=False),
        sa.Column("body", sa.LargeBinary, nullable=False),
    )
    _add_table_of_vens(
        "offers",
        ["ven_id", "specifier_id"],
        sa.Column("specifier_id", sa.String),
        sa.Column("offer", sa.JSON, nullable=False),
    )


def _add_table_of_vens(name: str, key: list[str], *parts: sa.schema.SchemaItem) -> None:
    owner = sa.ForeignKey("vens.id", name=f"fk_{name}_ven_id")
    op.create_table(
        name,
        sa.Column("ven_id", sa.String, owner, nullable=False, index="ven_id" not in key),
        *parts,
        sa.PrimaryKeyConstraint(*key, name=f"pk_{name}"),
    )
