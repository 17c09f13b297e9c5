"""Events, and what VENs answered."""

from dataclasses import dataclass
from datetime import date, datetime
from enum import StrEnum
from typing import Any

from sqlalchemy import ColumnElement, Connection, RowMapping, Select, func, or_, select

from gridshed.domain.events import Event, Interval, Opt, Signal
from gridshed_vtn.store.database import upsert
from gridshed_vtn.store.tables import enrolments, events, responses, vens


class Canceller(StrEnum):
    OPERATOR = "operator"
    PRICES = "prices"


@dataclass(frozen=True, slots=True)
class StoredEvent:
    event: Event
    program_id: str
    # The latest end of any version: until then a VEN may be acting on a version that is out of date.
    listed_until: datetime
    ven_id: str | None = None
    price_day: date | None = None
    cancelled_by: Canceller | None = None


@dataclass(frozen=True, slots=True)
class Response:
    ven_id: str
    ven_name: str
    opt: Opt
    responded_at: datetime


def save(connection: Connection, stored: StoredEvent) -> None:
    event = stored.event
    signals = [
        {
            "name": signal.name,
            "type": signal.type,
            "currency": signal.currency,
            "intervals": [[interval.duration_s, interval.value] for interval in signal.intervals],
        }
        for signal in event.signals
    ]
    row = {
        "id": event.id,
        "program_id": stored.program_id,
        "ven_id": stored.ven_id,
        "price_day": stored.price_day,
        "modification_number": event.modification_number,
        "market_context": event.market_context,
        "created_at": event.created,
        "starts_at": event.start,
        "duration_s": event.duration_s,
        "priority": event.priority,
        "ramp_up_s": event.ramp_up_s,
        "signals": signals,
        "cancelled_at": event.cancelled_at,
        "cancelled_by": stored.cancelled_by,
        "listed_until": stored.listed_until,
    }
    upsert(connection, events, [row])


def _from_row(row: RowMapping) -> StoredEvent:
    event = Event(
        id=row["id"],
        modification_number=row["modification_number"],
        market_context=row["market_context"],
        created=row["created_at"],
        start=row["starts_at"],
        duration_s=row["duration_s"],
        signals=tuple(
            Signal(
                each["name"],
                each["type"],
                tuple(Interval(*pair) for pair in each["intervals"]),
                each["currency"],
            )
            for each in row["signals"]
        ),
        priority=row["priority"],
        ramp_up_s=row["ramp_up_s"],
        cancelled_at=row["cancelled_at"],
    )
    cancelled_by = Canceller(row["cancelled_by"]) if row["cancelled_by"] else None
    return StoredEvent(
        event, row["program_id"], row["listed_until"], row["ven_id"], row["price_day"], cancelled_by
    )


def _load(connection: Connection, query: Select[*tuple[Any, ...]]) -> list[StoredEvent]:
    return [_from_row(row) for row in connection.execute(query).mappings()]


def _addressed_to(ven_id: str) -> ColumnElement[bool]:
    programs = select(enrolments.c.program_id).where(enrolments.c.ven_id == ven_id)
    return events.c.program_id.in_(programs) & or_(events.c.ven_id == ven_id, events.c.ven_id.is_(None))


def find(connection: Connection, event_id: str, *, addressed_to: str | None = None) -> StoredEvent | None:
    query = select(events).where(events.c.id == event_id)
    return next(
        iter(_load(connection, query.where(_addressed_to(addressed_to)) if addressed_to else query)), None
    )


def page(connection: Connection, offset: int, limit: int) -> list[StoredEvent]:
    """Latest start first."""
    return _load(
        connection, select(events).order_by(events.c.starts_at.desc(), "id").offset(offset).limit(limit)
    )


def nearest(connection: Connection, now: datetime) -> StoredEvent | None:
    """The event that is running or next; failing that, the last."""
    ahead = select(events).where(events.c.listed_until > now, events.c.cancelled_at.is_(None))
    return next(iter(_load(connection, ahead.order_by("starts_at").limit(1)) or page(connection, 0, 1)), None)


def listed_in(
    connection: Connection, program_id: str, ven_id: str | None, after: datetime
) -> list[StoredEvent]:
    """One VEN's own events, or with None those of the whole program, that are listed beyond `after`."""
    query = select(events).where(
        events.c.program_id == program_id, events.c.ven_id == ven_id, events.c.listed_until > after
    )
    return _load(connection, query.order_by("starts_at"))


def listed_for(connection: Connection, ven_id: str, now: datetime) -> list[tuple[StoredEvent, bool]]:
    """Every event that a VEN may need, and whether it has acknowledged the present version."""
    answered = (responses.c.event_id == events.c.id) & (responses.c.ven_id == ven_id)
    query = (
        select(events, responses.c.acknowledged_modification)
        .outerjoin(responses, answered)
        .where(_addressed_to(ven_id), events.c.listed_until > now)
    )
    return [
        (_from_row(row), row["acknowledged_modification"] == row["modification_number"])
        for row in connection.execute(query).mappings()
    ]


def acknowledge(connection: Connection, event: Event, ven_id: str, opt: Opt, now: datetime) -> None:
    """The answer to a cancellation confirms it (rule 36), and leaves the VEN's earlier choice standing."""
    earlier = responses.update().where(responses.c.event_id == event.id, responses.c.ven_id == ven_id)
    version = {"acknowledged_modification": event.modification_number}
    if not (event.cancelled_at and connection.execute(earlier.values(version)).rowcount):
        upsert(
            connection,
            responses,
            [{"event_id": event.id, "ven_id": ven_id, "opt": opt, "responded_at": now} | version],
        )


def forget_acknowledgements(connection: Connection, ven_id: str) -> None:
    connection.execute(
        responses.update().where(responses.c.ven_id == ven_id).values(acknowledged_modification=None)
    )


def responses_to(connection: Connection, event_id: str, offset: int, limit: int) -> list[Response]:
    query = select(vens.c.id, vens.c.name, responses.c.opt, responses.c.responded_at).join(responses)
    rows = connection.execute(
        query.where(responses.c.event_id == event_id).order_by("name").offset(offset).limit(limit)
    )
    return [Response(ven_id, name, Opt(opt), at) for ven_id, name, opt, at in rows]


def count_responses(connection: Connection, event_id: str) -> dict[Opt, int]:
    query = select(responses.c.opt, func.count()).where(responses.c.event_id == event_id).group_by("opt")
    return dict.fromkeys(Opt, 0) | {Opt(opt): count for opt, count in connection.execute(query)}
