"""Every version of each result, what it is measured from, and what is paid on it."""

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    Date,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    String,
    Table,
)

from gridshed_vtn.store.tables.base import UtcTime, metadata

result_versions = Table(
    "result_versions",
    metadata,
    Column("event_id", ForeignKey("events.id"), primary_key=True),
    Column("ven_id", ForeignKey("vens.id"), primary_key=True),
    Column("source", String, primary_key=True),
    Column("number", Integer, primary_key=True),
    Column("made_at", UtcTime, nullable=False, index=True),
    Column("reason", String, nullable=False),
    Column("refusal", String),
    Column("results", JSON, nullable=False),
    Column("origin", JSON(none_as_null=True)),
)

settlement_rules = Table(
    "settlement_rules",
    metadata,
    Column("program_id", ForeignKey("programs.id"), primary_key=True),
    Column("version", Integer, primary_key=True),
    Column("rules", JSON, nullable=False),
)

site_facts = Table(
    "site_facts",
    metadata,
    Column("ven_id", ForeignKey("vens.id"), primary_key=True),
    Column("facts", JSON, nullable=False),
)

settlements = Table(
    "settlements",
    metadata,
    Column("event_id", ForeignKey("events.id"), primary_key=True),
    Column("ven_id", ForeignKey("vens.id"), primary_key=True),
    Column("program_id", ForeignKey("programs.id"), nullable=False),
    Column("day", Date, nullable=False),  # of the event's start, in the program's zone
    Column("starts_at", UtcTime, nullable=False),
    Column("ends_at", UtcTime, nullable=False),
    Column("watched_until", UtcTime, nullable=False),  # later readings change nothing
    Column("test", Boolean, nullable=False),
    Column("rules_version", Integer, nullable=False),
    Column("closed_rules_version", Integer),  # null: open. Once it is closed, its figures never change.
    # The table is its own queue, so that work outlives a restart.
    Column("due_at", UtcTime, index=True),
    Column("cause", String),
    # A call that comes while the work is being done, and so may have been missed by it.
    Column("again_at", UtcTime),
    Column("again_cause", String),
    Column("status", String, nullable=False),
    Column("source", String),
    Column("version", Integer),
    Column("method", String),
    *(Column(name, Double) for name in ("baseline_kw", "actual_kw", "margin_kw", "coverage", "claimed_kw")),
    Column("measured_s", BigInteger),
    Column("payment_cents", BigInteger),
    Column("rate_per_kwh", String),
    Column("flags", String, nullable=False),
    Column("note", String),
    Column("modes", JSON, nullable=False),
    Index(None, "program_id", "day"),
    Index(None, "ven_id", "watched_until"),
)

adjustments = Table(
    "adjustments",
    metadata,
    Column("number", Integer, primary_key=True),
    Column("event_id", ForeignKey("events.id"), nullable=False),
    Column("ven_id", ForeignKey("vens.id"), nullable=False),
    Column("day", Date, nullable=False, index=True),  # on which it was made, in the program's zone
    Column("source", String),
    Column("version", Integer),
    Column("rules_version", Integer, nullable=False),
    Column("wh", BigInteger, nullable=False),
    Column("cents", BigInteger, nullable=False),
    Column("reason", String, nullable=False),
    Index(None, "event_id", "ven_id"),
)

history_imports = Table(
    "history_imports",
    metadata,
    Column("number", Integer, primary_key=True),
    Column("id", String, nullable=False, unique=True),
    Column("ven_id", ForeignKey("vens.id"), nullable=False, index=True),
    Column("made_at", UtcTime, nullable=False),
    Column("made_by", String, nullable=False),
    Column("starts_at", UtcTime, nullable=False),
    Column("ends_at", UtcTime, nullable=False),
    Column("digest", String, nullable=False),
    Column("summary", JSON, nullable=False),
    Column("series", LargeBinary, nullable=False),
)

# A VEN may name its points afresh whenever it starts, and its old readings must still be understood.
former_offers = Table(
    "former_offers",
    metadata,
    Column("number", Integer, primary_key=True),
    Column("ven_id", ForeignKey("vens.id"), nullable=False, index=True),
    Column("offer", JSON, nullable=False),
)
