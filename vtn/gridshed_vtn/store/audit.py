"""The audit log. Entries are only ever added."""

from collections.abc import Collection
from dataclasses import asdict, dataclass, fields
from datetime import datetime
from typing import NamedTuple

from sqlalchemy import ColumnElement, Connection, func, or_, select, union_all

from gridshed_vtn.store.statements import among, is_postgres
from gridshed_vtn.store.tables.access import audit
from gridshed_vtn.store.tables.fleet import groups, vens
from gridshed_vtn.store.tables.programs import programs

_NAMED = (vens, programs, groups)


@dataclass(frozen=True, slots=True)
class Entry:
    at: datetime
    actor: str
    via: str
    action: str
    subject: str
    detail: str


class Listed(NamedTuple):
    number: int
    entry: Entry
    subject_name: str | None  # of a VEN, program or group that still exists


@dataclass(frozen=True, slots=True)
class Filter:
    search: str = ""  # part of any of an entry's words, or of its subject's name
    actor: str = ""
    subject: str = ""
    action: str = ""  # `event.cancel`, or `event` for all that begin so
    start: datetime | None = None
    end: datetime | None = None
    before: int | None = None  # an entry's number
    without: Collection[str] = ()  # kinds of action, such as `event`


def add(connection: Connection, entry: Entry) -> None:
    connection.execute(audit.insert(), asdict(entry))


def _mentions(connection: Connection, text: str) -> ColumnElement[bool]:
    named = union_all(
        *(select(each.c.id).where(each.c.name.icontains(text, autoescape=True)) for each in _NAMED)
    )
    words = (audit.c.actor, audit.c.via, audit.c.action, audit.c.subject, audit.c.detail)
    # SQLite's LIKE ignores case by itself, and is twice as quick without lower().
    tests = (each.icontains if is_postgres(connection) else each.contains for each in words)
    return or_(*(has(text, autoescape=True) for has in tests), audit.c.subject.in_(named))


def kind_of(action: str) -> str:
    return action.partition(".")[0]


def _conditions(connection: Connection, wanted: Filter) -> list[ColumnElement[bool]]:
    conditions: list[ColumnElement[bool]] = [
        ~audit.c.action.startswith(f"{kind}.") for kind in wanted.without
    ]
    if wanted.actor:
        conditions.append(audit.c.actor == wanted.actor)
    if wanted.subject:
        conditions.append(audit.c.subject == wanted.subject)
    if wanted.action:
        meant = [each for each in actions(connection) if wanted.action in (each, kind_of(each))]
        conditions.append(audit.c.action.in_(meant))
    if wanted.start:
        conditions.append(audit.c.at >= wanted.start)
    if wanted.end:
        conditions.append(audit.c.at < wanted.end)
    if wanted.before is not None:
        conditions.append(audit.c.number < wanted.before)
    if wanted.search:
        conditions.append(_mentions(connection, wanted.search))
    return conditions


def page(connection: Connection, wanted: Filter, offset: int, limit: int | None) -> list[Listed]:
    """Latest first."""
    query = select(audit.c.number, *(audit.c[field.name] for field in fields(Entry)))
    query = query.where(*_conditions(connection, wanted)).order_by(audit.c.number.desc())
    rows = connection.execute(query.offset(offset).limit(limit)).all()
    subjects = {row.subject for row in rows}
    named = union_all(*(select(each.c.id, each.c.name).where(among(each.c.id, subjects)) for each in _NAMED))
    names = {row.id: row.name for row in connection.execute(named)}
    return [Listed(row.number, Entry(*row[1:]), names.get(row.subject)) for row in rows]


def actions(connection: Connection) -> list[str]:
    """Each that occurs, found by hopping through the index and not by reading it all."""
    found: list[str] = []
    following = select(func.min(audit.c.action))
    while action := connection.scalar(following.where(audit.c.action > (found[-1] if found else ""))):
        found.append(action)
    return found


def count_since(connection: Connection, action: str, subject: str, moment: datetime) -> int:
    recent = (audit.c.subject == subject, audit.c.action == action, audit.c.at >= moment)
    return connection.execute(select(func.count()).select_from(audit).where(*recent)).scalar_one()
