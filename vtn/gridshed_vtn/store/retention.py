"""How long telemetry is kept, what is held, and what is due to be packed, rolled up or deleted."""

from collections.abc import Collection
from dataclasses import asdict, dataclass
from datetime import datetime
from typing import NamedTuple

from sqlalchemy import ColumnElement, Connection, Table, exists, func, or_, select, text

from gridshed_vtn.store import packed_days as packed
from gridshed_vtn.store.packed_days import LOOSE, PACKED_DAY, START, Part, Stage
from gridshed_vtn.store.series import DAY, moment
from gridshed_vtn.store.settlements import CLOSED, Status
from gridshed_vtn.store.statements import among, is_postgres, upsert
from gridshed_vtn.store.tables.fleet import vens
from gridshed_vtn.store.tables.reports import readings
from gridshed_vtn.store.tables.settlement import settlements
from gridshed_vtn.store.tables.telemetry import packed_days, retention, telemetry_cuts

_PACKED = packed_days.c
_MOST_COUNTED = 10**6  # on PostgreSQL, which counts slowly and keeps an estimate
_DAYS_SURVEYED = 7


@dataclass(frozen=True, slots=True)
class Policy:
    """None is for ever."""

    readings_days: int | None = None
    rollups_days: int | None = None


class Holding(NamedTuple):
    readings: int
    since: datetime | None


class Due(NamedTuple):
    """A point of one day."""

    day: int
    point: str
    readings: int


def policy(connection: Connection) -> Policy:
    row = connection.execute(select(retention.c.readings_days, retention.c.rollups_days)).first()
    return Policy(*row or ())


def save_policy(connection: Connection, new: Policy) -> None:
    upsert(connection, retention, [{"id": 1} | asdict(new)])


def loose(connection: Connection) -> Holding:
    count = 0
    if is_postgres(connection):
        count = round(
            connection.scalar(text("SELECT reltuples FROM pg_class WHERE oid = 'readings'::regclass"))
        )
    if count < _MOST_COUNTED:
        count = connection.scalar(select(func.count()).select_from(readings)) or 0
    first = select(func.min(readings.c.starts_at)).where(readings.c.ven_id == vens.c.id).scalar_subquery()
    return Holding(count, connection.scalar(select(func.min(first)).select_from(vens)))


def in_stages(connection: Connection, *stages: Stage) -> Holding:
    query = select(func.sum(_PACKED.size), func.min(_PACKED.day)).where(_PACKED.stage.in_(stages))
    count, since = connection.execute(query).one()
    return Holding(count or 0, since)


def first_unsettled(connection: Connection, ven_id: str | None = None) -> datetime | None:
    """The start of the earliest event whose figures may yet change."""
    own = settlements.c
    is_open = ~CLOSED & ~own.test & own.status.in_((Status.MEASURED, Status.UNMEASURED))
    query = select(func.min(own.starts_at)).where(is_open | own.due_at.is_not(None))
    first: datetime | None = connection.scalar(query.where(own.ven_id == ven_id) if ven_id else query)
    return first


def is_cut_after(connection: Connection, ven_id: str, start: datetime) -> bool:
    """Whether readings from then on may have been rolled up or deleted."""
    own = telemetry_cuts.c
    return bool(connection.scalar(select(exists().where(own.ven_id == ven_id, own.whole_from > start))))


def note_cut(connection: Connection, ven_id: str, day: int) -> None:
    if not is_cut_after(connection, ven_id, moment(day)):
        upsert(connection, telemetry_cuts, [{"ven_id": ven_id, "whole_from": moment(day + DAY)}])


def vens_due(
    connection: Connection,
    after: str,
    limit: int,
    pack_before: int,
    cut_before: int,
    delete_before: int | None,
) -> tuple[list[str], str | None]:
    """Those with something that old among the next VENs, and the last of the VENs if there may be more."""
    own = _PACKED.ven_id == vens.c.id
    tests = [
        exists().where(readings.c.ven_id == vens.c.id, pack_before > START),
        exists().where(own, cut_before > PACKED_DAY, _PACKED.stage == Stage.PACKED),
        *(() if delete_before is None else [exists().where(own, delete_before > PACKED_DAY)]),
    ]
    page = list(
        connection.scalars(select(vens.c.id).where(vens.c.id > after).order_by(vens.c.id).limit(limit))
    )
    due = select(vens.c.id).where(among(vens.c.id, page), or_(*tests)).order_by(vens.c.id)
    return list(connection.scalars(due)), page[-1] if len(page) == limit else None


def to_pack(connection: Connection, ven_id: str, before: int) -> list[Due]:
    """Of the first few days that have any."""
    own = readings.c.ven_id == ven_id, before > START
    if (first := connection.scalar(select(func.min(START)).where(*own))) is None:
        return []
    return _due(connection, readings, START, first, func.count(), *own)


def to_roll_up(connection: Connection, ven_id: str, before: int) -> list[Due]:
    """Of the first few days that have any."""
    own = _PACKED.ven_id == ven_id, before > PACKED_DAY, _PACKED.stage == Stage.PACKED
    if (first := connection.scalar(select(func.min(PACKED_DAY)).where(*own))) is None:
        return []
    return _due(connection, packed_days, PACKED_DAY, first, func.sum(_PACKED.size), *own)


def _due(
    connection: Connection,
    table: Table,
    start: ColumnElement[int],
    first: int,
    size: ColumnElement[int],
    *chosen: ColumnElement[bool],
) -> list[Due]:
    first = first // DAY * DAY  # days are counted from it, as SQL rounds towards zero
    query = select(((start - first) // DAY).label("days"), table.c.point, size)
    query = query.where(*chosen, start < first + _DAYS_SURVEYED * DAY).group_by("days", table.c.point)
    rows = connection.execute(query.order_by("days", table.c.point))
    return [Due(first + days * DAY, point, count) for days, point, count in rows]


def take_loose(connection: Connection, ven_id: str, day: int, points: Collection[str]) -> list[Part]:
    chosen = readings.c.ven_id == ven_id, day <= START, day + DAY > START, among(readings.c.point, points)
    return packed.parts_of(connection.execute(readings.delete().where(*chosen).returning(*LOOSE)).all())


def first_days(connection: Connection, ven_id: str, before: int) -> list[int]:
    """The first few that are packed."""
    query = select(PACKED_DAY.label("start")).distinct().where(_PACKED.ven_id == ven_id, before > PACKED_DAY)
    return list(connection.scalars(query.order_by("start").limit(_DAYS_SURVEYED)))


def delete_until(connection: Connection, ven_id: str, last_day: int) -> None:
    connection.execute(packed_days.delete().where(_PACKED.ven_id == ven_id, last_day >= PACKED_DAY))
    note_cut(connection, ven_id, last_day)
