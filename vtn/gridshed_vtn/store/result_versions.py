"""Every result that a VEN has reported or the VTN has worked out. None is ever changed."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum

from pydantic import TypeAdapter
from sqlalchemy import Connection, select

from gridshed.domain.performance import Performance
from gridshed_vtn.store.statements import among_pairs
from gridshed_vtn.store.tables.settlement import result_versions, settlements

Key = tuple[str, str]  # an event and a VEN


class Source(StrEnum):
    VEN = "ven"
    VTN = "vtn"


@dataclass(frozen=True, slots=True)
class Origin:
    """What a VEN's report says of its place among the others."""

    request_id: str
    created: datetime
    number: int | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Version:
    event_id: str
    ven_id: str
    source: Source
    number: int
    made_at: datetime
    reason: str
    results: tuple[Performance, ...] = ()  # one for each method
    refusal: str | None = None  # why there is none
    origin: Origin | None = None

    def by(self, method: str | None) -> Performance | None:
        return next((each for each in self.results if each.method == method), None)


_VERSION = TypeAdapter(Version)


def add(connection: Connection, versions: Iterable[Version]) -> None:
    if rows := [_VERSION.dump_python(each, mode="json") | {"made_at": each.made_at} for each in versions]:
        connection.execute(result_versions.insert(), rows)


def of(connection: Connection, key: Key, source: Source | None = None) -> list[Version]:
    """Oldest first."""
    query = select(result_versions).filter_by(event_id=key[0], ven_id=key[1])
    rows = connection.execute(
        query.filter_by(source=source).order_by("number")
        if source
        else query.order_by("made_at", "number", "source")
    )
    return [_VERSION.validate_python(dict(row)) for row in rows.mappings()]


def settled(connection: Connection, keys: Collection[Key]) -> dict[Key, Performance]:
    """The result that settles, for those that have one."""
    same = [result_versions.c[name] == settlements.c[name] for name in ("event_id", "ven_id", "source")]
    query = select(
        settlements.c.event_id, settlements.c.ven_id, settlements.c.method, result_versions.c.results
    )
    query = query.where(*same, result_versions.c.number == settlements.c.version).where(
        among_pairs(settlements.c.event_id, settlements.c.ven_id, "keys")
    )
    return {
        (event_id, ven_id): PERFORMANCE.validate_python(each)
        for event_id, ven_id, method, results in connection.execute(
            query.order_by(settlements.c.event_id, settlements.c.ven_id), {"keys": keys}
        )
        for each in results
        if each["method"] == method
    }


PERFORMANCE = TypeAdapter(Performance)
