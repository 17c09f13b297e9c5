"""What is on record about a VEN, and erasing one."""

from datetime import datetime

from sqlalchemy import ColumnElement, Connection, Table, exists, or_, select

from gridshed_vtn.store.tables.events import events, recipients, responses
from gridshed_vtn.store.tables.fleet import vens
from gridshed_vtn.store.tables.reports import readings, results
from gridshed_vtn.store.tables.settlement import settlements
from gridshed_vtn.store.tables.telemetry import packed_days


def has_readings(connection: Connection, ven_id: str) -> bool:
    loose, packed = (exists().where(table.c.ven_id == ven_id) for table in (readings, packed_days))
    return bool(connection.scalar(select(loose | packed)))


def has_results(connection: Connection, ven_id: str) -> bool:
    settled = exists().where(settlements.c.ven_id == ven_id, settlements.c.source.is_not(None))
    return bool(connection.scalar(select(exists().where(results.c.ven_id == ven_id) | settled)))


def event_taken(connection: Connection, ven_id: str, now: datetime) -> str | None:
    """The latest that it acknowledged and that then began for it, tests apart."""
    began = or_(events.c.cancelled_at.is_(None), events.c.cancelled_at > events.c.starts_at)
    dropped_before = (
        recipients.c.event_id == events.c.id,
        recipients.c.ven_id == ven_id,
        recipients.c.dropped_at <= events.c.starts_at,
    )
    query = (
        select(events.c.id)
        .select_from(responses.join(events))
        .where(~exists().where(*dropped_before))
        .where(responses.c.ven_id == ven_id, events.c.starts_at <= now, began, ~events.c.test)
    )
    event_id: str | None = connection.scalar(query.order_by(events.c.starts_at.desc(), events.c.id).limit(1))
    return event_id


def erase(connection: Connection, ven_id: str) -> None:
    _delete(connection, vens, vens.c.id == ven_id)


def _delete(connection: Connection, table: Table, chosen: ColumnElement[bool]) -> None:
    """With every row that refers to those, so that a new table needs no line here."""
    for other in table.metadata.tables.values():
        for key in other.foreign_keys:
            if key.references(table):
                _delete(connection, other, key.parent.in_(select(key.column).where(chosen).correlate(None)))
    connection.execute(table.delete().where(chosen))
