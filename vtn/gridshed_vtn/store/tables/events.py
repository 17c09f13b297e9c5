"""Events, whom they are for, and who is in or out."""

from sqlalchemy import JSON, BigInteger, Boolean, Column, Date, ForeignKey, Index, Integer, String, Table

from gridshed.domain.timekeeping import FOREVER
from gridshed_vtn.store.tables.base import UtcTime, metadata, microseconds

_MODE_COLUMNS = ("moderate_s", "high_s", "critical_s")

events = Table(
    "events",
    metadata,
    Column("id", String, primary_key=True),
    Column("program_id", ForeignKey("programs.id"), nullable=False),
    Column("ven_id", ForeignKey("vens.id")),  # for a price event of one VEN
    Column("price_day", Date),  # null: made by an operator
    Column("modification_number", Integer, nullable=False),
    Column("market_context", String, nullable=False),
    Column("created_at", UtcTime, nullable=False),
    Column("starts_at", UtcTime, nullable=False, index=True),
    Column("duration_s", Integer, nullable=False),
    Column("priority", Integer, nullable=False),
    Column("ramp_up_s", Integer, nullable=False),
    Column("signals", JSON, nullable=False),
    Column("cancelled_at", UtcTime),
    Column("cancelled_by", String),
    Column("listed_until", UtcTime, nullable=False),
    Column("test", Boolean, nullable=False),
    Column("recovery_s", Integer, nullable=False),
    Column("notification_s", Integer),
    Column("start_after_s", Integer, nullable=False),
    Column("response_required", Boolean, nullable=False),
    Column("targets", JSON, nullable=False),
    Column("comment", String),
    Column("audience", JSON, nullable=False),
    Column("changed_by", String),
    Column("settles_from", UtcTime, index=True),  # its end, until its settlements have been opened
    # For caps, which count a month of events for each VEN.
    Column("moderate_s", BigInteger, nullable=False),
    Column("high_s", BigInteger, nullable=False),
    Column("critical_s", BigInteger, nullable=False),
    # Wide enough for the calendar to sum up a month of price events without reading one.
    Index(None, "price_day", "program_id", "starts_at", "duration_s", "cancelled_at", *_MODE_COLUMNS),
    Index(None, "program_id", "ven_id", "listed_until"),
)

recipients = Table(
    "recipients",
    metadata,
    Column("event_id", ForeignKey("events.id"), primary_key=True),
    Column("ven_id", ForeignKey("vens.id"), primary_key=True),
    Column("revision", Integer, nullable=False),  # changes to this VEN's copy alone
    Column("dropped_at", UtcTime),
    Column("joined_at", UtcTime),  # null: from the outset
    # The event's, so that a poll does not go through all that the VEN was ever sent.
    Column("listed_until", UtcTime, nullable=False, server_default=str(microseconds(FOREVER))),
    Index(None, "ven_id", "listed_until"),
)

opt_outs = Table(
    "opt_outs",
    metadata,
    Column("id", String, primary_key=True),
    Column("ven_id", ForeignKey("vens.id"), nullable=False, index=True),
    Column("program_id", ForeignKey("programs.id")),
    Column("event_id", ForeignKey("events.id")),
    Column("mode", Integer),
    Column("starts_at", UtcTime, nullable=False),
    Column("ends_at", UtcTime, nullable=False),
    Column("made_at", UtcTime, nullable=False),
    Column("made_by", String, nullable=False),
    Column("reason", String),
    Column("withdrawn_at", UtcTime),
    Column("price_day", Date),
)

request_keys = Table(
    "request_keys",
    metadata,
    Column("user_name", String, primary_key=True),
    Column("key", String, primary_key=True),
    Column("digest", String, nullable=False),
    Column("event_ids", JSON, nullable=False),
    Column("used_at", UtcTime, nullable=False, index=True),
)

responses = Table(
    "responses",
    metadata,
    Column("event_id", ForeignKey("events.id"), primary_key=True),
    Column("ven_id", ForeignKey("vens.id"), primary_key=True, index=True),
    Column("opt", String),  # by oadrCreatedEvent; null if it has sent none
    Column("responded_at", UtcTime, nullable=False),
    Column("acknowledged_modification", Integer),  # null: the VEN has started afresh since
    Column("chosen_opt", String),  # by oadrCreateOpt, which outranks the other
    Column("refusal", String),
    # Epoch seconds at which it first had the event, and then went out and came in by turns.
    Column("turns", JSON(none_as_null=True), default=[]),  # null: it answered before these were kept
)

choices = Table(
    "choices",
    metadata,
    Column("ven_id", ForeignKey("vens.id"), primary_key=True),
    Column("id", String, primary_key=True),
    Column("number", Integer, nullable=False),  # in order of arrival, for each VEN
    Column("event_id", String),  # null: a schedule
    Column("ends_at", UtcTime, nullable=False),
    Column("size", Integer, nullable=False),
    Column("choice", JSON, nullable=False),
    Column("withdrawn_at", UtcTime),  # then only its past hours are left, and `id` is made up
)
