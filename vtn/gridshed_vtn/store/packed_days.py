"""A VEN's telemetry wherever it is held: in `readings` as it came, or packed by day.

A reading comes into `readings`, however late it is, and there overrides the same one in a packed day.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from datetime import datetime
from enum import StrEnum
from itertools import chain
from typing import Any, NamedTuple

from sqlalchemy import BigInteger, ColumnElement, Connection, Table, func, select, type_coerce

from gridshed.domain.timekeeping import Span
from gridshed_vtn.store import rollups
from gridshed_vtn.store import series as columns
from gridshed_vtn.store.series import DAY, Name, Sample, Series
from gridshed_vtn.store.statements import among
from gridshed_vtn.store.tables.reports import readings
from gridshed_vtn.store.tables.telemetry import packed_days

START, PACKED_DAY = type_coerce(readings.c.starts_at, BigInteger), type_coerce(packed_days.c.day, BigInteger)
LOOSE = (*(readings.c[name] for name in Name._fields), START, readings.c.duration_s, readings.c.value)


class Stage(StrEnum):
    PACKED = "packed"  # as they came
    ROLLED_UP = "rolled up"
    LEFT = "left"  # as they came, since they could not be rolled up


class Part(NamedTuple):
    """A row of `packed_days`, or what would make one."""

    day: int
    stage: Stage
    series: Series


class Choice(NamedTuple):
    """None is any."""

    points: Collection[str] | None = None
    units: Collection[str] | None = None

    def within(self, table: Table) -> list[ColumnElement[bool]]:
        pairs = ((table.c.point, self.points), (table.c.unit, self.units))
        return [column.in_(values) for column, values in pairs if values is not None]


ANY = Choice()


def overlapping(start: int, end: int) -> ColumnElement[bool]:
    return (start - DAY < PACKED_DAY) & (end > PACKED_DAY)


def packed_until(connection: Connection, ven_id: str, span: Span) -> datetime:
    """From then on, all of `span` is in `readings`."""
    query = select(func.max(PACKED_DAY)).where(
        packed_days.c.ven_id == ven_id, overlapping(*columns.edges(span))
    )
    last = connection.scalar(query)
    return span.start if last is None else min(columns.moment(last + DAY), span.end)


def vens_packed(connection: Connection, ven_ids: Collection[str], span: Span) -> set[str]:
    chosen = among(packed_days.c.ven_id, ven_ids), overlapping(*columns.edges(span))
    return set(connection.scalars(select(packed_days.c.ven_id).where(*chosen)))


def parts(connection: Connection, ven_id: str, start: int, end: int, choice: Choice = ANY) -> list[Part]:
    return _parts(connection, packed_days.c.ven_id == ven_id, start, end, choice)[ven_id]


def _parts(
    connection: Connection, whose: ColumnElement[bool], start: int, end: int, choice: Choice
) -> defaultdict[str, list[Part]]:
    own, found = packed_days.c, defaultdict(list)
    query = select(
        own.ven_id, PACKED_DAY, own.stage, own.size, own.data, *(own[name] for name in Name._fields)
    )
    query = query.where(whose, overlapping(start, end), *choice.within(packed_days))
    for ven_id, day, stage, size, data, *name in connection.execute(query):
        found[ven_id].append(Part(day, Stage(stage), columns.unpacked(Name(*name), size, data)))
    return found


def parts_of(rows: Iterable[Sequence[Any]]) -> list[Part]:
    """Of rows of `LOOSE`."""
    return [Part(day, Stage.PACKED, own) for each in columns.gathered(rows) for day, own in each.by_step(DAY)]


def series_within(
    connection: Connection,
    ven_id: str,
    start: int,
    end: int,
    choice: Choice = ANY,
    *,
    set_aside: bool = False,
) -> list[Series]:
    """The readings that start then, by name. With `set_aside`, those that do not count instead."""
    found = parts(connection, ven_id, start, end, choice)
    # Whether a late reading counts depends on its neighbours.
    margin = rollups.QUARTER if any(each.stage is Stage.ROLLED_UP for each in found) else 0
    chosen = (
        readings.c.ven_id == ven_id,
        start - margin <= START,
        end + margin > START,
        *choice.within(readings),
    )
    found += parts_of(chain.from_iterable(connection.execute(select(*LOOSE).where(*chosen)).partitions(500)))
    return _as_series(found, start, end, set_aside)


def series_of_each(
    connection: Connection, ven_ids: Collection[str], start: int, end: int, choice: Choice
) -> dict[str, list[Series]]:
    """`series_within` for many VENs. It is quick for those that have nothing in `readings` then."""
    then = among(readings.c.ven_id, ven_ids), start <= START, end > START
    mixed = set(connection.scalars(select(readings.c.ven_id).distinct().where(*then)))
    found = _parts(connection, among(packed_days.c.ven_id, set(ven_ids) - mixed), start, end, choice)
    return {ven_id: _as_series(own, start, end, False) for ven_id, own in found.items()} | {
        ven_id: series_within(connection, ven_id, start, end, choice) for ven_id in mixed
    }


def _as_series(found: Iterable[Part], start: int, end: int, set_aside: bool) -> list[Series]:
    by_name = defaultdict(list)
    for alike in of_each_point(found):
        counted, aside = resolved(alike)
        for each in aside if set_aside else counted:
            if within := each.starting_in(start, end):
                by_name[each.name].append(within)
    return [columns.joined(by_name[name]) for name in sorted(by_name)]


def of_each_point(found: Iterable[Part]) -> Iterator[list[Part]]:
    """Those of one day, point and report together, each in the order given."""
    alike = defaultdict(list)
    for each in found:
        alike[each.day, each.series.name.point, each.series.name.specifier_id].append(each)
    return (alike[key] for key in sorted(alike))


def originals(alike: Iterable[Part]) -> list[Series]:
    """As in `readings`, one replaces an earlier one of the same time, even if its unit differs."""
    found = [each.series for each in alike if each.stage is not Stage.ROLLED_UP]
    if len(found) < 2:
        return found
    latest = {sample[:2]: (*each.name, *sample) for each in found for sample in each.samples}
    return columns.gathered(latest.values())


def resolved(alike: Sequence[Part]) -> tuple[list[Series], list[Series]]:
    """What counts, and what is set aside."""
    rolled = {each.series.name: each.series for each in alike if each.stage is Stage.ROLLED_UP}
    counted, aside = [], []
    for each in originals(alike):
        if earlier := rolled.pop(each.name, None):
            taken, left = rollups.beside_rollups([*earlier.samples], [*each.samples])
            counted.append(columns.of(each.name, taken))
            aside += _if_any(each.name, left)
        else:
            counted.append(each)
    return [*counted, *rolled.values()], aside


def _if_any(name: Name, samples: Sequence[Sample]) -> list[Series]:
    return [columns.of(name, samples)] if samples else []


def replace(
    connection: Connection, ven_id: str, day: int, points: Collection[str], new: Sequence[Part]
) -> None:
    own = packed_days.c
    connection.execute(
        packed_days.delete().where(
            own.ven_id == ven_id, own.day == columns.moment(day), among(own.point, points)
        )
    )
    rows = [
        {"ven_id": ven_id, "day": columns.moment(day), "number": number, "stage": stage.value}
        | {**series.name._asdict(), "size": len(series.starts), "data": columns.packed(series)}
        for number, (_, stage, series) in enumerate(new)
    ]
    if rows:
        connection.execute(packed_days.insert(), rows)
