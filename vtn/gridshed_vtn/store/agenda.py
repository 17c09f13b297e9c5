"""Events as a calendar has them. A day may have a price event for each VEN, so those are counted."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from datetime import date, datetime
from typing import Any, NamedTuple

from sqlalchemy import (
    BigInteger,
    ColumnElement,
    Connection,
    case,
    column,
    func,
    or_,
    select,
    type_coerce,
)

from gridshed.domain.modes import Mode
from gridshed_vtn.store.events import COLUMNS, SCHEDULED_END, Filter, StoredEvent, from_row, load, matching
from gridshed_vtn.store.statements import is_postgres
from gridshed_vtn.store.tables.events import events
from gridshed_vtn.store.tables.fleet import vens

_MANY = 5000
_STANDING = events.c.cancelled_at.is_(None)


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
    row: int | str  # of one of them
    highest_level: int | None


class Listed(NamedTuple):
    stored: StoredEvent
    owner_name: str | None  # of the VEN whose own price event it is


@dataclass(frozen=True, kw_only=True)
class Search:
    events: Filter
    price_day: date | None = None
    text: str = ""  # part of an event's id or comment, or of its owner's name


def _row(connection: Connection) -> ColumnElement[Any]:
    """SQLite has a row's number in every index."""
    return events.c.id if is_postgres(connection) else column("rowid")


def price_days(
    connection: Connection, ven_ids: Collection[str] | None, first: date, last: date, now: datetime
) -> list[PriceDay]:
    """Of every program. For the whole fleet it reads only the index on `price_day`."""
    levels = [(events.c[f"{mode.label}_s"] > 0, int(mode)) for mode in reversed(Mode) if mode]
    row = _row(connection)
    query = select(
        events.c.price_day,
        events.c.program_id,
        func.count(),
        func.count().filter(_STANDING),
        func.count().filter(_STANDING, events.c.starts_at <= now, now < SCHEDULED_END),
        func.min(events.c.starts_at).filter(_STANDING),
        func.max(SCHEDULED_END).filter(_STANDING),
        func.coalesce(func.min(row).filter(_STANDING), func.min(row)),
        func.max(case(*levels, else_=0)).filter(_STANDING),
    ).where(events.c.price_day.between(first, last), *matching(Filter(ven_ids=ven_ids)))
    each_day = (events.c.price_day, events.c.program_id)
    return [PriceDay(*found) for found in connection.execute(query.group_by(*each_day).order_by(*each_day))]


def one_of_each(connection: Connection, days: Collection[PriceDay]) -> list[StoredEvent]:
    """A standing event of each day, or failing that a cancelled one."""
    return load(connection, select(events).where(_row(connection).in_([day.row for day in days])))


def by_operators(connection: Connection, wanted: Filter, limit: int) -> list[StoredEvent]:
    """Soonest first."""
    chosen = select(events).where(events.c.price_day.is_(None), *matching(wanted))
    # "+ 0" keeps SQLite from walking all events in order of their start, for the sake of the few wanted.
    return load(
        connection, chosen.order_by(type_coerce(events.c.starts_at, BigInteger) + 0, "id").limit(limit)
    )


def _of_program(connection: Connection, program_id: str) -> ColumnElement[bool]:
    """Few events are quickest found by program and sorted, and many by walking back in time."""
    is_its = events.c.program_id == program_id
    has_many = connection.scalar(select(events.c.program_id).where(is_its).offset(_MANY).limit(1))
    return events.c.program_id + "" == program_id if has_many else is_its


def _conditions(connection: Connection, wanted: Search) -> list[ColumnElement[bool]]:
    conditions = matching(replace(wanted.events, program_id=None))
    if wanted.events.program_id:
        conditions.append(_of_program(connection, wanted.events.program_id))
    if wanted.price_day:
        conditions.append(events.c.price_day == wanted.price_day)
    if wanted.text:
        named = select(vens.c.id).where(vens.c.name.icontains(wanted.text, autoescape=True))
        own = (each.icontains(wanted.text, autoescape=True) for each in (events.c.id, events.c.comment))
        conditions.append(or_(events.c.ven_id.in_(named), *own))
    return conditions


def page(connection: Connection, wanted: Search, offset: int, limit: int) -> list[Listed]:
    """Latest start first; or those of one price day by their owners' names."""
    order = vens.c.name.nulls_first() if wanted.price_day else events.c.starts_at.desc()
    ids = select(events.c.id).where(*_conditions(connection, wanted))
    ids = (ids.outerjoin(vens) if wanted.price_day else ids).order_by(order, events.c.id)
    query = (
        select(*COLUMNS, vens.c.name)
        .select_from(events)
        .outerjoin(vens)
        .where(events.c.id.in_(ids.offset(offset).limit(limit).correlate(None)))
        .order_by(order, events.c.id)
    )
    return [Listed(from_row(row), row["name"]) for row in connection.execute(query).mappings()]


def any_exists(connection: Connection) -> bool:
    return connection.scalar(select(events.c.id).limit(1)) is not None
