"""The opt-outs that users have made at the VTN."""

from collections.abc import Collection
from dataclasses import asdict
from datetime import datetime
from typing import Any

from sqlalchemy import BindParameter, Connection, Select, bindparam, func, or_, select

from gridshed.domain.modes import Mode
from gridshed.domain.opt_outs import OptOut
from gridshed.domain.timekeeping import Span
from gridshed_vtn.store.events import StoredEvent
from gridshed_vtn.store.statements import among, texts, upsert
from gridshed_vtn.store.tables.base import UtcTime
from gridshed_vtn.store.tables.events import events, opt_outs


def save(connection: Connection, opt_out: OptOut) -> None:
    row = asdict(opt_out)
    dates = row.pop("dates")
    upsert(connection, opt_outs, [row | {"starts_at": dates["start"], "ends_at": dates["end"]}])


def _load(connection: Connection, query: Select[*tuple[Any, ...]], **values: object) -> list[OptOut]:
    found = []
    for row in map(dict, connection.execute(query, values).mappings()):
        dates, level = Span(row.pop("starts_at"), row.pop("ends_at")), row.pop("mode")
        found.append(OptOut(**row, dates=dates, mode=Mode(level) if level else None))
    return found


def find(connection: Connection, ven_id: str, opt_out_id: str) -> OptOut | None:
    query = select(opt_outs).where(opt_outs.c.ven_id == ven_id, opt_outs.c.id == opt_out_id)
    return next(iter(_load(connection, query)), None)


def _beyond(moment: datetime | BindParameter[datetime]) -> Select[*tuple[Any, ...]]:
    return (
        select(opt_outs)
        .outerjoin(events, (events.c.id == opt_outs.c.event_id) & opt_outs.c.price_day.is_(None))
        .where(
            opt_outs.c.ends_at > moment, func.coalesce(opt_outs.c.withdrawn_at, opt_outs.c.ends_at) > moment
        )
        .where(or_(events.c.id.is_(None), events.c.listed_until > moment))
        .order_by(opt_outs.c.made_at, opt_outs.c.id)
    )


_HELD = _beyond(bindparam("moment", type_=UtcTime)).where(among(opt_outs.c.ven_id, texts("vens")))


def held_beyond(connection: Connection, ven_id: str, moment: datetime) -> list[OptOut]:
    """Those that hold at any time after `moment`, oldest first."""
    return held_by_each(connection, [ven_id], moment).get(ven_id, [])


def held_by_each(
    connection: Connection, ven_ids: Collection[str], moment: datetime
) -> dict[str, list[OptOut]]:
    found: dict[str, list[OptOut]] = {}
    for each in _load(connection, _HELD, vens=ven_ids, moment=moment):
        found.setdefault(each.ven_id, []).append(each)
    return found


def bearing_on(
    connection: Connection, stored: StoredEvent, ven_ids: Collection[str] | None = None
) -> dict[str, list[OptOut]]:
    """By VEN, for those that have any; they need not be its recipients."""
    query = _beyond(stored.event.start).where(opt_outs.c.starts_at < stored.event.scheduled_end)
    found: dict[str, list[OptOut]] = {}
    for each in _load(
        connection, query if ven_ids is None else query.where(among(opt_outs.c.ven_id, ven_ids))
    ):
        if each.concerns(stored.program_id, stored.event.id, stored.price_day):
            found.setdefault(each.ven_id, []).append(each)
    return found


def page(connection: Connection, ven_id: str, offset: int, limit: int) -> list[OptOut]:
    """Latest first."""
    query = select(opt_outs).where(opt_outs.c.ven_id == ven_id).order_by(opt_outs.c.made_at.desc(), "id")
    return _load(connection, query.offset(offset).limit(limit))


def in_force(
    connection: Connection, now: datetime, ven_ids: Collection[str] | None, offset: int, limit: int
) -> list[OptOut]:
    """Latest first."""
    query = _beyond(now).where(opt_outs.c.withdrawn_at.is_(None)).order_by(None)
    if ven_ids is not None:
        query = query.where(among(opt_outs.c.ven_id, ven_ids))
    return _load(
        connection, query.order_by(opt_outs.c.made_at.desc(), opt_outs.c.id).offset(offset).limit(limit)
    )
