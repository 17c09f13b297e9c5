"""The load of many VENs, added up by the database."""

from collections.abc import Collection, Mapping
from datetime import timedelta
from typing import NamedTuple

from sqlalchemy import BigInteger, Connection, case, func, literal, select, tuple_, type_coerce, union_all

from gridshed.domain.timekeeping import Span
from gridshed_vtn.store.statements import among
from gridshed_vtn.store.tables.reports import readings

SLOT_S = 900
_LONGEST_READING_S = 3600  # a longer one says too little about the shape of the load
_SLOTS_BEFORE = _LONGEST_READING_S // SLOT_S


class Meters(NamedTuple):
    """Where one VEN's load is to be found."""

    points: tuple[tuple[str, str], ...]  # each a report and a point of it
    are_parts: bool  # or else each may be the whole, and the largest is taken


class Slot(NamedTuple):
    kw: float
    vens: int


def by_slot(connection: Connection, meters: Mapping[str, Meters], span: Span) -> dict[int, Slot]:
    """By the number of the slot, from the start of `span`. A point that was reported twice counts once."""
    keys = [(ven_id, *point) for ven_id, own in meters.items() for point in own.points]
    if not keys:
        return {}
    earliest = span.start - timedelta(seconds=_LONGEST_READING_S)
    since_s = type_coerce(readings.c.starts_at, BigInteger) // 1_000_000 - round(earliest.timestamp())
    shifts = union_all(
        *(select(literal(each).label("s")) for each in range(0, _LONGEST_READING_S, SLOT_S))
    ).subquery()
    kw = case(
        (readings.c.unit == "kW", readings.c.value), else_=readings.c.value * 3600 / readings.c.duration_s
    )
    points = (
        select(
            readings.c.ven_id,
            ((since_s + shifts.c.s) // SLOT_S - _SLOTS_BEFORE).label("slot"),
            func.avg(kw).label("kw"),
        )
        .outerjoin(shifts, (shifts.c.s == 0) | (shifts.c.s < readings.c.duration_s))
        .where(
            among(readings.c.ven_id, meters),
            readings.c.starts_at >= earliest,
            readings.c.starts_at < span.end,
            # With + "" these are no longer columns, which keeps SQLite to one pass over each VEN.
            tuple_(readings.c.ven_id + "", readings.c.specifier_id + "", readings.c.point + "").in_(keys),
            (readings.c.unit == "kW") | ((readings.c.unit == "kWh") & (readings.c.duration_s > 0)),
            readings.c.duration_s <= _LONGEST_READING_S,
        )
        .group_by(readings.c.ven_id, "slot", readings.c.point)
        .subquery()
    )
    in_parts: Collection[str] = [ven_id for ven_id, own in meters.items() if own.are_parts]
    whole_kw = case((among(points.c.ven_id, in_parts), func.sum(points.c.kw)), else_=func.max(points.c.kw))
    sites = select(points.c.slot, whole_kw.label("kw")).group_by(points.c.ven_id, points.c.slot).subquery()
    query = select(sites.c.slot, func.sum(sites.c.kw), func.count()).group_by(sites.c.slot)
    found = connection.execute(query)
    return {number: Slot(kw, count) for number, kw, count in found if 0 <= number * SLOT_S < span.seconds}
