"""Telemetry that is no longer new, and how long it is kept."""

from sqlalchemy import Column, ForeignKey, Integer, LargeBinary, String, Table

from gridshed_vtn.store.tables.base import UtcTime, metadata

# No row: everything is kept as it came.
retention = Table(
    "retention",
    metadata,
    Column("id", Integer, primary_key=True, autoincrement=False),
    Column("readings_days", Integer),
    Column("rollups_days", Integer),
)

# The readings of one point that start in one day of UTC.
packed_days = Table(
    "packed_days",
    metadata,
    Column("ven_id", ForeignKey("vens.id"), primary_key=True),
    Column("day", UtcTime, primary_key=True),
    Column("point", String, primary_key=True),
    Column("number", Integer, primary_key=True, autoincrement=False),
    Column("specifier_id", String, nullable=False),
    Column("unit", String, nullable=False),
    Column("stage", String, nullable=False),
    Column("size", Integer, nullable=False),
    Column("data", LargeBinary, nullable=False),
)

telemetry_cuts = Table(
    "telemetry_cuts",
    metadata,
    Column("ven_id", ForeignKey("vens.id"), primary_key=True),
    Column("whole_from", UtcTime, nullable=False),  # earlier readings have been rolled up or deleted
)
