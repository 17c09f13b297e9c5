"""Organisations, buildings, and their data."""

import re
from datetime import timedelta
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo

from pydantic import BaseModel, Field, model_validator

from gridshed.domain.timekeeping import parse_time
from gridshed.portfolio.files.bill_columns import BillOptions, Ends
from gridshed.portfolio.records import Building, BuildingFacts, Carrier
from gridshed.series.options import DateOrder, Edge, FileOptions, TemperatureUnit, Upload
from gridshed.validation import Currency, Name, Number, StrictModel, TimeZoneName
from gridshed_vtn.bodies.fields import Day, Version
from gridshed_vtn.services.portfolio.findings import Order, Wanted
from gridshed_vtn.services.portfolio.readers import Reading, UploadKind

Members = Annotated[tuple[Name, ...], Field(max_length=1000)]
VenId = Annotated[
    Name | None, Field(description="A VEN's id or name. Its telemetry is then the building's electricity.")
]


class OrganisationEdit(StrictModel):
    """Only what is given changes. A list replaces all of its members, who are site managers."""

    name: Name = ""
    time_zone: TimeZoneName = "UTC"
    currency: Currency = "USD"
    administrators: Members = ()
    users: Members = ()
    version: Version = None

    def terms(self) -> dict[str, Any]:
        return self.model_dump(include=self.model_fields_set - {"version"})


class NewOrganisation(StrictModel):
    name: Name
    time_zone: Annotated[TimeZoneName, Field(description="Of its buildings that name none.")]
    currency: Currency = "USD"
    administrators: Annotated[Members, Field(description="Site managers who edit its buildings.")] = ()
    users: Annotated[Members, Field(description="Site managers who read and export them.")] = ()


class NewBuilding(BuildingFacts):
    organisation: Annotated[Name, Field(description="Its id or name.")]
    ref: Annotated[Name | None, Field(description="The id that files use for it. By default, its name.")] = (
        None
    )
    ven_id: VenId = None

    @model_validator(mode="after")
    def _is_a_building(self) -> "NewBuilding":
        if not (self.ref or self.name):
            raise ValueError("give a name or a ref")
        self.record()
        return self

    def record(self) -> Building:
        return Building(
            ref=self.ref or self.name or "",
            **{name: getattr(self, name) for name in BuildingFacts.model_fields},
        )


class BuildingEdit(BuildingFacts):
    """Only what is given changes. A list replaces all of its items."""

    ref: Name = ""
    ven_id: VenId = None
    version: Version = None

    def given(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.model_fields_set - {"version"}}


class BuildingSearch(BaseModel):
    organisation: Annotated[Name | None, Field(description="Its id or name.")] = None
    search: Annotated[str, Field(description="Part of a name, a ref, a use or a postal code.")] = ""
    grade: Literal["A", "B", "C", "D", "E", "F"] | None = None
    order: Annotated[Order, Field(description="By change or shed, those without one are left out.")] = "name"

    def wanted(self) -> Wanted:
        return Wanted(**dict(self))


class _FileTerms(StrictModel):
    """It is read from a query or a form."""

    name: Annotated[Name, Field(description="The file's name.")] = "upload"
    column: Annotated[
        Name | None, Field(description="The name or number of the energy's or temperature's column.")
    ] = None
    date_order: DateOrder | None = None
    file_tz: Annotated[
        Name | None, Field(description="The clock of interval data, if it is not the building's.")
    ] = None
    temperature_unit: TemperatureUnit | None = None
    dry_run: Annotated[bool, Field(description="Say what is understood, and store nothing.")] = False


class WeatherTerms(_FileTerms):
    time_zone: Annotated[TimeZoneName, Field(description="The station's.")]

    def reading(self) -> Reading:
        options = FileOptions(
            temperature_column=self.column,
            date_order=self.date_order,
            weather_tz=self.file_tz,
            temperature_unit=self.temperature_unit,
        )
        return Reading(kind="weather", hours=options)


class UploadTerms(_FileTerms):
    kind: UploadKind
    building: Annotated[Name | None, Field(description="Of bills or readings: its id or ref.")] = None
    meter: Annotated[
        Name | None, Field(description="The building's meter. It is added if it is missing.")
    ] = None
    carrier: Carrier | None = None
    unit: Annotated[Name | None, Field(description="Such as kWh, therm, m3 or GJ; for readings also kW.")] = (
        None
    )
    ends: Annotated[Ends | None, Field(description="Whether a bill's end date is a day of it.")] = None
    stamps: Annotated[Edge | None, Field(description="Which edge of its interval a time marks.")] = None
    cumulative: Annotated[bool, Field(description="The readings are a register's running total.")] = False
    file_meter: Annotated[
        Name | None, Field(description="Which of the file's meters, or all for their sum.")
    ] = None
    map: Annotated[
        str, Field(max_length=5000, description="Columns, such as area:ft2=GFA;use_type=Type.")
    ] = ""
    year: Annotated[
        int | None, Field(ge=1970, le=2199, description="Of the energy in a table of buildings.")
    ] = None

    def reading(self) -> Reading:
        hours = FileOptions(
            stamps=self.stamps,
            column=self.column,
            meter=self.file_meter,
            cumulative=self.cumulative,
            date_order=self.date_order,
            file_tz=self.file_tz,
            temperature_unit=self.temperature_unit,
        )
        return Reading(
            kind=self.kind,
            meter=self.meter,
            mapping=tuple(filter(None, re.split(r"\s*;\s*(?=[\w:²]+\s*=|$)", self.map.strip()))),
            year=self.year,
            bills=BillOptions(
                column=self.column,
                unit=self.unit,
                carrier=self.carrier,
                ends=self.ends,
                day_first=hours.day_first,
            ),
            hours=hours,
        )


class NewBill(StrictModel):
    first_day: Day
    last_day: Day
    kwh: Number


class _OfAMeter(StrictModel):
    meter: Annotated[Name | None, Field(description="By default, the carrier's only one.")] = None
    carrier: Annotated[Carrier | None, Field(description="By default its meter's, or else electricity.")] = (
        None
    )


class NewBills(_OfAMeter):
    bills: Annotated[tuple[NewBill, ...], Field(min_length=1, max_length=5000)]

    def as_file(self) -> tuple[Upload, Reading]:
        rows = "".join(f"{each.first_day},{each.last_day},{each.kwh!r}\n" for each in self.bills)
        how = Reading(
            kind="bills", meter=self.meter, bills=BillOptions(carrier=self.carrier, ends="inclusive")
        )
        return Upload("bills.csv", f"start,end,kwh\n{rows}".encode()), how


class NewReadings(_OfAMeter):
    start: Annotated[
        str, Field(description="ISO 8601. Without an offset, it is in the building's time zone.")
    ]
    interval_s: Literal[60, 300, 600, 900, 1800, 3600]
    kwh: Annotated[
        tuple[Number | None, ...], Field(min_length=2, max_length=200_000, description="Null is a gap.")
    ]

    def as_file(self, zone: ZoneInfo) -> tuple[Upload, Reading]:
        start, step = parse_time(self.start, zone), timedelta(seconds=self.interval_s)
        rows = "".join(
            f"{(start + n * step).isoformat()},{'' if kwh is None else repr(kwh)}\n"
            for n, kwh in enumerate(self.kwh)
        )
        return Upload("readings.csv", f"start,kWh\n{rows}".encode()), Reading(
            kind="readings", meter=self.meter, bills=BillOptions(carrier=self.carrier)
        )
