"""Price feeds, due times and alerts."""

from sqlalchemy import JSON, Column, Date, ForeignKey, Integer, String, Table

from gridshed_vtn.store.tables.base import UtcTime, metadata

feeds = Table(
    "feeds",
    metadata,
    Column("program_id", ForeignKey("programs.id"), primary_key=True),
    Column("folder", String),
    Column("url", String),
    Column("pattern", String, nullable=False),
    Column("options", JSON, nullable=False),
    Column("try_from", String, nullable=False),
    Column("version", Integer, nullable=False),
    Column("created_at", UtcTime, nullable=False),
    Column("next_try_at", UtcTime, nullable=False),
    Column("tried_at", UtcTime),
    Column("last_success_at", UtcTime),
    Column("last_error", String),
    Column("last_error_at", UtcTime),
    Column("failures", Integer, nullable=False),
)

feed_files = Table(
    "feed_files",
    metadata,
    Column("program_id", ForeignKey("feeds.program_id"), primary_key=True),
    Column("name", String, primary_key=True),
    Column("mark", String, nullable=False),
    Column("digest", String, nullable=False),
    Column("read_at", UtcTime, nullable=False),
    Column("count", Integer, nullable=False),
    Column("error", String),
)

due_times = Table(
    "due_times",
    metadata,
    Column("program_id", ForeignKey("programs.id"), primary_key=True),
    Column("due_by", String, nullable=False),
    Column("set_at", UtcTime, nullable=False),
)

alerts = Table(
    "alerts",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("kind", String, nullable=False),
    Column("program_id", ForeignKey("programs.id"), nullable=False),
    Column("day", Date, nullable=False),
    Column("message", String, nullable=False),
    Column("raised_at", UtcTime, nullable=False),
    Column("cleared_at", UtcTime, index=True),
    Column("outcome", String),
)
