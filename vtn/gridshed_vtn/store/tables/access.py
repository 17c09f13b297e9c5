"""Users, their secrets, and what they did."""

from sqlalchemy import Boolean, Column, ForeignKey, Index, Integer, String, Table

from gridshed_vtn.store.tables.base import UtcTime, metadata

users = Table(
    "users",
    metadata,
    Column("name", String, primary_key=True),
    Column("folded_name", String, nullable=False, unique=True),  # Pat and pat are one user
    Column("password_hash", String),  # null: tokens only
    Column("role", String, nullable=False),
    Column("disabled", Boolean, nullable=False),
    Column("version", Integer, nullable=False),
    Column("last_login_at", UtcTime),
    Column("last_login_from", String),
)

managed_sites = Table(
    "managed_sites",
    metadata,
    Column("user_name", ForeignKey("users.name", ondelete="CASCADE"), primary_key=True),
    Column("ven_id", ForeignKey("vens.id", ondelete="CASCADE"), primary_key=True, index=True),
)

sessions = Table(
    "sessions",
    metadata,
    Column("digest", String, primary_key=True),
    Column("user_name", ForeignKey("users.name", ondelete="CASCADE"), nullable=False, index=True),
    Column("expires_at", UtcTime, nullable=False),
)

api_tokens = Table(
    "api_tokens",
    metadata,
    Column("id", String, primary_key=True),
    Column("digest", String, nullable=False, unique=True),
    Column("user_name", ForeignKey("users.name"), nullable=False, index=True),
    Column("name", String, nullable=False),
    Column("created_at", UtcTime),  # null: before this was recorded
    Column("expires_at", UtcTime),
    Column("last_used_at", UtcTime),
)

# Kept so that a revoked token that is still in the environment does not come back at the next start.
revoked_tokens = Table("revoked_tokens", metadata, Column("digest", String, primary_key=True))

audit = Table(
    "audit",
    metadata,
    Column("number", Integer, primary_key=True),
    Column("at", UtcTime, nullable=False, index=True),
    Column("actor", String, nullable=False, index=True),
    Column("via", String, nullable=False),
    Column("action", String, nullable=False, index=True),
    Column("subject", String, nullable=False, index=True),
    Column("detail", String, nullable=False),
    Index("ix_audit_recent", "subject", "action", "at"),
)
