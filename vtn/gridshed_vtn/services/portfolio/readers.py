"""Reads an upload, and says what it holds. It is slow for a large one, so call it in a thread."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from typing import TYPE_CHECKING, Literal, get_args
from zoneinfo import ZoneInfo

from gridshed.domain.timekeeping import from_epoch
from gridshed.errors import GridshedError
from gridshed.portfolio.files import record_files
from gridshed.portfolio.files.bill_columns import BillOptions
from gridshed.portfolio.files.buildings import read_buildings
from gridshed.portfolio.files.quantities import unit_named
from gridshed.portfolio.files.record_files import Changes
from gridshed.portfolio.records import Building
from gridshed.series.options import FileOptions, LoadUnit, Upload
from gridshed_vtn.services.core import InvalidError

if TYPE_CHECKING:
    from gridshed.portfolio.files.data_files import HourlyFile

UploadKind = Literal["buildings", "meters", "bills", "readings", "measures"]


@dataclass(frozen=True, kw_only=True)
class Reading:
    """How a file is to be read."""

    kind: UploadKind | Literal["weather"]
    meter: str | None = None
    mapping: tuple[str, ...] = ()
    year: int | None = None
    bills: BillOptions = field(default_factory=BillOptions)
    hours: FileOptions = field(default_factory=FileOptions)


@dataclass
class Contents:
    changes: Changes = field(default_factory=Changes)
    meter: str = ""  # of `kw`
    kw: bytes | None = None
    weather_f: bytes | None = None
    hours: int = 0
    kwh: float = 0
    days: list[date] = field(default_factory=list)  # among them its first and its last
    warnings: list[str] = field(default_factory=list)


def read(
    file: Upload, how: Reading, known: Mapping[str, Building], ref: str | None, zone: ZoneInfo
) -> Contents:
    """`ref` is the building that it is for, if it is for one."""
    try:
        found = (
            _hours(file, how, known.get(ref or ""), zone)
            if how.kind in ("readings", "weather")
            else _table(file.data, how, known, ref)
        )
    except GridshedError as error:
        raise InvalidError(_with_keys(str(error))) from None
    return replace(found, warnings=[*map(_with_keys, found.warnings)])


def _with_keys(message: str) -> str:
    """A request says `date_order` where a command says `--date-order`."""
    keys = {"meter": "file_meter", "weather-tz": "file_tz", "tz": "the time zone"}
    return re.sub(
        r"(?<= )--([a-z][a-z-]*)", lambda flag: keys.get(flag[1], flag[1].replace("-", "_")), message
    )


def _table(data: bytes, how: Reading, known: Mapping[str, Building], ref: str | None) -> Contents:
    if how.kind == "buildings":
        changes = read_buildings(data, known, how.mapping, how.bills.day_first, how.year)
    elif how.kind == "bills":
        changes = record_files.bills_for(data, how.bills, known, ref, how.meter)
    else:
        reader = record_files.read_meters if how.kind == "meters" else record_files.read_measures
        changes = reader(data, known, how.mapping, how.bills.day_first)
    bills = [bill for own in changes.bills.values() for bill in own]
    days = [day for each in bills for day in (each.start, each.end - timedelta(1))]
    return Contents(changes, kwh=sum(each.kwh for each in bills), days=days)


def _hours(file: Upload, how: Reading, building: Building | None, zone: ZoneInfo) -> Contents:
    import numpy as np

    from gridshed.portfolio.files.data_files import read_outdoors

    changes, meter = Changes(), ""
    if how.kind == "weather":
        found = read_outdoors(file, zone, how.hours)
    elif building:
        found = _load(file, how, zone)
        changes.buildings[building.ref], meter = record_files.with_meter(
            building, how.meter, how.bills.carrier
        )
    else:
        raise GridshedError("interval data is of one building; name it")
    main, changes.notes = found.kw or found.weather_f, found.notes
    assert main
    return Contents(
        changes,
        meter,
        found.kw and found.kw.packed(),
        found.weather_f and found.weather_f.packed(),
        hours=int(np.isfinite(main.values).sum()),
        kwh=float(np.nansum(main.values)) if found.kw else 0,
        days=[from_epoch(each).astimezone(zone).date() for each in (main.first_s, main.end_s - 1)],
        warnings=found.warnings,
    )


def _load(file: Upload, how: Reading, zone: ZoneInfo) -> "HourlyFile":
    """Gas and heat may be in units that the reader of meter files does not know."""
    from gridshed.portfolio.files.data_files import read_hours

    given = how.bills.unit
    unit: LoadUnit | None = next((each for each in get_args(LoadUnit) if each == given), None)
    factor = unit_named(given).kwh if given and not unit else 1
    found = read_hours(file, zone, replace(how.hours, unit=unit or ("kWh" if given else None)))
    return found._replace(kw=found.kw and found.kw._replace(values=found.kw.values * factor))


def described(building: Building, kind: str) -> str:
    """As far as a file of that kind bears on it."""
    facts: list[object] = [
        building.name,
        building.use_type,
        building.area_m2 and f"{building.area_m2:,.0f} m²",
    ]
    if kind == "meters":
        facts = [f"{each.id} ({each.carrier})" for each in building.meters]
    elif kind == "measures":
        facts = [f"{each.name} on {each.date}" for each in building.measures]
    return f"{building.ref}: {', '.join(str(each) for each in facts if each)}"
