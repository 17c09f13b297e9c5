"""The buildings that wait to be analysed, and what was found for each."""

import secrets
from collections.abc import Collection, Sequence
from datetime import datetime
from typing import NamedTuple

from sqlalchemy import Connection, exists, select

from gridshed_vtn.store.statements import among, upsert
from gridshed_vtn.store.tables.portfolio import analyses, analysis_queue, building_vens, buildings

# One that is to look at its VEN again, and has none, has lost its data with that VEN.
HAS_CHANGED = analysis_queue.c.due_at.is_(None) | ~exists().where(
    building_vens.c.building_id == analysis_queue.c.building_id
).correlate(analysis_queue)


class Due(NamedTuple):
    building_id: str
    ticket: str
    has_changed: bool  # or else only its VEN may have news
    has_ven: bool


class Found(NamedTuple):
    building_id: str
    ticket: str
    summary: str
    analysis: str
    telemetry: str | None = None
    telemetry_kw: bytes | None = None
    telemetry_f: bytes | None = None


def call_for(connection: Connection, building_ids: Collection[str], at: datetime | None = None) -> None:
    ticket = secrets.token_hex(6)
    upsert(
        connection,
        analysis_queue,
        [{"building_id": each, "due_at": at, "ticket": ticket} for each in building_ids],
    )


def due(connection: Connection, now: datetime, furthest: datetime, limit: int) -> list[Due]:
    """Those that have changed come first. One due beyond `furthest` is from before the clock was set back."""
    own = analysis_queue.c
    query = select(own.building_id, own.ticket, HAS_CHANGED, building_vens.c.ven_id.is_not(None))
    query = query.outerjoin(building_vens, building_vens.c.building_id == own.building_id)
    wanted = HAS_CHANGED | (own.due_at <= now) | (own.due_at > furthest)
    rows = connection.execute(query.where(wanted).order_by(own.due_at.nulls_first()).limit(limit))
    return [Due(id, ticket, bool(changed), bool(served)) for id, ticket, changed, served in rows]


def take_off(connection: Connection, done: Collection[Due]) -> set[str]:
    """Gives those that have not changed again meanwhile."""
    own, tickets = analysis_queue.c, {each.building_id: each.ticket for each in done}
    present = connection.execute(select(own.building_id, own.ticket).where(among(own.building_id, tickets)))
    ids = {building_id for building_id, ticket in present if tickets[building_id] == ticket}
    connection.execute(analysis_queue.delete().where(among(own.building_id, ids)))
    return ids


def pending(connection: Connection) -> set[str]:
    return set(connection.scalars(select(analysis_queue.c.building_id).where(HAS_CHANGED)))


def save(connection: Connection, found: Sequence[Found]) -> None:
    connection.execute(
        analyses.delete().where(among(analyses.c.building_id, [each.building_id for each in found]))
    )
    upsert(
        connection,
        analyses,
        [{name: getattr(each, name) for name in Found._fields[:4]} for each in found if not each.telemetry],
    )
    if served := [each._asdict() for each in found if each.telemetry]:
        connection.execute(analyses.insert(), served)


def find(connection: Connection, building_id: str) -> Found | None:
    row = connection.execute(select(analyses).filter_by(building_id=building_id)).first()
    return Found(*row) if row else None


def stamps(connection: Connection) -> dict[str, tuple[int, str | None]]:
    """Of every building. Its stamp changes with its record and with its analysis."""
    query = select(buildings.c.id, buildings.c.version, analyses.c.ticket).select_from(
        buildings.outerjoin(analyses)
    )
    return {id: (version, ticket) for id, version, ticket in connection.execute(query).all()}


def summaries(connection: Connection, building_ids: Collection[str]) -> dict[str, str]:
    query = select(analyses.c.building_id, analyses.c.summary).where(
        among(analyses.c.building_id, building_ids)
    )
    return dict(connection.execute(query).all())
