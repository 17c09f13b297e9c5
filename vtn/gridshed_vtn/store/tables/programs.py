"""Programs, their prices and their sampled homes."""

from sqlalchemy import JSON, Column, Double, ForeignKey, Integer, LargeBinary, String, Table

from gridshed_vtn.store.tables.base import UtcTime, metadata

programs = Table(
    "programs",
    metadata,
    Column("id", String, primary_key=True),
    Column("name", String, nullable=False),
    Column("time_zone", String, nullable=False),
    Column("currency", String, nullable=False),
    Column("market_context", String, nullable=False),
    Column("kind", String, nullable=False),
    Column("priority", Integer, nullable=False),
    Column("notification_s", Integer),
    Column("ramp_up_s", Integer),
    Column("recovery_s", Integer, nullable=False),
    Column("limits", JSON, nullable=False),
    Column("version", Integer, nullable=False),
    Column("thresholds", JSON(none_as_null=True)),  # for VENs that have none of their own
    Column("thresholds_version", Integer, nullable=False),
)

prices = Table(
    "prices",
    metadata,
    Column("program_id", ForeignKey("programs.id"), primary_key=True),
    Column("starts_at", UtcTime, primary_key=True),
    Column("ends_at", UtcTime, nullable=False),
    Column("price_per_kwh", Double, nullable=False),
)

# A sample of sub-metered homes, which stands for the program's.
sampled_homes = Table(
    "sampled_homes",
    metadata,
    Column("id", String, primary_key=True),
    Column("program_id", ForeignKey("programs.id"), nullable=False, index=True),
    Column("summary", JSON, nullable=False),
    Column("hourly_kw", LargeBinary, nullable=False),  # little-endian float32, by day, hour, and shed or add
)
