"""Files as they were given, and what each holds for each meter."""

import zlib
from collections.abc import Collection, Sequence
from dataclasses import asdict, dataclass, fields
from datetime import datetime
from typing import NamedTuple

from sqlalchemy import ColumnElement, Connection, func, select

from gridshed_vtn.store.statements import among, delete, upsert
from gridshed_vtn.store.tables.portfolio import upload_parts, uploads


@dataclass(frozen=True, slots=True, kw_only=True)
class Uploaded:
    id: str
    organisation_id: str | None = None
    building_id: str | None = None
    station_id: str | None = None
    kind: str
    name: str
    made_at: datetime
    made_by: str
    summary: str


class Part(NamedTuple):
    building_id: str
    meter: str
    upload_id: str
    bills: str | None = None
    kw: bytes | None = None


_LISTED = select(*(uploads.c[each.name] for each in fields(Uploaded)))


def with_digest(connection: Connection, digest: str) -> str | None:
    return connection.scalar(select(uploads.c.id).filter_by(digest=digest))


def add(
    connection: Connection, upload: Uploaded, digest: str, deflated: bytes, weather_f: bytes | None
) -> None:
    number = (connection.scalar(select(func.max(uploads.c.number))) or 0) + 1
    connection.execute(
        uploads.insert(),
        asdict(upload) | {"number": number, "digest": digest, "data": deflated, "weather_f": weather_f},
    )


def add_parts(connection: Connection, parts: Sequence[Part]) -> None:
    upsert(
        connection,
        upload_parts,
        [{name: getattr(each, name) for name in Part._fields[:-1]} for each in parts if not each.kw],
    )
    if hourly := [each._asdict() for each in parts if each.kw]:
        connection.execute(upload_parts.insert(), hourly)


def meters_in(connection: Connection, upload_id: str) -> set[tuple[str, str]]:
    """Each after its building."""
    query = select(upload_parts.c.building_id, upload_parts.c.meter).filter_by(upload_id=upload_id)
    return {(building_id, meter) for building_id, meter in connection.execute(query)}


def remove(connection: Connection, upload_id: str) -> None:
    delete(connection, uploads, id=upload_id)


def _page(
    connection: Connection, wanted: ColumnElement[bool], offset: int = 0, limit: int | None = None
) -> list[Uploaded]:
    query = _LISTED.where(wanted).order_by(uploads.c.number.desc()).offset(offset).limit(limit)
    return [Uploaded(**row) for row in connection.execute(query).mappings()]


def find(connection: Connection, upload_id: str) -> Uploaded | None:
    return next(iter(_page(connection, uploads.c.id == upload_id)), None)


def of_organisations(connection: Connection, ids: Collection[str], offset: int, limit: int) -> list[Uploaded]:
    """Latest first, like the next two."""
    return _page(connection, among(uploads.c.organisation_id, ids), offset, limit)


def of_building(connection: Connection, building_id: str, offset: int, limit: int) -> list[Uploaded]:
    own = select(upload_parts.c.upload_id).filter_by(building_id=building_id)
    return _page(connection, uploads.c.id.in_(own), offset, limit)


def of_stations(connection: Connection) -> list[Uploaded]:
    return _page(connection, uploads.c.station_id.is_not(None))


def data_of(connection: Connection, upload_id: str) -> bytes:
    return zlib.decompress(connection.execute(select(uploads.c.data).filter_by(id=upload_id)).scalar_one())


def parts_of(connection: Connection, building_ids: Collection[str]) -> list[tuple[Part, bytes | None]]:
    """Oldest first, each with the weather that came with it."""
    query = select(upload_parts, uploads.c.weather_f).join_from(upload_parts, uploads)
    rows = connection.execute(
        query.where(among(upload_parts.c.building_id, building_ids)).order_by(uploads.c.number)
    )
    return [(Part(*own), weather_f) for *own, weather_f in rows]


def weather_of(connection: Connection, station_id: str) -> list[bytes]:
    """Oldest first."""
    return list(
        connection.scalars(select(uploads.c.weather_f).filter_by(station_id=station_id).order_by("number"))
    )
