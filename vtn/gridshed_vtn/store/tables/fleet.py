"""VENs, and what they belong to."""

from sqlalchemy import JSON, Boolean, Column, ForeignKey, Integer, LargeBinary, String, Table

from gridshed_vtn.store.tables.base import UtcTime, metadata

vens = Table(
    "vens",
    metadata,
    Column("id", String, primary_key=True),
    Column("name", String, nullable=False, unique=True),
    Column("registration_id", String, index=True),
    Column("profile", String, nullable=False),
    Column("fingerprint", String, index=True, unique=True),
    Column("signer_fingerprint", String),
    Column("push_url", String),
    Column("log_messages", Boolean, nullable=False),
    Column("transport_address", String),
    Column("report_only", Boolean, nullable=False),
    Column("takes_signatures", Boolean, nullable=False),
    Column("signs", Boolean, nullable=False),
)

enrolments = Table(
    "enrolments",
    metadata,
    Column("ven_id", ForeignKey("vens.id"), primary_key=True),
    Column("program_id", ForeignKey("programs.id"), primary_key=True, index=True),
    Column("thresholds", JSON(none_as_null=True)),  # null: the program's
    Column("thresholds_version", Integer, nullable=False, default=0),
)

groups = Table(
    "groups",
    metadata,
    Column("id", String, primary_key=True),
    Column("name", String, nullable=False, unique=True),
)

members = Table(
    "members",
    metadata,
    Column("group_id", ForeignKey("groups.id"), primary_key=True),
    Column("ven_id", ForeignKey("vens.id"), primary_key=True, index=True),
)

resources = Table(
    "resources",
    metadata,
    Column("ven_id", ForeignKey("vens.id"), primary_key=True),
    Column("id", String, primary_key=True),  # the resourceID by which the VEN knows it
)

applicants = Table(
    "applicants",
    metadata,
    Column("id", String, primary_key=True),
    Column("name", String, nullable=False),
    Column("ven_id", String),
    Column("fingerprint", String),
    Column("signer_fingerprint", String),
    Column("asked_at", UtcTime, nullable=False, index=True),
)

errands = Table(
    "errands",
    metadata,
    Column("number", Integer, primary_key=True),
    Column("id", String, nullable=False, unique=True),
    Column("ven_id", ForeignKey("vens.id"), nullable=False, index=True),
    Column("kind", String, nullable=False),
    Column("subject", String),
    Column("attempts", Integer, nullable=False),
)

messages = Table(
    "messages",
    metadata,
    Column("number", Integer, primary_key=True),
    Column("ven_id", ForeignKey("vens.id"), nullable=False, index=True),
    Column("at", UtcTime, nullable=False),
    Column("sent", Boolean, nullable=False),
    Column("name", String, nullable=False),
    Column("size", Integer, nullable=False),
    Column("body", LargeBinary, nullable=False),
)
