"""Notices: those that wait to be sent, and what became of the others."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, fields
from datetime import datetime
from enum import StrEnum
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, RowMapping, bindparam, func, select

from gridshed_vtn.store import contacts
from gridshed_vtn.store.contacts import Contact
from gridshed_vtn.store.statements import among
from gridshed_vtn.store.tables.notices import contacts as contact_table
from gridshed_vtn.store.tables.notices import notices


class State(StrEnum):
    PENDING = "pending"
    SENT = "sent"
    FAILED = "failed"  # refused for good
    EXPIRED = "expired"  # it could not be delivered while it was of use


@dataclass(frozen=True, slots=True, kw_only=True)
class Notice:
    id: str
    contact_id: str
    type: str
    subject: str
    data: Mapping[str, Any] | None  # None: it is sent, or this is a line of a list
    made_at: datetime
    expires_at: datetime
    state: State = State.PENDING
    attempts: int = 0
    tried_at: datetime | None = None
    last_error: str | None = None


class Addressed(NamedTuple):
    notice: Notice
    contact: Contact


_FIELDS = [each.name for each in fields(Notice)]
_OWN = [notices.c[name].label(f"notice_{name}") for name in _FIELDS if name != "data"]
_DATA = notices.c.data.label("notice_data")
_JOINED = notices.join(contacts.NAMED)
_PENDING = notices.c.state == State.PENDING


def _of(whose: contacts.Filter) -> list[ColumnElement[bool]]:
    conditions = contacts.matching(whose)
    chosen = select(contact_table.c.id).select_from(contacts.NAMED).where(*conditions).correlate(None)
    return [notices.c.contact_id.in_(chosen)] if conditions else []


def _from_row(row: RowMapping) -> Notice:
    values: dict[str, Any] = {name: row.get(f"notice_{name}") for name in _FIELDS}
    return Notice(**values | {"state": State(values["state"])})


def add(connection: Connection, new: Iterable[Notice]) -> None:
    if rows := [{name: getattr(each, name) for name in _FIELDS} for each in new]:
        connection.execute(notices.insert(), rows)


def save_progress(connection: Connection, changed: Collection[Notice]) -> None:
    progress = ("state", "attempts", "tried_at", "last_error", "expires_at")
    if rows := [{"notice": each.id} | {name: getattr(each, name) for name in progress} for each in changed]:
        connection.execute(notices.update().where(notices.c.id == bindparam("notice")), rows)
    if sent := [each.id for each in changed if each.state is State.SENT]:
        connection.execute(notices.update().where(notices.c.id.in_(sent)).values(data=None))


def _addressed(
    connection: Connection, conditions: Iterable[ColumnElement[bool]], offset: int, limit: int
) -> list[Addressed]:
    query = select(*_OWN, *contacts.COLUMNS).select_from(_JOINED).where(*conditions)
    rows = connection.execute(query.order_by(notices.c.number.desc()).offset(offset).limit(limit))
    return [Addressed(_from_row(row), contacts.from_row(row)) for row in rows.mappings()]


def find(connection: Connection, notice_id: str, whose: contacts.Filter) -> Addressed | None:
    return next(iter(_addressed(connection, [notices.c.id == notice_id, *_of(whose)], 0, 1)), None)


def page(
    connection: Connection, whose: contacts.Filter, state: State | None, offset: int, limit: int
) -> list[Addressed]:
    """Latest first."""
    in_state = [notices.c.state == state] if state else []
    return _addressed(connection, [*_of(whose), *in_state], offset, limit)


def count(connection: Connection, whose: contacts.Filter) -> dict[State, int]:
    query = select(notices.c.state, func.count()).where(*_of(whose)).group_by(notices.c.state)
    return dict.fromkeys(State, 0) | {State(state): number for state, number in connection.execute(query)}


def count_pending(connection: Connection, contact_ids: Collection[str]) -> dict[str, int]:
    query = select(notices.c.contact_id, func.count().filter(_PENDING))
    query = query.where(among(notices.c.contact_id, contact_ids)).group_by(notices.c.contact_id)
    return dict.fromkeys(contact_ids, 0) | {row[0]: row[1] for row in connection.execute(query)}


def count_since(connection: Connection, contact_id: str, type: str, since: datetime) -> int:
    chosen = (notices.c.contact_id == contact_id, notices.c.type == type, notices.c.made_at > since)
    return connection.scalar(select(func.count()).where(*chosen)) or 0


def oldest_pending(connection: Connection, contact_ids: Collection[str], now: datetime) -> dict[str, Notice]:
    """By contact, for those that have any that is still of use."""
    # As a filter, so that SQLite starts from the few contacts and not from all that is pending.
    oldest = func.min(notices.c.number).filter(_PENDING, notices.c.expires_at > now)
    heads = select(oldest).where(notices.c.contact_id.in_(contact_ids)).group_by(notices.c.contact_id)
    query = select(*_OWN, _DATA).where(notices.c.number.in_(heads.correlate(None)))
    return {each.contact_id: each for each in map(_from_row, connection.execute(query).mappings())}


def expire(connection: Connection, now: datetime, limit: int) -> int:
    late = select(notices.c.number).where(_PENDING, notices.c.expires_at <= now).limit(limit).correlate(None)
    change = notices.update().where(notices.c.number.in_(late)).values(state=State.EXPIRED)
    return connection.execute(change).rowcount


def prune(connection: Connection, before: datetime, limit: int) -> int:
    old = select(notices.c.number).where(notices.c.made_at < before, ~_PENDING).limit(limit).correlate(None)
    return connection.execute(notices.delete().where(notices.c.number.in_(old))).rowcount
