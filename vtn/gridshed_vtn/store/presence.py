"""When each VEN was last heard from, and its health."""

from collections.abc import Collection, Mapping
from datetime import datetime
from enum import StrEnum
from typing import NamedTuple

from sqlalchemy import ColumnElement, Connection, case, func, or_, select

from gridshed_vtn.store.statements import among, upsert_values
from gridshed_vtn.store.tables.fleet import vens
from gridshed_vtn.store.tables.nodes import push_failures
from gridshed_vtn.store.tables.notices import presence
from gridshed_vtn.store.vens import PROFILE_A


class Health(StrEnum):
    NEVER_CONNECTED = "never_connected"
    ONLINE = "online"
    SILENT = "silent"


class Presence(NamedTuple):
    health: Health = Health.NEVER_CONNECTED
    last_seen_at: datetime | None = None


class Silent(NamedTuple):
    ven_id: str
    name: str
    last_seen_at: datetime | None


# For queries of `vens.outerjoin(presence)`.
HEALTH: ColumnElement[str] = case(
    (presence.c.ven_id.is_(None), Health.NEVER_CONNECTED),
    (presence.c.silent_since.is_(None), Health.ONLINE),
    else_=Health.SILENT,
)
_POLLS = vens.c.transport_address.is_(None) & ((vens.c.profile != PROFILE_A) | vens.c.push_url.is_(None))


def of(connection: Connection, ven_ids: Collection[str]) -> dict[str, Presence]:
    query = select(presence.c.ven_id, HEALTH, presence.c.last_seen_at).where(
        among(presence.c.ven_id, ven_ids)
    )
    return dict.fromkeys(ven_ids, Presence()) | {
        ven_id: Presence(Health(health), seen) for ven_id, health, seen in connection.execute(query)
    }


def count(connection: Connection, ven_ids: Collection[str] | None) -> dict[Health, int]:
    query = select(HEALTH.label("health"), func.count()).select_from(vens.outerjoin(presence))
    if ven_ids is not None:
        query = query.where(among(vens.c.id, ven_ids))
    return dict.fromkeys(Health, 0) | {
        Health(health): number for health, number in connection.execute(query.group_by("health"))
    }


def silent(connection: Connection, ven_ids: Collection[str] | None, limit: int) -> list[Silent]:
    """The latest to go silent first."""
    query = select(vens.c.id, vens.c.name, presence.c.last_seen_at).join_from(presence, vens)
    if ven_ids is not None:
        query = query.where(among(vens.c.id, ven_ids))
    since = presence.c.silent_since
    query = query.where(since.is_not(None)).order_by(since.desc(), vens.c.name).limit(limit)
    return [Silent(*row) for row in connection.execute(query)]


def save_sightings(connection: Connection, seen: Mapping[str, datetime], now: datetime) -> list[str]:
    """Gives those that were news: not of a deleted VEN, nor older than what another node has stored."""
    query = select(vens.c.id, presence.c.last_seen_at).select_from(vens.outerjoin(presence))
    stored = connection.execute(query.where(among(vens.c.id, seen)))
    # One in the future is from before the clock was set back.
    news = [ven_id for ven_id, last in stored if not (last and seen[ven_id] < last <= now)]
    upsert_values(connection, presence, ("ven_id", "last_seen_at"), ((each, seen[each]) for each in news))
    return news


def overdue(
    connection: Connection, before: datetime, not_before: datetime | None, limit: int
) -> dict[str, datetime | None]:
    """Online VENs that poll and were last seen between those times, or whose pushes began to fail
    before the later one; and when they were last seen."""
    seen = presence.c.last_seen_at
    unheard = (seen < before) & (seen >= not_before) if not_before else or_(seen < before, seen.is_(None))
    polls = select(_POLLS).where(vens.c.id == presence.c.ven_id).scalar_subquery()
    unreachable = select(push_failures.c.ven_id).where(push_failures.c.since < before)
    query = select(presence.c.ven_id, seen).where(
        presence.c.silent_since.is_(None), (unheard & polls) | presence.c.ven_id.in_(unreachable)
    )
    return {ven_id: moment for ven_id, moment in connection.execute(query.limit(limit))}  # noqa: C416


def mark_silent(connection: Connection, ven_ids: Collection[str], now: datetime) -> None:
    connection.execute(presence.update().where(among(presence.c.ven_id, ven_ids)).values(silent_since=now))


def mark_online(connection: Connection, ven_ids: Collection[str]) -> list[str]:
    """Gives those that were silent."""
    change = presence.update().where(among(presence.c.ven_id, ven_ids), presence.c.silent_since.is_not(None))
    return list(connection.scalars(change.values(silent_since=None).returning(presence.c.ven_id)))
