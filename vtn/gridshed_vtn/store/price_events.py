"""The events that prices have made. Their owner is a VEN, or None for a program's default."""

from collections.abc import Collection
from datetime import date, datetime
from typing import NamedTuple

from sqlalchemy import Connection, distinct, func, null, or_, select

from gridshed_vtn.store.database import among
from gridshed_vtn.store.events import StoredEvent, load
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
    return load(connection, query.order_by("starts_at"))


def left(connection: Connection, event_id: str) -> dict[str, datetime]:
    """When each VEN that has been dropped from an event left it."""
    query = select(recipients.c.ven_id, recipients.c.dropped_at).where(
        recipients.c.event_id == event_id, recipients.c.dropped_at.is_not(None)
    )
    return {row.ven_id: row.dropped_at for row in connection.execute(query)}


def totals(
    connection: Connection, program_id: str, first: date, before: date, owners: Collection[Owner]
) -> dict[Owner, Totals]:
    """The shed on those days. A VEN's includes what it had while it followed the default."""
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
        .where(*chosen, among(recipients.c.ven_id, [owner for owner in owners if owner]))
        .where(or_(recipients.c.dropped_at.is_(None), recipients.c.dropped_at > events.c.starts_at))
        .group_by(recipients.c.ven_id)
    )
    rows = (*connection.execute(of_default), *connection.execute(of_vens))
    return {owner: Totals(days, (0, *spent)) for owner, days, *spent in rows if days}
