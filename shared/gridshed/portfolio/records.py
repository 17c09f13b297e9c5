"""What is on record about a building. The API takes these as they are."""

from collections import Counter
from datetime import date
from enum import StrEnum
from typing import Annotated, Self

from pydantic import Field, StrictBool, model_validator

from gridshed.errors import excerpt
from gridshed.validation import Name, Number, StrictModel, TimeZoneName, Whole

MOST_METERS = MOST_MEASURES = 100
MOST_UNITS = 20
TOTAL = "total"  # of all carriers

Day = Annotated[date, Field(ge=date(1970, 1, 1), le=date(2200, 12, 31))]
Positive = Annotated[Number, Field(ge=0.001)]
Amount = Annotated[Number, Field(ge=0)]
Latitude = Annotated[Number, Field(ge=-90, le=90)]
Longitude = Annotated[Number, Field(ge=-180, le=180)]


class Carrier(StrEnum):
    ELECTRICITY = "electricity"
    GAS = "gas"
    HEAT = "heat"
    OTHER = "other"


class Category(StrEnum):
    HEATING = "heating"
    COOLING = "cooling"
    VENTILATION = "ventilation"
    HOT_WATER = "hot_water"
    LIGHTING = "lighting"
    ENVELOPE = "envelope"
    CONTROLS = "controls"
    EQUIPMENT = "equipment"
    RENEWABLES = "renewables"
    MANAGEMENT = "management"
    OTHER = "other"


class _Dated(StrictModel):
    first_day: Day | None = None
    last_day: Day | None = None

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.first_day and self.last_day and self.last_day < self.first_day:
            raise ValueError("last_day is before first_day")
        return self


class Meter(_Dated):
    """Outside its days it counts as nothing, and not as a gap."""

    id: Name
    carrier: Carrier = Carrier.ELECTRICITY


class Contract(_Dated):
    id: Name
    meters: Annotated[tuple[Name, ...], Field(min_length=1, max_length=MOST_METERS)]
    power_kw: Annotated[Positive | None, Field(description="An hour above it is an outlier.")] = None
    price_per_kwh: Annotated[Amount | None, Field(description="For the payback of measures.")] = None
    tariff: Name | None = None


class ModellingUnit(StrictModel):
    """A sum of meters of one carrier. A carrier's units, if it has any, make the building's use of it."""

    id: Name
    meters: Annotated[
        dict[Name, Number], Field(min_length=1, max_length=MOST_METERS, description="Multipliers, by meter.")
    ]
    part: Annotated[StrictBool, Field(description="Track it, but leave it out of the building's use.")] = (
        False
    )


class Measure(StrictModel):
    """Something that was done to save energy."""

    date: Day
    category: Category
    name: Name
    investment: Amount | None = None


class Located(StrictModel):
    postal_code: Name | None = None
    latitude: Latitude | None = None
    longitude: Longitude | None = None

    @model_validator(mode="after")
    def _both_or_neither(self) -> Self:
        if (self.latitude is None) != (self.longitude is None):
            raise ValueError("give both latitude and longitude, or neither")
        return self


class Station(Located):
    name: Name


class BuildingFacts(Located):
    name: Name | None = None
    use_type: Name | None = None
    construction_type: Name | None = None
    year_built: Annotated[Whole, Field(ge=1, le=2200)] | None = None
    area_m2: Positive | None = None
    occupants: Positive | None = None
    hours_per_day: Annotated[Number, Field(gt=0, le=24, description="That it is open.")] | None = None
    days_per_week: Annotated[Whole, Field(ge=1, le=7)] | None = None
    time_zone: Annotated[TimeZoneName | None, Field(description="By default, its organisation's.")] = None
    station: Annotated[Name | None, Field(description="A weather station; by default, the nearest.")] = None
    baseline_from: Annotated[Day | None, Field(description="The fixed baseline begins in its month.")] = None
    doubt: Annotated[Name | None, Field(description="With one, it is graded but is nobody's peer.")] = None
    meters: Annotated[tuple[Meter, ...], Field(max_length=MOST_METERS)] = ()
    contracts: Annotated[tuple[Contract, ...], Field(max_length=MOST_METERS)] = ()
    units: Annotated[tuple[ModellingUnit, ...], Field(max_length=MOST_UNITS)] = ()
    measures: Annotated[tuple[Measure, ...], Field(max_length=MOST_MEASURES)] = ()


class Building(BuildingFacts):
    ref: Annotated[Name, Field(description="Its organisation's own id for it, which files use.")]

    @property
    def title(self) -> str:
        return self.name or self.ref

    @property
    def carriers(self) -> dict[str, Carrier]:
        """By meter."""
        return {each.id: each.carrier for each in self.meters}

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        for kind, ids in (("meter", self.meters), ("contract", self.contracts), ("unit", self.units)):
            for id, count in Counter(each.id for each in ids).items() if len(ids) > 1 else ():
                if count > 1:
                    raise ValueError(f"there is already a {kind} {excerpt(id)}")
        carriers = self.carriers
        sums: list[Contract | ModellingUnit] = [*self.contracts, *self.units]
        for each in sums:
            if unknown := [name for name in each.meters if name not in carriers]:
                raise ValueError(f"{excerpt(each.id)} needs the meter {excerpt(unknown[0])}")
            if len({carriers[name] for name in each.meters}) > 1:
                raise ValueError(f"the meters of {excerpt(each.id)} are not all of one carrier")
        if taken := {each.id for each in self.units} & {TOTAL, *Carrier}:
            raise ValueError(f"a unit cannot be called {excerpt(min(taken))}")
        return self

    def changed(self, **changes: object) -> "Building":
        """Unlike `model_copy`, it checks the result."""
        return Building.model_validate(dict(self) | changes)

    def sums(self) -> dict[str, tuple[Carrier, dict[str, float]]]:
        """What is tracked, with the multiplier of each meter: each carrier, and then each unit."""
        carriers = self.carriers
        units = {each.id: (carriers[next(iter(each.meters))], each.meters) for each in self.units}
        parts = {name for each in self.units if each.part for name in each.meters}
        found: dict[str, tuple[Carrier, dict[str, float]]] = {}
        for carrier in Carrier:
            whole: dict[str, float] = {}
            for each in (each for each in self.units if not each.part and units[each.id][0] is carrier):
                whole |= {name: whole.get(name, 0) + factor for name, factor in each.meters.items()}
            own = [name for name in carriers if carriers[name] is carrier]
            if whole := whole or dict.fromkeys([name for name in own if name not in parts] or own, 1.0):
                found[carrier.value] = carrier, whole
        return found | {name: each for name, each in units.items() if each not in found.values()}

    def price_per_kwh(self, carrier: Carrier) -> float | None:
        """By its latest contract that has one."""
        carriers = self.carriers
        priced = [
            each
            for each in self.contracts
            if each.price_per_kwh is not None and carriers[each.meters[0]] is carrier
        ]
        return max(priced, key=lambda each: each.first_day or date.min).price_per_kwh if priced else None
