"""A VEN's readings, listed or summed up for showing. The database does it for those that are not packed."""

from collections.abc import Collection, Iterable
from datetime import datetime, timedelta
from operator import attrgetter
from statistics import fmean

from sqlalchemy import ColumnElement, Connection, case, func, select, type_coerce

from gridshed.domain.timekeeping import Span
from gridshed_vtn.store import packed_days as packed
from gridshed_vtn.store.packed_days import PACKED_DAY, START, Choice, Stage
from gridshed_vtn.store.reports import Reading
from gridshed_vtn.store.series import DAY, SECOND, Name, Sample, Series, edges, moment, ticks
from gridshed_vtn.store.tables.base import UtcTime
from gridshed_vtn.store.tables.reports import readings
from gridshed_vtn.store.tables.telemetry import packed_days

_ORDER = ("starts_at", "point", "specifier_id", "duration_s")
_READINGS = select(*(readings.c[name] for name in Reading.__match_args__))


def _within(ven_id: str, span: Span) -> ColumnElement[bool]:
    return (
        (readings.c.ven_id == ven_id)
        & (readings.c.starts_at >= span.start)
        & (readings.c.starts_at < span.end)
    )


def _reading(name: Name, sample: Sample) -> Reading:
    return Reading(name.point, moment(sample[0]), sample[1], sample[2], name.unit, name.specifier_id)


def page(
    connection: Connection,
    ven_id: str,
    span: Span,
    choice: Choice,
    offset: int,
    limit: int,
    set_aside: bool = False,
) -> list[Reading]:
    """By time, and then by point."""
    found: list[Reading] = []
    start, until = ticks(span.start), packed.packed_until(connection, ven_id, span)
    for day, size in _days(connection, ven_id, start, ticks(until), choice) if until > span.start else ():
        first, last = max(day, start), min(day + DAY, ticks(until))
        if size is not None and set_aside:
            continue
        if size is not None and size <= offset and last - first == DAY:
            offset -= size
            continue
        series = packed.series_within(connection, ven_id, first, last, choice, set_aside=set_aside)
        of_day = sorted((sample[0], each.name, sample) for each in series for sample in each.samples)
        found += [_reading(name, sample) for _, name, sample in of_day[offset : offset + limit - len(found)]]
        offset = max(offset - len(of_day), 0)
        if len(found) == limit:
            return found
    if set_aside:
        return found
    query = _READINGS.where(_within(ven_id, Span(until, span.end)), *choice.within(readings)).order_by(
        *_ORDER
    )
    return found + [
        Reading(*row) for row in connection.execute(query.offset(offset).limit(limit - len(found)))
    ]


def _days(
    connection: Connection, ven_id: str, start: int, end: int, choice: Choice
) -> list[tuple[int, int | None]]:
    """Those that have readings, with how many if that is known without unpacking them."""
    own, first = packed_days.c, start // DAY * DAY
    has_rollups = func.max(case((own.stage == Stage.ROLLED_UP, 1), else_=0))
    sizes = select(PACKED_DAY, func.sum(own.size), has_rollups).group_by(own.day)
    sizes = sizes.where(
        own.ven_id == ven_id, first <= PACKED_DAY, end > PACKED_DAY, *choice.within(packed_days)
    )
    found = {day: None if rolled else size for day, size, rolled in connection.execute(sizes)}
    late = (
        select((START - first) // DAY)
        .distinct()
        .where(readings.c.ven_id == ven_id, start <= START, end > START)
    )
    return sorted((found | {first + days * DAY: None for days in connection.scalars(late)}).items())


def latest_start(connection: Connection, ven_id: str, now: datetime) -> datetime | None:
    """What is dated later than now is a forecast, or comes from a wrong clock."""
    loose = select(func.max(START)).where(readings.c.ven_id == ven_id, readings.c.starts_at <= now)
    days = select(func.max(PACKED_DAY)).where(packed_days.c.ven_id == ven_id, packed_days.c.day <= now)
    last, day = connection.execute(select(loose.scalar_subquery(), days.scalar_subquery())).one()
    if day is not None and (last is None or last < day + DAY):
        series = packed.series_within(connection, ven_id, day, ticks(now) + 1)
        last = max((each.starts[-1] for each in series), default=last)
    return None if last is None else moment(last)


def latest(connection: Connection, ven_id: str, span: Span) -> list[Reading]:
    """Of each point, by its name."""
    lasts = select(readings.c.point, func.max(START)).where(_within(ven_id, span)).group_by(readings.c.point)
    known: dict[str, int] = dict(connection.execute(lasts).all())
    # As one join, SQLite would go through all that the VEN ever sent.
    rows = connection.execute(_READINGS.where(readings.c.ven_id == ven_id, START.in_(set(known.values()))))
    found = [Reading(*row) for row in rows]
    found += _latest_packed(connection, ven_id, span, known)
    by_point = {each.point: each for each in sorted(found, key=attrgetter(*_ORDER))}
    return [by_point[point] for point in sorted(by_point)]


def _latest_packed(
    connection: Connection, ven_id: str, span: Span, known: dict[str, int]
) -> Iterable[Reading]:
    own, (start, end) = packed_days.c, edges(span)
    query = select(own.point, func.max(PACKED_DAY)).where(
        own.ven_id == ven_id, packed.overlapping(start, end)
    )
    by_day: dict[int, list[str]] = {}
    for point, day in connection.execute(query.group_by(own.point)):
        if known.get(point, day) < day + DAY:
            by_day.setdefault(day, []).append(point)
    for day, points in by_day.items():
        # `span` may end before the first reading of its last day.
        for each in packed.series_within(
            connection, ven_id, max(start, day - DAY), min(end, day + DAY), Choice(points)
        ):
            yield _reading(each.name, (each.starts[-1], each.durations_s[-1], each.values[-1]))


def averaged(
    connection: Connection, ven_id: str, span: Span, points: Collection[str], step_s: int
) -> list[Reading]:
    """For each point and report, the mean of the readings that start in each step."""
    found: list[Reading] = []
    if (until := packed.packed_until(connection, ven_id, span)) > span.start:
        for series in packed.series_within(
            connection, ven_id, ticks(span.start), ticks(until), Choice(points)
        ):
            found += [_mean(each) for _, each in series.by_step(step_s * SECOND)]
    query = (
        select(
            readings.c.point,
            readings.c.specifier_id,
            (START // (step_s * SECOND)).label("step"),
            func.min(readings.c.unit).label("unit"),
            func.min(readings.c.starts_at).label("start"),
            type_coerce(func.max(START + readings.c.duration_s * SECOND), UtcTime).label("end"),
            func.max(readings.c.duration_s).label("longest_s"),
            func.avg(readings.c.value).label("mean"),
        )
        .where(_within(ven_id, Span(until, span.end)), readings.c.point.in_(points))
        .group_by("step", readings.c.point, readings.c.specifier_id)
    )
    for point, specifier_id, _, unit, start, end, longest_s, mean in connection.execute(query):
        duration_s = (end - start) // timedelta(seconds=1) if longest_s else 0
        found.append(Reading(point, start, duration_s, mean, unit, specifier_id))
    return sorted(found, key=attrgetter(*_ORDER))


def _mean(series: Series) -> Reading:
    start = series.starts[0]
    duration_s = (max(series.ends) - start) // SECOND if any(series.durations_s) else 0
    return _reading(series.name, (start, duration_s, fmean(series.values)))
