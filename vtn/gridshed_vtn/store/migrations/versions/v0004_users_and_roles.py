"""Roles, the sites of managers, and tokens that belong to users."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"

_REBUILT = ("sessions", "api_tokens", "users")


def upgrade() -> None:
    # SQLite cannot alter these tables' keys, so they are made anew.
    for table in _REBUILT:
        op.execute(f"CREATE TABLE old_{table} AS SELECT * FROM {table}")
        op.drop_table(table)
    _add_user_tables()
    _add_token_tables()
    op.execute(
        """
        INSERT INTO users (name, folded_name, password_hash, role, disabled, version)
        SELECT name, lower(name), max(password_hash), 'administrator', 0, 0
        FROM (SELECT name, password_hash FROM old_users UNION ALL SELECT 'admin', NULL FROM old_api_tokens)
        GROUP BY name
        """
    )
    op.execute("INSERT INTO sessions SELECT digest, user_name, expires_at FROM old_sessions")
    op.execute(
        """
        INSERT INTO api_tokens (id, digest, user_name, name)
        SELECT 'tok-' || name, digest, 'admin', name FROM old_api_tokens
        """
    )
    for table in _REBUILT:
        op.drop_table(f"old_{table}")
    for column in ("at", "actor", "action"):
        op.create_index(f"ix_audit_{column}", "audit", [column])
    op.create_index("ix_audit_recent", "audit", ["subject", "action", "at"])


def _text(name: str) -> sa.Column[str]:
    return sa.Column(name, sa.String, nullable=False)


def _key(table: str, name: str, target: str, on_delete: str | None = "CASCADE") -> sa.Column[str]:
    key = sa.ForeignKey(target, name=f"fk_{table}_{name}", ondelete=on_delete)
    return sa.Column(name, sa.String, key, nullable=False)


def _add_user_tables() -> None:
    op.create_table(
        "users",
        _text("name"),
        _text("folded_name"),
        sa.Column("password_hash", sa.String),
        _text("role"),
        sa.Column("disabled", sa.Boolean, nullable=False),
        sa.Column("version", sa.Integer, nullable=False),
        sa.Column("last_login_at", sa.BigInteger),
        sa.Column("last_login_from", sa.String),
        sa.PrimaryKeyConstraint("name", name="pk_users"),
        sa.UniqueConstraint("folded_name", name="uq_users_folded_name"),
    )
    op.create_table(
        "managed_sites",
        _key("managed_sites", "user_name", "users.name"),
        _key("managed_sites", "ven_id", "vens.id"),
        sa.PrimaryKeyConstraint("user_name", "ven_id", name="pk_managed_sites"),
    )
    op.create_index("ix_managed_sites_ven_id", "managed_sites", ["ven_id"])
    op.create_table(
        "sessions",
        _text("digest"),
        _key("sessions", "user_name", "users.name"),
        sa.Column("expires_at", sa.BigInteger, nullable=False),
        sa.PrimaryKeyConstraint("digest", name="pk_sessions"),
    )
    op.create_index("ix_sessions_user_name", "sessions", ["user_name"])


def _add_token_tables() -> None:
    op.create_table(
        "api_tokens",
        _text("id"),
        _text("digest"),
        _key("api_tokens", "user_name", "users.name", on_delete=None),
        _text("name"),
        *(sa.Column(name, sa.BigInteger) for name in ("created_at", "expires_at", "last_used_at")),
        sa.PrimaryKeyConstraint("id", name="pk_api_tokens"),
        sa.UniqueConstraint("digest", name="uq_api_tokens_digest"),
    )
    op.create_index("ix_api_tokens_user_name", "api_tokens", ["user_name"])
    op.create_table(
        "revoked_tokens", _text("digest"), sa.PrimaryKeyConstraint("digest", name="pk_revoked_tokens")
    )
