"""A VEN's readings, summed up for showing."""

from collections.abc import Collection
from datetime import datetime, timedelta

from sqlalchemy import BigInteger, ColumnElement, Connection, func, select, type_coerce

from gridshed.domain.timekeeping import Span
from gridshed_vtn.store.reports import Reading
from gridshed_vtn.store.tables.base import UtcTime
from gridshed_vtn.store.tables.reports import readings

_MICROSECONDS = 10**6
_START = type_coerce(readings.c.starts_at, BigInteger)


def _within(ven_id: str, span: Span) -> ColumnElement[bool]:
    return (
        (readings.c.ven_id == ven_id)
        & (readings.c.starts_at >= span.start)
        & (readings.c.starts_at < span.end)
    )


def latest_start(connection: Connection, ven_id: str, now: datetime) -> datetime | None:
    """What is dated later than now is a forecast, or comes from a wrong clock."""
    query = select(func.max(readings.c.starts_at)).where(
        readings.c.ven_id == ven_id, readings.c.starts_at <= now
    )
    latest: datetime | None = connection.scalar(query)
    return latest


def latest(connection: Connection, ven_id: str, span: Span) -> list[Reading]:
    """Of each point, by its name."""
    last = (
        select(readings.c.point, func.max(readings.c.starts_at).label("at"))
        .where(_within(ven_id, span))
        .group_by(readings.c.point)
        .subquery()
    )
    is_last = (
        (readings.c.ven_id == ven_id)
        & (readings.c.starts_at == last.c.at)
        & (readings.c.point == last.c.point)
    )
    rows = connection.execute(select(readings).join(last, is_last).order_by(readings.c.point))
    found = (
        Reading(row.point, row.starts_at, row.duration_s, row.value, row.unit, row.specifier_id)
        for row in rows
    )
    return list({each.point: each for each in found}.values())


def averaged(
    connection: Connection, ven_id: str, span: Span, points: Collection[str], step_s: int
) -> list[Reading]:
    """For each point and report, the mean of the readings that start in each step."""
    query = (
        select(
            readings.c.point,
            readings.c.specifier_id,
            func.min(readings.c.unit).label("unit"),
            func.min(readings.c.starts_at).label("start"),
            type_coerce(func.max(_START + readings.c.duration_s * _MICROSECONDS), UtcTime).label("end"),
            func.max(readings.c.duration_s).label("longest_s"),
            func.avg(readings.c.value).label("mean"),
        )
        .where(_within(ven_id, span), readings.c.point.in_(points))
        .group_by(readings.c.point, readings.c.specifier_id, _START // (step_s * _MICROSECONDS))
    )
    return [
        Reading(
            row.point,
            row.start,
            (row.end - row.start) // timedelta(seconds=1) if row.longest_s else 0,
            row.mean,
            row.unit,
            row.specifier_id,
        )
        for row in connection.execute(query.order_by("start"))
    ]
