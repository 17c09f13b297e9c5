"""Weather stations, which all organisations share."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from gridshed.errors import excerpt
from gridshed.portfolio.records import Station
from gridshed.portfolio.stations import station_of
from gridshed_vtn.services.core import ConflictError, NotFoundError, Transaction, new_id
from gridshed_vtn.store.portfolio import analyses, buildings, uploads
from gridshed_vtn.store.portfolio.uploads import Uploaded

MOST_STATIONS = 2000


class Listed(NamedTuple):
    id: str
    station: Station
    uploads: list[Uploaded]


def listed(tx: Transaction) -> list[Listed]:
    files = uploads.of_stations(tx.connection)
    stations = buildings.all_stations(tx.connection).items()
    return [
        Listed(id, station, [each for each in files if each.station_id == id]) for id, station in stations
    ]


def get(tx: Transaction, id_or_name: str) -> Listed:
    if found := next((each for each in listed(tx) if id_or_name in (each.id, each.station.name)), None):
        return found
    raise NotFoundError(f"there is no weather station {excerpt(id_or_name)}")


def reporting(tx: Transaction) -> dict[str, Station]:
    """Those that have weather, by id."""
    return {each.id: each.station for each in listed(tx) if each.uploads}


def create(tx: Transaction, station: Station) -> Listed:
    names = [each.station.name for each in listed(tx)]
    if station.name in names:
        raise ConflictError(f"there is already a weather station named {excerpt(station.name)}")
    if len(names) >= MOST_STATIONS:
        raise ConflictError(f"there are at most {MOST_STATIONS:,} weather stations")
    buildings.save_station(tx.connection, station_id := new_id("wst"), station)
    tx.record("station.create", station_id, station.name)
    return Listed(station_id, station, [])


def delete(tx: Transaction, station_id: str) -> None:
    found = get(tx, station_id)
    with changing(tx, found.id):
        buildings.remove_station(tx.connection, found.id)
    tx.record("station.delete", found.id, found.station.name)


@contextmanager
def changing(tx: Transaction, station_id: str) -> Iterator[None]:
    """The buildings that go by the station, before or afterwards, are analysed again."""
    before = reporting(tx)
    yield
    # It reports at least once, and the others stay as they are.
    among = before if station_id in before else reporting(tx)
    stations, own = list(among.values()), among.get(station_id)
    near = (each for each in buildings.of(tx.connection, None) if own and station_of(each.record, [own]))
    analyses.call_for(tx.connection, [each.id for each in near if station_of(each.record, stations) is own])
