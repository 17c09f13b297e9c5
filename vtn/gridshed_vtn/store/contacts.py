"""Those who are sent notices, and what each knows so far."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, fields
from datetime import datetime
from enum import StrEnum
from typing import Any

from sqlalchemy import ColumnElement, Connection, RowMapping, bindparam, case, func, or_, select

from gridshed_vtn.store.statements import among
from gridshed_vtn.store.tables.fleet import vens
from gridshed_vtn.store.tables.notices import contacts

Told = dict[str, Any]


class Channel(StrEnum):
    EMAIL = "email"
    WEBHOOK = "webhook"


class Topic(StrEnum):
    DAY_AHEAD = "day_ahead"
    SCHEDULED = "scheduled"
    STARTED = "started"
    ENDED = "ended"
    CANCELLED = "cancelled"
    SILENT = "silent"
    PRICES_LATE = "prices_late"
    OPT_OUTS = "opt_outs"
    RESULTS_DIFFER = "results_differ"
    NO_PLAN = "no_plan"


@dataclass(frozen=True, slots=True, kw_only=True)
class Contact:
    id: str
    ven_id: str | None  # None: the whole fleet
    ven_name: str | None
    channel: Channel
    address: str
    server: str = ""  # a webhook's scheme, host and port
    secret: str | None = field(default=None, repr=False)
    topics: tuple[Topic, ...]
    version: int = 0
    send_at: datetime | None = None


@dataclass(frozen=True, kw_only=True)
class Filter:
    contact_id: str | None = None
    ven_ids: Collection[str] | None = None
    fleet_only: bool = False
    channel: Channel | None = None
    search: str = ""


_STORED = [each.name for each in fields(Contact) if each.name != "ven_name"]
COLUMNS = (*(contacts.c[name] for name in _STORED), vens.c.name.label("ven_name"))
NAMED = contacts.outerjoin(vens)


def from_row(row: RowMapping) -> Contact:
    values = {each.name: row[each.name] for each in fields(Contact)}
    return Contact(
        **values | {"channel": Channel(row["channel"]), "topics": tuple(map(Topic, row["topics"]))}
    )


def matching(wanted: Filter) -> list[ColumnElement[bool]]:
    """For a query of `NAMED`."""
    conditions = []
    if wanted.contact_id is not None:
        conditions.append(contacts.c.id == wanted.contact_id)
    if wanted.ven_ids is not None:
        conditions.append(among(contacts.c.ven_id, wanted.ven_ids))
    if wanted.fleet_only:
        conditions.append(contacts.c.ven_id.is_(None))
    if wanted.channel:
        conditions.append(contacts.c.channel == wanted.channel)
    if wanted.search:
        # A webhook's path may be its secret, so it is not searched.
        public = case((contacts.c.channel == Channel.EMAIL, contacts.c.address), else_=contacts.c.server)
        conditions.append(
            or_(
                *(each.icontains(wanted.search, autoescape=True) for each in (public, vens.c.name, vens.c.id))
            )
        )
    return conditions


def add(connection: Connection, contact: Contact, now: datetime) -> None:
    row = {name: getattr(contact, name) for name in _STORED}
    connection.execute(contacts.insert(), row | {"told": {}, "look_at": now})


def save_topics(connection: Connection, contact: Contact) -> None:
    row = contacts.update().where(contacts.c.id == contact.id)
    connection.execute(row.values(topics=contact.topics, version=contact.version))


def remove(connection: Connection, contact_id: str) -> None:
    connection.execute(contacts.delete().where(contacts.c.id == contact_id))


def page(connection: Connection, wanted: Filter, offset: int = 0, limit: int | None = None) -> list[Contact]:
    """The fleet's first, and then by the site's name."""
    query = select(*COLUMNS).select_from(NAMED).where(*matching(wanted))
    query = query.order_by(vens.c.name.nulls_first(), contacts.c.address, contacts.c.id)
    return [from_row(row) for row in connection.execute(query.offset(offset).limit(limit)).mappings()]


def count(connection: Connection, wanted: Filter) -> int:
    return connection.scalar(select(func.count()).select_from(NAMED).where(*matching(wanted))) or 0


def rouse(connection: Connection, ven_ids: Collection[str] | None, now: datetime) -> None:
    """Have the contacts of those VENs and of the fleet looked at; with None, every contact."""
    change = contacts.update().where(contacts.c.look_at > now).values(look_at=now)
    if ven_ids is not None:
        change = change.where(among(contacts.c.ven_id, ven_ids) | contacts.c.ven_id.is_(None))
    connection.execute(change)


def to_look_at(
    connection: Connection, now: datetime, limit: int, *, fleet: bool
) -> list[tuple[Contact, Told]]:
    scope = contacts.c.ven_id.is_(None) if fleet else contacts.c.ven_id.is_not(None)
    query = select(*COLUMNS, contacts.c.told).select_from(NAMED).where(contacts.c.look_at <= now, scope)
    rows = connection.execute(query.order_by(contacts.c.look_at).limit(limit)).mappings()
    return [(from_row(row), row["told"]) for row in rows]


def save_looks(connection: Connection, looks: Mapping[str, tuple[Told, datetime]]) -> None:
    """By contact: what it knows now, and when to look again."""
    connection.execute(
        contacts.update().where(contacts.c.id == bindparam("contact")),
        [{"contact": name, "told": told, "look_at": again} for name, (told, again) in looks.items()],
    )


def send_from(connection: Connection, times: Mapping[str, datetime | None]) -> None:
    if times:
        connection.execute(
            contacts.update().where(contacts.c.id == bindparam("contact")),
            [{"contact": name, "send_at": moment} for name, moment in times.items()],
        )


def hasten(connection: Connection, channel: Channel, now: datetime) -> None:
    waiting = contacts.update().where(contacts.c.channel == channel, contacts.c.send_at > now)
    connection.execute(waiting.values(send_at=now))


def to_send_to(
    connection: Connection,
    channel: Channel,
    now: datetime,
    busy: Collection[str],
    busy_servers: Collection[str],
    limit: int,
) -> list[Contact]:
    query = (
        select(*COLUMNS)
        .select_from(NAMED)
        .where(contacts.c.channel == channel, contacts.c.send_at <= now)
        .where(contacts.c.id.not_in(busy), contacts.c.server.not_in(busy_servers))
    )
    rows = connection.execute(query.order_by(contacts.c.send_at).limit(limit)).mappings()
    return [from_row(row) for row in rows]
