"""A short journal of what has happened to VENs, from which their contacts are told."""

from collections.abc import Collection, Iterable, Mapping
from datetime import datetime
from enum import StrEnum
from typing import Any, NamedTuple

from sqlalchemy import Connection, Select, func, select

from gridshed_vtn.store.statements import among, among_pairs
from gridshed_vtn.store.tables.fleet import vens
from gridshed_vtn.store.tables.notices import happenings


class Kind(StrEnum):
    SILENT = "ven.silent"
    BACK = "ven.back"
    OPTED_OUT = "ven.opted_out"
    OPTED_IN = "ven.opted_in"


class Happening(NamedTuple):
    at: datetime
    ven_id: str
    kind: Kind
    about: str  # of two for one VEN about the same thing, the later stands
    detail: Mapping[str, Any]


class Entry(NamedTuple):
    number: int
    ven_name: str
    happening: Happening


def add(connection: Connection, new: Iterable[Happening]) -> None:
    if rows := [each._asdict() for each in new]:
        connection.execute(happenings.insert(), rows)


def last_number(connection: Connection) -> int:
    return connection.scalar(select(func.max(happenings.c.number))) or 0


def _load(connection: Connection, query: Select[*tuple[Any, ...]]) -> list[Entry]:
    return [
        Entry(row.number, row.name, Happening(row.at, row.ven_id, Kind(row.kind), row.about, row.detail))
        for row in connection.execute(query)
    ]


_ALL = select(happenings, vens.c.name).join_from(happenings, vens)


_ABOUT = (
    select(happenings.c.ven_id, happenings.c.about, happenings.c.kind)
    .where(among_pairs(happenings.c.ven_id, happenings.c.about, "keys"))
    .order_by(happenings.c.number)
)


def last_kinds(connection: Connection, keys: Collection[tuple[str, str]]) -> dict[tuple[str, str], Kind]:
    """For each VEN and what it is about, if there is any."""
    rows = connection.execute(_ABOUT, {"keys": keys}) if keys else ()
    return {(ven_id, about): Kind(kind) for ven_id, about, kind in rows}


def _standing(after: int, ven_ids: Collection[str] | None) -> Select[*tuple[Any, ...]]:
    query = select(func.max(happenings.c.number)).where(happenings.c.number > after)
    if ven_ids is not None:
        query = query.where(among(happenings.c.ven_id, ven_ids))
    # Without the concatenation SQLite reads the whole index of VENs, rather than the latest rows.
    return query.group_by(happenings.c.ven_id + "", happenings.c.about).correlate(None)


def of_vens(connection: Connection, ven_ids: Collection[str], after: int) -> list[Entry]:
    """Those beyond a number that still stand, oldest first."""
    query = _ALL.where(happenings.c.number.in_(_standing(after, ven_ids)))
    return _load(connection, query.order_by(happenings.c.number))


def summary(connection: Connection, kind: Kind, after: int, shown: int) -> tuple[int, list[Entry]]:
    """How many VENs have one beyond a number that still stands; and the first few."""
    chosen = (happenings.c.kind == kind, happenings.c.number.in_(_standing(after, None)))
    if not (count := connection.scalar(select(func.count(happenings.c.ven_id.distinct())).where(*chosen))):
        return 0, []
    return count, _load(connection, _ALL.where(*chosen).order_by(happenings.c.number).limit(shown))


def prune(connection: Connection, before: datetime, limit: int) -> int:
    old = select(happenings.c.number).where(happenings.c.at < before).limit(limit).correlate(None)
    return connection.execute(happenings.delete().where(happenings.c.number.in_(old))).rowcount
