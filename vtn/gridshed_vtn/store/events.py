"""Events, and whom they are for."""

from dataclasses import asdict, dataclass
from datetime import date, datetime
from enum import StrEnum
from typing import Any

from sqlalchemy import ColumnElement, Connection, RowMapping, Select, or_, select

from gridshed.domain.events import Event, Interval, Signal
from gridshed.domain.targets import Targets
from gridshed_vtn.store.database import upsert
from gridshed_vtn.store.tables import enrolments, events, responses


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

    def reaches(self, ven_id: str) -> bool:
        """Given that the VEN is in the event's program."""
        chosen = self.event.targets.ven_ids
        return self.ven_id in (None, ven_id) and (not chosen or ven_id in chosen)


# Fields of an event that are stored as they are, under their own names.
_PLAIN = (
    "id",
    "modification_number",
    "market_context",
    "duration_s",
    "priority",
    "ramp_up_s",
    "cancelled_at",
    "test",
    "recovery_s",
    "notification_s",
    "start_after_s",
    "response_required",
    "comment",
)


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
    row = {name: getattr(event, name) for name in _PLAIN} | {
        "program_id": stored.program_id,
        "ven_id": stored.ven_id,
        "price_day": stored.price_day,
        "created_at": event.created,
        "starts_at": event.start,
        "signals": signals,
        "targets": {kind: ids for kind, ids in asdict(event.targets).items() if ids},
        "cancelled_by": stored.cancelled_by,
        "listed_until": stored.listed_until,
    }
    upsert(connection, events, [row])


def _from_row(row: RowMapping) -> StoredEvent:
    event = Event(
        **{name: row[name] for name in _PLAIN},
        created=row["created_at"],
        start=row["starts_at"],
        signals=tuple(
            Signal(
                each["name"],
                each["type"],
                tuple(Interval(*pair) for pair in each["intervals"]),
                each["currency"],
            )
            for each in row["signals"]
        ),
        targets=Targets(**{kind: tuple(ids) for kind, ids in row["targets"].items()}),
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
    if addressed_to is None:
        return next(iter(_load(connection, query)), None)
    found = _load(connection, query.where(_addressed_to(addressed_to)))
    return next((stored for stored in found if stored.reaches(addressed_to)), None)


def page(connection: Connection, offset: int, limit: int) -> list[StoredEvent]:
    """Latest start first."""
    return _load(
        connection, select(events).order_by(events.c.starts_at.desc(), "id").offset(offset).limit(limit)
    )


def nearest(connection: Connection, now: datetime) -> StoredEvent | None:
    """The event that is running or next; failing that, the last."""
    ahead = select(events).where(events.c.listed_until > now, events.c.cancelled_at.is_(None))
    # One that was cut short is still listed.
    unfinished = (
        each for each in _load(connection, ahead.order_by("starts_at").limit(100)) if each.event.end > now
    )
    return next(unfinished, None) or next(iter(page(connection, 0, 1)), None)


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
        (stored, row["acknowledged_modification"] == row["modification_number"])
        for row in connection.execute(query).mappings()
        if (stored := _from_row(row)).reaches(ven_id)
    ]
