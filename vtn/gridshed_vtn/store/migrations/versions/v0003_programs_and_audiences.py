"""Program terms, groups, resources, each event's recipients, opt-outs and the audit log."""

import json
import math
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    _widen_tables()
    _count_hours_in_each_mode()
    _add_fleet_tables()
    _add_event_tables()
    op.create_table(
        "audit",
        sa.Column("number", sa.Integer, nullable=False),
        sa.Column("at", sa.BigInteger, nullable=False),
        *(_text(name) for name in ("actor", "via", "action", "subject", "detail")),
        sa.PrimaryKeyConstraint("number", name="pk_audit"),
    )
    op.create_index("ix_audit_subject", "audit", ["subject"])
    op.execute(
        """
        INSERT INTO recipients (event_id, ven_id, revision)
        SELECT events.id, enrolments.ven_id, 0
        FROM events JOIN enrolments ON enrolments.program_id = events.program_id
        WHERE events.ven_id IS NULL AND (
            json_extract(events.targets, '$.ven_ids') IS NULL
            OR enrolments.ven_id IN (SELECT value FROM json_each(events.targets, '$.ven_ids'))
        )
        UNION ALL SELECT id, ven_id, 0 FROM events WHERE ven_id IS NOT NULL
        """
    )


def _text(name: str) -> sa.Column[str]:
    return sa.Column(name, sa.String, nullable=False)


def _key(table: str, name: str, target: str, *, nullable: bool = False) -> sa.Column[str]:
    return sa.Column(name, sa.String, sa.ForeignKey(target, name=f"fk_{table}_{name}"), nullable=nullable)


def _widen_tables() -> None:
    columns: list[tuple[str, str, Any, str | None]] = [
        ("programs", "kind", sa.String, "reliability"),
        ("programs", "priority", sa.Integer, "1"),
        ("programs", "notification_s", sa.Integer, None),
        ("programs", "ramp_up_s", sa.Integer, None),
        ("programs", "recovery_s", sa.Integer, "0"),
        ("programs", "limits", sa.JSON, "{}"),
        ("programs", "version", sa.Integer, "0"),
        ("programs", "thresholds", sa.JSON, None),
        ("programs", "thresholds_version", sa.Integer, "0"),
        ("enrolments", "thresholds_version", sa.Integer, "0"),
        ("events", "audience", sa.JSON, "{}"),
        ("events", "changed_by", sa.String, None),
        *(("events", f"{mode}_s", sa.BigInteger, "0") for mode in ("moderate", "high", "critical")),
    ]
    for table, name, kind, default in columns:
        op.add_column(table, sa.Column(name, kind, nullable=default is None, server_default=default))


def _count_hours_in_each_mode() -> None:
    summed = ["program_id", "starts_at", "duration_s", "cancelled_at", "moderate_s", "high_s", "critical_s"]
    op.create_index("ix_events_price_day", "events", ["price_day", *summed])
    connection = op.get_bind()
    query = "SELECT id, starts_at, cancelled_at, signals FROM events WHERE price_day IS NOT NULL"
    for event_id, starts_at, cancelled_at, signals in connection.exec_driver_sql(query).all():
        left_s = math.inf if cancelled_at is None else max(cancelled_at - starts_at, 0) // 10**6
        seconds = [0, 0, 0, 0]
        for duration_s, level in json.loads(signals)[0]["intervals"]:
            seconds[int(level)] += min(duration_s, left_s)
            left_s = max(left_s - duration_s, 0)
        connection.exec_driver_sql(
            "UPDATE events SET moderate_s = ?, high_s = ?, critical_s = ? WHERE id = ?",
            (*seconds[1:], event_id),
        )


def _add_fleet_tables() -> None:
    op.create_table(
        "groups",
        _text("id"),
        _text("name"),
        sa.PrimaryKeyConstraint("id", name="pk_groups"),
        sa.UniqueConstraint("name", name="uq_groups_name"),
    )
    op.create_table(
        "members",
        _key("members", "group_id", "groups.id"),
        _key("members", "ven_id", "vens.id"),
        sa.PrimaryKeyConstraint("group_id", "ven_id", name="pk_members"),
    )
    op.create_index("ix_members_ven_id", "members", ["ven_id"])
    op.create_table(
        "resources",
        _key("resources", "ven_id", "vens.id"),
        _text("id"),
        sa.PrimaryKeyConstraint("ven_id", "id", name="pk_resources"),
    )


def _add_event_tables() -> None:
    op.create_table(
        "recipients",
        _key("recipients", "event_id", "events.id"),
        _key("recipients", "ven_id", "vens.id"),
        sa.Column("revision", sa.Integer, nullable=False),
        sa.Column("dropped_at", sa.BigInteger),
        sa.PrimaryKeyConstraint("event_id", "ven_id", name="pk_recipients"),
    )
    op.create_index("ix_recipients_ven_id", "recipients", ["ven_id"])
    op.create_table(
        "opt_outs",
        _text("id"),
        _key("opt_outs", "ven_id", "vens.id"),
        _key("opt_outs", "program_id", "programs.id", nullable=True),
        _key("opt_outs", "event_id", "events.id", nullable=True),
        sa.Column("mode", sa.Integer),
        *(sa.Column(name, sa.BigInteger, nullable=False) for name in ("starts_at", "ends_at", "made_at")),
        _text("made_by"),
        sa.Column("reason", sa.String),
        sa.Column("withdrawn_at", sa.BigInteger),
        sa.Column("price_day", sa.Date),
        sa.PrimaryKeyConstraint("id", name="pk_opt_outs"),
    )
    op.create_index("ix_opt_outs_ven_id", "opt_outs", ["ven_id"])
    op.create_table(
        "request_keys",
        *(_text(name) for name in ("user_name", "key", "digest")),
        sa.Column("event_ids", sa.JSON, nullable=False),
        sa.Column("used_at", sa.BigInteger, nullable=False),
        sa.PrimaryKeyConstraint("user_name", "key", name="pk_request_keys"),
    )
    op.create_index("ix_request_keys_used_at", "request_keys", ["used_at"])
