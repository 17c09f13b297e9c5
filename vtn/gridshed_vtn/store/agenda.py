"""Events as a calendar has them. A day may have a price event for each VEN, so those are counted."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date, datetime
from typing import NamedTuple

from sqlalchemy import BigInteger, ColumnElement, Connection, func, or_, select, type_coerce

from gridshed.domain.modes import Mode
from gridshed_vtn.store.events import Filter, StoredEvent, from_row, load, matching
from gridshed_vtn.store.tables.base import UtcTime
from gridshed_vtn.store.tables.events import events
from gridshed_vtn.store.tables.fleet import vens

_STANDING = events.c.cancelled_at.is_(None)
_END = type_coerce(type_coerce(events.c.starts_at, BigInteger) + events.c.duration_s * 1_000_000, UtcTime)


@dataclass(frozen=True, slots=True)
class PriceDay:
    """A program's price events of one day. All but `count` leave out the cancelled ones."""

    day: date
    program_id: str
    count: int
    standing: int
    running: int
    start: datetime | None
    end: datetime | None
    highest: Mode


class Listed(NamedTuple):
    stored: StoredEvent
    owner_name: str | None  # of the VEN whose own price event it is


@dataclass(frozen=True, kw_only=True)
class Search:
    events: Filter
    price_day: date | None = None
    text: str = ""  # part of an event's id or comment, or of its owner's name


def price_days(
    connection: Connection, wanted: Filter, first: date, last: date, now: datetime
) -> list[PriceDay]:
    """It reads only the index on `price_day`."""
    query = select(
        events.c.price_day,
        events.c.program_id,
        func.count(),
        func.count().filter(_STANDING),
        func.count().filter(_STANDING, events.c.starts_at <= now, now < _END),
        func.min(events.c.starts_at).filter(_STANDING),
        func.max(_END).filter(_STANDING),
        *(func.max(events.c[f"{mode.label}_s"]).filter(_STANDING) for mode in Mode if mode),
    ).where(events.c.price_day.between(first, last), *matching(wanted))
    return [
        PriceDay(
            *row[:7], highest=Mode(max((n for n, seconds in enumerate(row[7:], 1) if seconds), default=0))
        )  # type: ignore[misc]
        for row in connection.execute(query.group_by(events.c.price_day, events.c.program_id))
    ]


def of_days(connection: Connection, wanted: Filter, days: Collection[PriceDay]) -> list[StoredEvent]:
    """Their standing events; or for a day that has none, its cancelled ones."""
    each_day = [
        (events.c.price_day == day.day)
        & (events.c.program_id == day.program_id)
        & (_STANDING if day.standing else ~_STANDING)
        for day in days
    ]
    found = []
    for first in range(0, len(each_day), 200):  # SQLite limits how deep a condition may be
        found += load(
            connection, select(events).where(or_(*each_day[first : first + 200]), *matching(wanted))
        )
    return found


def by_operators(connection: Connection, wanted: Filter, limit: int) -> list[StoredEvent]:
    """Soonest first."""
    chosen = select(events).where(events.c.price_day.is_(None), *matching(wanted))
    # "+ 0" keeps SQLite from walking all events in order of their start, for the sake of the few wanted.
    return load(
        connection, chosen.order_by(type_coerce(events.c.starts_at, BigInteger) + 0, "id").limit(limit)
    )


def _conditions(wanted: Search) -> list[ColumnElement[bool]]:
    conditions = matching(wanted.events)
    if wanted.price_day:
        conditions.append(events.c.price_day == wanted.price_day)
    if wanted.text:
        named = select(vens.c.id).where(vens.c.name.icontains(wanted.text, autoescape=True))
        own = (each.icontains(wanted.text, autoescape=True) for each in (events.c.id, events.c.comment))
        conditions.append(or_(events.c.ven_id.in_(named), *own))
    return conditions


def page(connection: Connection, wanted: Search, offset: int, limit: int) -> list[Listed]:
    """Latest start first; or those of one price day by their owners' names."""
    order = vens.c.name if wanted.price_day else events.c.starts_at.desc()
    ids = select(events.c.id).where(*_conditions(wanted))
    ids = (ids.outerjoin(vens) if wanted.price_day else ids).order_by(order, events.c.id)
    query = (
        select(events, vens.c.name)
        .outerjoin(vens)
        .where(events.c.id.in_(ids.offset(offset).limit(limit).correlate(None)))
        .order_by(order, events.c.id)
    )
    return [Listed(from_row(row), row["name"]) for row in connection.execute(query).mappings()]


def any_exists(connection: Connection) -> bool:
    return connection.scalar(select(events.c.id).limit(1)) is not None
