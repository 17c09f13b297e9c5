"""What a list of opt-outs needs to know of events and their answers."""

from collections.abc import Collection
from datetime import datetime
from typing import NamedTuple

from sqlalchemy import Connection, select

from gridshed.domain.events import Opt
from gridshed_vtn.store.statements import among
from gridshed_vtn.store.tables.events import events, responses


class Decline(NamedTuple):
    event_id: str
    responded_at: datetime
    refusal: str | None  # why the VEN could not take the event


def declines(
    connection: Connection, ven_id: str, limit: int, event_ids: Collection[str] | None = None
) -> list[Decline]:
    """Its answers of optOut, latest first, unless it has sent an opt, which outranks them (rule 206)."""
    query = (
        select(responses.c.event_id, responses.c.responded_at, responses.c.refusal)
        .where(responses.c.ven_id == ven_id, responses.c.opt == Opt.OUT, responses.c.chosen_opt.is_(None))
        .order_by(responses.c.responded_at.desc(), responses.c.event_id)
    )
    if event_ids is not None:
        query = query.where(among(responses.c.event_id, event_ids))
    return [Decline(*row) for row in connection.execute(query.limit(limit))]


def event_starts(connection: Connection, event_ids: Collection[str]) -> dict[str, tuple[str, datetime]]:
    """Each event's program and start."""
    query = select(events.c.id, events.c.program_id, events.c.starts_at).where(among(events.c.id, event_ids))
    return {row.id: (row.program_id, row.starts_at) for row in connection.execute(query)}
