"""What VENs offer, are asked for, and report."""

from sqlalchemy import JSON, BigInteger, Boolean, Column, Double, ForeignKey, Integer, String, Table

from gridshed_vtn.store.tables.base import UtcTime, metadata

offers = Table(
    "offers",
    metadata,
    Column("ven_id", ForeignKey("vens.id"), primary_key=True),
    Column("specifier_id", String, primary_key=True),
    Column("offer", JSON, nullable=False),
)

report_requests = Table(
    "report_requests",
    metadata,
    Column("id", String, primary_key=True),
    Column("ven_id", ForeignKey("vens.id"), nullable=False, index=True),
    Column("specifier_id", String, nullable=False),
    Column("subject", String, nullable=False),
    Column("granularity_s", BigInteger, nullable=False),
    Column("points", JSON, nullable=False),
    Column("report_back_s", BigInteger, nullable=False),
    Column("starts_at", UtcTime),
    Column("duration_s", BigInteger, nullable=False),
    Column("by_operator", Boolean, nullable=False),
    Column("state", String, nullable=False),
    Column("refusal", String),
)

readings = Table(
    "readings",
    metadata,
    Column("ven_id", ForeignKey("vens.id"), primary_key=True),
    Column("starts_at", UtcTime, primary_key=True),
    Column("point", String, primary_key=True),
    Column("specifier_id", String, primary_key=True),
    Column("duration_s", BigInteger, primary_key=True),
    Column("value", Double, nullable=False),
    Column("unit", String, nullable=False),
)

# Each VEN's latest. All of them are in `result_versions`.
results = Table(
    "results",
    metadata,
    Column("event_id", ForeignKey("events.id"), primary_key=True),
    Column("ven_id", ForeignKey("vens.id"), primary_key=True),
    Column("method", String, primary_key=True),
    Column("rank", Integer, nullable=False),
    Column("currency", String, nullable=False),
    Column("intervals", JSON, nullable=False),
    Column("received_at", UtcTime, nullable=False, index=True),
    Column("version", Integer, nullable=False, server_default="1"),
    Column("details", JSON(none_as_null=True)),  # the other fields of a Performance
)
