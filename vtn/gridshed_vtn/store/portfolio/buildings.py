"""Buildings' records, and the weather stations."""

from collections.abc import Collection
from typing import NamedTuple

from sqlalchemy import ColumnElement, Connection, String, cast, select

from gridshed.portfolio.records import Building, Station
from gridshed_vtn.store.statements import JsonText, among, delete, upsert
from gridshed_vtn.store.tables.portfolio import building_vens, buildings, stations


class Stored(NamedTuple):
    id: str
    organisation_id: str
    record: Building
    version: int = 0
    ven_id: str | None = None


def save(connection: Connection, changed: Collection[Stored]) -> None:
    """All but their VENs."""
    rows = [
        {"id": id, "organisation_id": owner, "ref": record.ref, "record": _text(record), "version": version}
        for id, owner, record, version, _ in changed
    ]
    upsert(connection, buildings, rows)


def _text(record: Building | Station) -> JsonText:
    return JsonText(record.model_dump_json(exclude_defaults=True))


def link(connection: Connection, building_id: str, ven_id: str | None) -> None:
    delete(connection, building_vens, building_id=building_id)
    upsert(connection, building_vens, [{"building_id": building_id, "ven_id": ven_id}] if ven_id else [])


def remove(connection: Connection, building_id: str) -> None:
    delete(connection, buildings, id=building_id)


def _load(connection: Connection, *conditions: ColumnElement[bool]) -> list[Stored]:
    own = buildings.c
    query = select(own.id, own.organisation_id, cast(own.record, String), own.version, building_vens.c.ven_id)
    rows = connection.execute(query.select_from(buildings.outerjoin(building_vens)).where(*conditions)).all()
    return [Stored(id, owner, Building.model_validate_json(text), *rest) for id, owner, text, *rest in rows]


def by_id(connection: Connection, ids: Collection[str]) -> dict[str, Stored]:
    return {each.id: each for each in _load(connection, among(buildings.c.id, ids))}


def of(connection: Connection, organisation_id: str | None, ref: str | None = None) -> list[Stored]:
    """Of all organisations, with None."""
    conditions = [] if organisation_id is None else [buildings.c.organisation_id == organisation_id]
    return _load(connection, *conditions, *([] if ref is None else [buildings.c.ref == ref]))


def versions(connection: Connection, organisation_id: str) -> dict[str, tuple[str, int]]:
    """Each after its id, by `ref`."""
    query = select(buildings.c.ref, buildings.c.id, buildings.c.version).filter_by(
        organisation_id=organisation_id
    )
    return {ref: (id, version) for ref, id, version in connection.execute(query).all()}


def served_by(connection: Connection, ven_id: str) -> str | None:
    return connection.scalar(select(building_vens.c.building_id).filter_by(ven_id=ven_id))


def all_stations(connection: Connection) -> dict[str, Station]:
    """By id, in the order of their names."""
    found = [(id, Station.model_validate(record)) for id, record in connection.execute(select(stations))]
    return dict(sorted(found, key=lambda each: each[1].name))


def save_station(connection: Connection, station_id: str, station: Station) -> None:
    upsert(connection, stations, [{"id": station_id, "record": _text(station)}])


def remove_station(connection: Connection, station_id: str) -> None:
    delete(connection, stations, id=station_id)
