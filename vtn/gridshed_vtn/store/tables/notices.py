"""Which VENs are there, who is told what, and the outbox."""

from sqlalchemy import JSON, Column, ForeignKey, Index, Integer, String, Table

from gridshed_vtn.store.tables.base import UtcTime, metadata

presence = Table(
    "presence",
    metadata,
    Column("ven_id", ForeignKey("vens.id"), primary_key=True),  # a VEN has a row once it has connected
    Column("last_seen_at", UtcTime),  # null: before the VTN kept track
    Column("silent_since", UtcTime),
)

happenings = Table(
    "happenings",
    metadata,
    Column("number", Integer, primary_key=True),
    Column("at", UtcTime, nullable=False, index=True),
    Column("ven_id", ForeignKey("vens.id"), nullable=False, index=True),
    Column("kind", String, nullable=False),
    Column("about", String, nullable=False),
    Column("detail", JSON, nullable=False),
    sqlite_autoincrement=True,  # contacts keep their place by number, so none may come twice
)

contacts = Table(
    "contacts",
    metadata,
    Column("id", String, primary_key=True),
    Column("ven_id", ForeignKey("vens.id"), index=True),  # null: the whole fleet
    Column("channel", String, nullable=False),
    Column("address", String, nullable=False),
    Column("server", String, nullable=False),  # a webhook's scheme, host and port
    Column("secret", String),
    Column("topics", JSON, nullable=False),
    Column("version", Integer, nullable=False),
    Column("told", JSON, nullable=False),  # how things stood at the last look
    Column("look_at", UtcTime, nullable=False, index=True),
    Column("send_at", UtcTime),  # when its oldest pending notice is tried next; null: it has none
    Index(None, "channel", "send_at"),
)

notices = Table(
    "notices",
    metadata,
    Column("number", Integer, primary_key=True),
    Column("id", String, nullable=False, unique=True),
    Column("contact_id", ForeignKey("contacts.id", ondelete="CASCADE"), nullable=False),
    Column("type", String, nullable=False),
    Column("subject", String, nullable=False),
    Column("data", JSON(none_as_null=True)),  # null once it cannot be sent again
    Column("made_at", UtcTime, nullable=False, index=True),
    Column("expires_at", UtcTime, nullable=False),
    Column("state", String, nullable=False),
    Column("attempts", Integer, nullable=False),
    Column("tried_at", UtcTime),
    Column("last_error", String),
    Index(None, "contact_id", "state"),
    Index(None, "state", "expires_at"),
)
