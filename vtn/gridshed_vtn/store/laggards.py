"""The VENs that hold an earlier version of an event, and so may act on that."""

from collections.abc import Collection

from sqlalchemy import Connection, func, select

from gridshed.domain.events import Event
from gridshed_vtn.store.statements import among
from gridshed_vtn.store.tables.events import recipients, responses


def count(connection: Connection, event: Event, ven_ids: Collection[str] | None) -> int:
    query = select(func.count()).where(
        recipients.c.event_id == event.id,
        recipients.c.dropped_at.is_(None),
        responses.c.event_id == event.id,
        responses.c.ven_id == recipients.c.ven_id,
        responses.c.acknowledged_modification < recipients.c.revision + event.modification_number,
    )
    if ven_ids is not None:
        query = query.where(among(recipients.c.ven_id, ven_ids))
    return connection.execute(query).scalar_one()
