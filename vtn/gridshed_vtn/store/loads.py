"""The load of many VENs, added up by the database as far as it can."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from statistics import fmean
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, Select, Subquery, case, func, literal, select, union_all

from gridshed.domain.timekeeping import Span
from gridshed_vtn.store import packed_days, rollups
from gridshed_vtn.store.packed_days import START, Choice
from gridshed_vtn.store.series import SECOND, Series, edges
from gridshed_vtn.store.statements import among
from gridshed_vtn.store.tables.reports import readings

SLOT_S = 900
_LONGEST_READING_S = 3600  # a longer one says too little about the shape of the load
_SLOT, _LONGEST_READING = SLOT_S * SECOND, _LONGEST_READING_S * SECOND
_BETWEEN = "\x1f"  # which no name in XML can hold


class Meters(NamedTuple):
    """Where one VEN's load is to be found."""

    points: tuple[tuple[str, str], ...]  # each a report and a point of it
    are_parts: bool  # or else each may be the whole, and the largest is taken


class Slot(NamedTuple):
    number: int  # from the start of the span
    kw: float
    vens: int


def by_slot(connection: Connection, meters: Mapping[str, Meters], span: Span) -> list[Slot]:
    """A slot may come several times, for different VENs. A point that was reported twice counts once."""
    packed = packed_days.vens_packed(connection, meters, span)
    found = [*_of_packed(connection, {ven_id: meters[ven_id] for ven_id in packed}, span)] if packed else []
    if loose := {ven_id: own for ven_id, own in meters.items() if own.points and ven_id not in packed}:
        # Spreading readings over several slots doubles the work, and few need it.
        rows = connection.execute(_sums(loose, span, spread=False)).all()
        if any(row.longest_s > SLOT_S for row in rows):
            rows = connection.execute(_sums(loose, span, spread=True)).all()
        found += [Slot(row.slot, row.kw, row.vens) for row in rows]
    return [each for each in found if 0 <= each.number * SLOT_S < span.seconds]


def _sums(meters: Mapping[str, Meters], span: Span, spread: bool) -> Select[*tuple[Any, ...]]:
    sites = _of_points(meters, span, spread)
    if any(len({point for _, point in own.points}) > 1 for own in meters.values()):
        in_parts = among(sites.c.ven_id, [ven_id for ven_id, own in meters.items() if own.are_parts])
        kw = case((in_parts, func.sum(sites.c.kw)), else_=func.max(sites.c.kw))
        whole = select(sites.c.slot, kw.label("kw"), func.max(sites.c.longest_s).label("longest_s"))
        sites = whole.group_by(sites.c.ven_id, sites.c.slot).subquery()
    sums = (
        func.sum(sites.c.kw).label("kw"),
        func.count().label("vens"),
        func.max(sites.c.longest_s).label("longest_s"),
    )
    return select(sites.c.slot, *sums).group_by(sites.c.slot)


def _of_points(meters: Mapping[str, Meters], span: Span, spread: bool) -> Subquery:
    own, (start, end) = readings.c, edges(span)
    since: ColumnElement[int] = START - (start - _LONGEST_READING)
    query = select(own.ven_id).where(
        among(own.ven_id, meters),
        start - _LONGEST_READING <= START,
        end > START,
        _is_chosen(meters),
        (own.unit == "kW") | ((own.unit == "kWh") & (own.duration_s > 0)),
        own.duration_s <= _LONGEST_READING_S,
    )
    if spread:
        shifts = union_all(
            *(select(literal(s).label("s")) for s in range(0, _LONGEST_READING_S, SLOT_S))
        ).subquery()
        query = query.outerjoin(shifts, (shifts.c.s == 0) | (shifts.c.s < own.duration_s))
        since = since + shifts.c.s * SECOND
    kw = case((own.unit == "kW", own.value), else_=own.value * 3600 / own.duration_s)
    query = query.add_columns(
        (since // _SLOT - _LONGEST_READING // _SLOT).label("slot"),
        func.avg(kw).label("kw"),
        func.max(own.duration_s).label("longest_s"),
    )
    return query.group_by(own.ven_id, "slot", own.point).subquery()


def _is_chosen(meters: Mapping[str, Meters]) -> ColumnElement[bool]:
    own, kinds = readings.c, {each.points for each in meters.values()}
    if len(kinds) == 1 and len(points := next(iter(kinds))) == 1:
        return (own.specifier_id == points[0][0]) & (own.point == points[0][1])
    keys = [_BETWEEN.join((ven_id, *point)) for ven_id, each in meters.items() for point in each.points]
    return among(own.ven_id + _BETWEEN + own.specifier_id + _BETWEEN + own.point, keys)


def _of_packed(connection: Connection, meters: Mapping[str, Meters], span: Span) -> Iterator[Slot]:
    start, end = edges(span)
    choice = Choice({point for own in meters.values() for _, point in own.points}, ("kW", "kWh"))
    found = packed_days.series_of_each(connection, meters, start - _LONGEST_READING, end, choice)
    for ven_id, own in found.items():
        yield from _of_site(own, meters[ven_id], start, end)


def _of_site(reported: Iterable[Series], meters: Meters, start: int, end: int) -> Iterator[Slot]:
    found: defaultdict[int, defaultdict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for series in reported:
        point, report, unit = series.name
        if (report, point) in meters.points and min(series.durations_s) <= _LONGEST_READING_S:
            for begin, covered_s, value in rollups.in_steps(series, start, end, _SLOT):
                if covered_s or unit == "kW":
                    found[(begin - start) // _SLOT][point].append(
                        value if unit == "kW" else value * 3600 / covered_s
                    )
    for number, points in found.items():
        yield Slot(number, (sum if meters.are_parts else max)(map(fmean, points.values())), 1)
