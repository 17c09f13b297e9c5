"""A portfolio that is kept as files in one folder."""

import hashlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

from gridshed.errors import GridshedError
from gridshed.portfolio.files import record_files
from gridshed.portfolio.files.bill_columns import BillOptions
from gridshed.portfolio.files.buildings import read_buildings
from gridshed.portfolio.files.record_files import Changes
from gridshed.portfolio.files.sheets import RowFault
from gridshed.portfolio.records import Building, Station
from gridshed.portfolio.results import Bill
from gridshed.portfolio.stations import station_of
from gridshed.series.options import Upload
from gridshed.series.tables import read_file, read_upload

TABLES = ("buildings", "meters", "bills", "measures", "stations")
WEATHER = "weather"
_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xml", ".zip")


class Job(NamedTuple):
    """One building with the bytes of its files, since a cluster's workers may not see the folder."""

    building: Building
    zone: str | None
    day_first: bool | None
    bills: dict[str, list[list[Bill]]]  # by meter
    files: list[tuple[str, Upload]]  # each after its meter, or ""
    weather: Upload | None
    station: str | None
    fault: str | None = None


@dataclass
class Folder:
    zone: str | None
    day_first: bool | None
    buildings: dict[str, Building] = field(default_factory=dict)
    faults: dict[str, list[RowFault]] = field(default_factory=dict)  # by the name of the file
    columns: dict[str, str] = field(default_factory=dict)  # of the table of buildings
    unread: list[str] = field(default_factory=list)  # files in the folder that are of no building
    _bills: dict[str, dict[str, list[list[Bill]]]] = field(default_factory=dict)
    _files: dict[str, list[tuple[str, Path]]] = field(default_factory=dict)
    _stations: list[Station] = field(default_factory=list)
    _weather: dict[str, Path] = field(default_factory=dict)

    @classmethod
    def read(
        cls, path: Path, zone: str | None, mapping: Sequence[str], day_first: bool | None, year: int | None
    ) -> "Folder":
        """`path` is the folder, or its table of buildings under any name."""
        folder, found = path if path.is_dir() else path.parent, cls(zone, day_first)
        files = _data_files(folder)
        tables = {each.stem.lower(): each for each in files if each.stem.lower() in TABLES}
        if not (table := tables.get("buildings") if path.is_dir() else path):
            raise GridshedError(f"{path} has no buildings.csv or buildings.xlsx")
        known = found.buildings
        found.columns = found._take(
            table, lambda data: read_buildings(data, known, mapping, day_first, year)
        ).columns
        readers: dict[str, Callable[[bytes], Changes]] = {
            "meters": lambda data: record_files.read_meters(data, known, (), day_first),
            "bills": lambda data: record_files.bills_for(data, BillOptions(day_first=day_first), known),
            "measures": lambda data: record_files.read_measures(data, known, (), day_first),
        }
        for name in (each for each in readers if each in tables):
            found._take(tables[name], readers[name])
        if stations := tables.get("stations"):
            with naming(stations):
                found._stations, found.faults[stations.name] = record_files.read_stations(read_file(stations))
        found._find_files([each for each in files if each != table and each not in tables.values()], folder)
        return found

    def _take(self, path: Path, read: Callable[[bytes], Changes]) -> Changes:
        with naming(path):
            changes = read(read_file(path))
        self.buildings.update(changes.buildings)
        self.faults[path.name] = changes.faults
        for (ref, meter), bills in changes.bills.items():
            self._bills.setdefault(ref, {}).setdefault(meter, []).append(bills)
        return changes

    def _find_files(self, files: Iterable[Path], folder: Path) -> None:
        for path in files:
            ref, _, meter = (path.stem, "", "") if path.stem in self.buildings else path.stem.rpartition(".")
            if ref in self.buildings:
                self._files.setdefault(ref, []).append((meter, path))
            else:
                self.unread.append(path.name)
        self._weather = {each.stem: each for each in _data_files(folder / WEATHER)}
        placed = {each.name: each for each in self._stations}
        self._stations = [placed.get(name) or Station(name=name) for name in self._weather]

    def _station(self, building: Building) -> str | None:
        """A lone file of weather that is not placed anywhere serves all."""
        if station := station_of(building, self._stations):
            return station.name
        return (
            next(iter(self._weather))
            if len(self._weather) == 1 and self._stations == [Station(name=each) for each in self._weather]
            else None
        )

    def job(self, ref: str) -> Job:
        building = self.buildings[ref]
        station = self._station(building) if ref in self._files or ref in self._bills else None
        job = Job(
            building,
            building.time_zone or self.zone,
            self.day_first,
            self._bills.get(ref, {}),
            [],
            None,
            station,
        )
        try:
            files = [(meter, read_upload(path, path.name)) for meter, path in self._files.get(ref, ())]
            return job._replace(
                files=files, weather=_weather_upload(self._weather[station]) if station else None
            )
        except GridshedError as error:
            return job._replace(fault=str(error))


def digest(job: Job) -> str:
    """It is the same until something changes that the building's analysis rests on."""
    uploads = [upload for _, upload in job.files] + [job.weather] * bool(job.weather)
    found = hashlib.sha256(repr((version("gridshed"), job._replace(files=[], weather=None))).encode())
    for name, data in filter(None, uploads):
        found.update(f"{name} {len(data)}".encode() + data)
    return found.hexdigest()


def is_read(file: Path, portfolio: Path) -> bool:
    """Whether a file there would be taken for one of the portfolio's tables."""
    folder = portfolio if portfolio.is_dir() else portfolio.parent
    return file.resolve().parent == folder.resolve() and file.stem.lower() in TABLES


def _data_files(folder: Path) -> list[Path]:
    listed = folder.iterdir() if folder.is_dir() else ()
    return sorted(each for each in listed if each.suffix.lower() in _SUFFIXES and each.stem.isprintable())


def _weather_upload(path: Path) -> Upload:
    return read_upload(path, f"{WEATHER}/{path.name}")


@contextmanager
def naming(name: object) -> Iterator[None]:
    try:
        yield
    except GridshedError as error:
        raise GridshedError(f"{name}: {error}") from None
