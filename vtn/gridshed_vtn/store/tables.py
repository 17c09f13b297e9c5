"""The tables as they stand after the last migration."""

from datetime import UTC, datetime, timedelta

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    Date,
    Dialect,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    String,
    Table,
    TypeDecorator,
)

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_TICK = timedelta(microseconds=1)


class UtcTime(TypeDecorator[datetime]):
    """Microseconds since 1970, which every database sorts and compares alike."""

    impl = BigInteger
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> int | None:
        return None if value is None else (value - _EPOCH) // _TICK

    def process_result_value(self, value: int | None, dialect: Dialect) -> datetime | None:
        return None if value is None else _EPOCH + value * _TICK


# Named constraints are what lets a later migration alter a SQLite table.
metadata = MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(column_0_name)s",
        "uq": "uq_%(table_name)s_%(column_0_name)s",
        "ix": "ix_%(table_name)s_%(column_0_name)s",
    }
)

programs = Table(
    "programs",
    metadata,
    Column("id", String, primary_key=True),
    Column("name", String, nullable=False),
    Column("time_zone", String, nullable=False),
    Column("currency", String, nullable=False),
    Column("market_context", String, nullable=False),
)

prices = Table(
    "prices",
    metadata,
    Column("program_id", ForeignKey("programs.id"), primary_key=True),
    Column("starts_at", UtcTime, primary_key=True),
    Column("ends_at", UtcTime, nullable=False),
    Column("price_per_kwh", Double, nullable=False),
)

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

enrolments = Table(
    "enrolments",
    metadata,
    Column("ven_id", ForeignKey("vens.id"), primary_key=True),
    Column("program_id", ForeignKey("programs.id"), primary_key=True, index=True),
    Column("thresholds", JSON(none_as_null=True)),
)

events = Table(
    "events",
    metadata,
    Column("id", String, primary_key=True),
    Column("program_id", ForeignKey("programs.id"), nullable=False),
    Column("ven_id", ForeignKey("vens.id")),  # null: every VEN of the program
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
    Index(None, "program_id", "ven_id", "listed_until"),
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
)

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

results = Table(
    "results",
    metadata,
    Column("event_id", ForeignKey("events.id"), primary_key=True),
    Column("ven_id", ForeignKey("vens.id"), primary_key=True),
    Column("method", String, primary_key=True),
    Column("rank", Integer, nullable=False),
    Column("currency", String, nullable=False),
    Column("intervals", JSON, nullable=False),
    Column("received_at", UtcTime, nullable=False),
)

users = Table(
    "users",
    metadata,
    Column("name", String, primary_key=True),
    Column("password_hash", String, nullable=False),
)

sessions = Table(
    "sessions",
    metadata,
    Column("digest", String, primary_key=True),
    Column("user_name", ForeignKey("users.name"), nullable=False),
    Column("expires_at", UtcTime, nullable=False),
)

api_tokens = Table(
    "api_tokens",
    metadata,
    Column("name", String, primary_key=True),
    Column("digest", String, nullable=False, unique=True),
)
