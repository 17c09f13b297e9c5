"""The events that prices have made. Their owner is a VEN, or None for a program's default."""

from collections.abc import Collection, Iterator, Sequence
from datetime import date
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, Row, distinct, func, null, or_, select

from gridshed.domain.events import Event
from gridshed.domain.modes import Mode
from gridshed.domain.timekeeping import FOREVER, Span
from gridshed_vtn.store.events import StoredEvent, load
from gridshed_vtn.store.statements import among
from gridshed_vtn.store.tables.events import events, recipients

Owner = str | None


class Totals(NamedTuple):
    days: int = 0
    seconds: tuple[float, ...] = (0, 0, 0, 0)  # by the level of the mode


def since(
    connection: Connection,
    program_id: str,
    day: date,
    owners: Collection[Owner] | None,
    last: date = date.max,
) -> list[StoredEvent]:
    query = select(events).where(events.c.program_id == program_id, events.c.price_day.between(day, last))
    if owners is not None:
        own = among(events.c.ven_id, [owner for owner in owners if owner])
        query = query.where(or_(own, events.c.ven_id.is_(None)))
    return load(connection, query.order_by("starts_at", "created_at", "id"))


def stays(connection: Connection, event: Event, ven_ids: Collection[str]) -> dict[str, Span]:
    """When each of those VENs was a recipient of a shared event, if it ever was."""
    query = select(recipients).where(recipients.c.event_id == event.id, among(recipients.c.ven_id, ven_ids))
    return {row.ven_id: _stay(row, event) for row in connection.execute(query)}


def _stay(row: Row[*tuple[Any, ...]], event: Event) -> Span:
    joined = max(row.joined_at or event.start, event.start)
    return Span(joined.replace(microsecond=0), (row.dropped_at or FOREVER).replace(microsecond=0))


def totals(
    connection: Connection, program_id: str, first: date, before: date, owners: Collection[Owner]
) -> dict[Owner, Totals]:
    """The shed on those days. A VEN's includes what it had while it followed the default."""
    ven_ids = [owner for owner in owners if owner]
    seconds = (events.c.moderate_s, events.c.high_s, events.c.critical_s)
    sums = (func.count(distinct(events.c.price_day)), *map(func.sum, seconds))
    chosen = (
        events.c.program_id == program_id,
        events.c.price_day >= first,
        events.c.price_day < before,
        seconds[0] + seconds[1] + seconds[2] > 0,
    )
    of_default = select(null(), *sums).where(*chosen, events.c.ven_id.is_(None))
    of_vens = (
        select(recipients.c.ven_id, *sums)
        .select_from(events.join(recipients))
        .where(*chosen, among(recipients.c.ven_id, ven_ids))
        .where(or_(recipients.c.dropped_at.is_(None), recipients.c.dropped_at > events.c.starts_at))
        .group_by(recipients.c.ven_id)
    )
    rows = (*connection.execute(of_default), *connection.execute(of_vens))
    found = {owner: (days, [0, *spent]) for owner, days, *spent in rows if days}
    for ven_id, span, mode in _missed(connection, chosen, ven_ids):
        found[ven_id][1][mode] -= span.seconds
    return {owner: Totals(days, tuple(spent)) for owner, (days, spent) in found.items()}


def _missed(
    connection: Connection, chosen: Sequence[ColumnElement[bool]], ven_ids: Collection[str]
) -> Iterator[tuple[str, Span, Mode]]:
    """The sheds of shared events before a VEN joined one that was running, or after it left."""
    query = (
        select(recipients)
        .select_from(events.join(recipients))
        .where(*chosen, events.c.ven_id.is_(None), among(recipients.c.ven_id, ven_ids))
        .where(func.coalesce(recipients.c.dropped_at, recipients.c.joined_at) > events.c.starts_at)
    )
    partial = connection.execute(query).all()
    shared = load(connection, select(events).where(among(events.c.id, {row.event_id for row in partial})))
    by_id = {each.event.id: (each.event, each.event.modes()) for each in shared}
    for row in partial:
        event, modes = by_id[row.event_id]
        stay = [_stay(row, event)]
        yield from ((row.ven_id, part, mode) for span, mode in modes if mode for part in span.without(stay))
