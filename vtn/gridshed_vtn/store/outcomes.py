"""Which VENs have something to add to a total."""

from collections.abc import Collection
from datetime import date
from typing import NamedTuple

from sqlalchemy import ColumnElement, Connection, select

from gridshed_vtn.store.events import StoredEvent, load
from gridshed_vtn.store.statements import among
from gridshed_vtn.store.tables.events import events, recipients
from gridshed_vtn.store.tables.reports import offers, results
from gridshed_vtn.store.tables.settlement import result_versions, settlements

_LATEST_LOOKED_AT = 200


class Occasion(NamedTuple):
    """One event, or all of a program's price events of one day."""

    program_id: str
    event_id: str | None = None
    price_day: date | None = None


def _of(occasion: Occasion) -> ColumnElement[bool]:
    if occasion.event_id:
        return events.c.id == occasion.event_id
    return (events.c.price_day == occasion.price_day) & (events.c.program_id == occasion.program_id)


def reported(
    connection: Connection, occasion: Occasion, sites: Collection[str] | None
) -> list[tuple[str, str]]:
    """Each event and VEN that has a result."""
    found: set[tuple[str, str]] = set()
    for table, has_one in ((results, results.c.rank == 0), (settlements, settlements.c.source.is_not(None))):
        query = select(table.c.event_id, table.c.ven_id).where(
            table.c.event_id.in_(select(events.c.id).where(_of(occasion))), has_one
        )
        if sites is not None:
            query = query.where(among(table.c.ven_id, sites))
        found.update((event_id, ven_id) for event_id, ven_id in connection.execute(query))
    return sorted(found)


def addressed(connection: Connection, occasion: Occasion, sites: Collection[str] | None) -> list[str]:
    query = select(recipients.c.ven_id).join(events).where(_of(occasion), recipients.c.dropped_at.is_(None))
    if sites is not None:
        query = query.where(among(recipients.c.ven_id, sites))
    return sorted(set(connection.scalars(query)))


def latest_reported(connection: Connection) -> StoredEvent | None:
    """Of the events whose results came in last, the one that began last."""
    measured = select(result_versions.c.event_id).where(result_versions.c.refusal.is_(None))
    latest_first = (
        select(results.c.event_id).order_by(results.c.received_at.desc()),
        measured.order_by(result_versions.c.made_at.desc()),
    )
    lately = {
        event_id for each in latest_first for event_id in connection.scalars(each.limit(_LATEST_LOOKED_AT))
    }
    query = select(events).where(among(events.c.id, lately)).order_by(events.c.starts_at.desc(), events.c.id)
    return next(iter(load(connection, query.limit(1))), None)


def offering_reports(connection: Connection) -> list[str]:
    return list(connection.scalars(select(offers.c.ven_id).distinct().order_by(offers.c.ven_id)))
