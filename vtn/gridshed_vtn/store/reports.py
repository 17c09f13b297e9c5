"""What VENs reported."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, fields
from datetime import datetime, timedelta
from operator import attrgetter
from typing import Any

from sqlalchemy import Connection, Row, select

from gridshed.domain.performance import Performance
from gridshed.domain.timekeeping import Span
from gridshed_vtn.store import result_versions
from gridshed_vtn.store.result_versions import PERFORMANCE
from gridshed_vtn.store.statements import among, among_pairs, upsert_values
from gridshed_vtn.store.tables.reports import readings, results


@dataclass(frozen=True, slots=True)
class Reading:
    point: str
    starts_at: datetime
    duration_s: int  # 0: a moment's value
    value: float
    unit: str
    specifier_id: str

    @property
    def span(self) -> Span:
        return Span(self.starts_at, self.starts_at + timedelta(seconds=self.duration_s))


@dataclass(frozen=True, slots=True)
class Result:
    ven_id: str
    rank: int  # 0 is the baseline that the VEN settles on
    performance: Performance
    version: int


_FIELDS = tuple(each.name for each in fields(Reading))
_values = attrgetter(*_FIELDS)


def add_readings(connection: Connection, new: Mapping[str, Sequence[Reading]]) -> None:
    """They are given by VEN."""
    rows = ((ven_id, *_values(each)) for ven_id, own in new.items() for each in own)
    upsert_values(connection, readings, ("ven_id", *_FIELDS), rows)


def replace_results(
    connection: Connection,
    event_id: str,
    ven_id: str,
    performances: Sequence[Performance],
    now: datetime,
    version: int = 1,
) -> None:
    connection.execute(results.delete().where(results.c.event_id == event_id, results.c.ven_id == ven_id))
    for rank, performance in enumerate(performances):
        details = PERFORMANCE.dump_python(performance, mode="json")
        connection.execute(
            results.insert().values(
                event_id=event_id,
                ven_id=ven_id,
                method=details.pop("method"),
                rank=rank,
                currency=details.pop("currency"),
                intervals=details.pop("intervals"),
                details=details,
                version=version,
                received_at=now,
            )
        )


def results_of(
    connection: Connection,
    event_id: str,
    ven_ids: Collection[str] | None,
    offset: int = 0,
    limit: int | None = None,
) -> list[Result]:
    query = select(results).where(results.c.event_id == event_id).order_by("ven_id", "rank")
    if ven_ids is not None:
        query = query.where(among(results.c.ven_id, ven_ids))
    return [
        Result(row.ven_id, row.rank, _performance(row), row.version)
        for row in connection.execute(query.offset(offset).limit(limit))
    ]


def settled(connection: Connection, keys: Collection[tuple[str, str]]) -> list[Performance]:
    """For each event and VEN, the result that settles; until there is one, the VEN's first."""
    found = result_versions.settled(connection, keys)
    rest = [key for key in keys if key not in found]
    firsts = select(results).where(
        among_pairs(results.c.event_id, results.c.ven_id, "keys"), results.c.rank == 0
    )
    rows = connection.execute(firsts.order_by("event_id", "ven_id"), {"keys": rest}) if rest else ()
    return [*found.values(), *map(_performance, rows)]


def _performance(row: Row[*tuple[Any, ...]]) -> Performance:
    plain = {"method": row.method, "intervals": row.intervals, "currency": row.currency}
    return PERFORMANCE.validate_python(plain | (row.details or {}))
