"""Organisations, their buildings, the files uploaded for those, and what their analysis found."""

from sqlalchemy import (
    JSON,
    Boolean,
    Column,
    ForeignKey,
    Integer,
    LargeBinary,
    String,
    Table,
    UniqueConstraint,
)

from gridshed_vtn.store.tables.base import UtcTime, metadata


def _key(name: str, of: str) -> Column[str]:
    return Column(name, ForeignKey(of, ondelete="CASCADE"), primary_key=True)


organisations = Table(
    "organisations",
    metadata,
    Column("id", String, primary_key=True),
    Column("name", String, nullable=False, unique=True),
    Column("time_zone", String, nullable=False),
    Column("currency", String, nullable=False),
    Column("version", Integer, nullable=False),
)

memberships = Table(
    "memberships",
    metadata,
    _key("user_name", "users.name"),
    _key("organisation_id", "organisations.id"),
    Column("edits", Boolean, nullable=False),
)

buildings = Table(
    "buildings",
    metadata,
    Column("id", String, primary_key=True),
    Column("organisation_id", ForeignKey("organisations.id"), nullable=False),
    Column("ref", String, nullable=False),
    Column("record", JSON, nullable=False),
    Column("version", Integer, nullable=False),
    UniqueConstraint("organisation_id", "ref"),
)

# Apart from `buildings`, since all that refers to a VEN is deleted with it.
building_vens = Table(
    "building_vens",
    metadata,
    _key("building_id", "buildings.id"),
    Column("ven_id", ForeignKey("vens.id"), nullable=False, unique=True),
)

stations = Table(
    "stations", metadata, Column("id", String, primary_key=True), Column("record", JSON, nullable=False)
)

uploads = Table(
    "uploads",
    metadata,
    Column("id", String, primary_key=True),
    Column("number", Integer, nullable=False, index=True),  # a later one goes before an earlier
    Column("organisation_id", ForeignKey("organisations.id", ondelete="CASCADE")),
    Column("building_id", ForeignKey("buildings.id", ondelete="CASCADE"), index=True),  # if it was for one
    Column("station_id", ForeignKey("stations.id", ondelete="CASCADE")),
    Column("digest", String, nullable=False, unique=True),  # of its bytes, its target and its options
    Column("kind", String, nullable=False),
    Column("name", String, nullable=False),
    Column("made_at", UtcTime, nullable=False),
    Column("made_by", String, nullable=False),
    Column("summary", String, nullable=False),
    Column("data", LargeBinary, nullable=False),  # as given, deflated
    Column("weather_f", LargeBinary),  # by the hour
)

upload_parts = Table(
    "upload_parts",
    metadata,
    _key("building_id", "buildings.id"),
    Column("meter", String, primary_key=True),
    Column("upload_id", ForeignKey("uploads.id", ondelete="CASCADE"), primary_key=True, index=True),
    Column("bills", String),  # as JSON
    Column("kw", LargeBinary),  # by the hour
)

analysis_queue = Table(
    "analysis_queue",
    metadata,
    _key("building_id", "buildings.id"),
    Column("due_at", UtcTime),  # null: it has changed; otherwise, when to look at its VEN again
    Column("ticket", String, nullable=False),  # a finding counts only if this is still the same
)

analyses = Table(
    "analyses",
    metadata,
    _key("building_id", "buildings.id"),
    Column("ticket", String, nullable=False),
    Column("summary", String, nullable=False),  # this and the next as JSON
    Column("analysis", String, nullable=False),
    Column("telemetry", String),  # how far its VEN's had come
    Column("telemetry_kw", LargeBinary),  # by the hour, so that no page has to read it all again
    Column("telemetry_f", LargeBinary),
)
