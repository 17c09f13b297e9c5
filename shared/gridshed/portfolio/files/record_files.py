"""Reads tables of meters, measures and stations, and turns those and bills into changes to buildings."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from gridshed.errors import GridshedError, excerpt
from gridshed.portfolio.files.bill_columns import BillOptions
from gridshed.portfolio.files.bills import read_bills
from gridshed.portfolio.files.mapping import Field, Mapped
from gridshed.portfolio.files.quantities import carrier_in
from gridshed.portfolio.files.sheets import RowFault, plain
from gridshed.portfolio.records import (
    Building,
    Carrier,
    Category,
    Contract,
    Measure,
    Meter,
    ModellingUnit,
    Station,
)
from gridshed.portfolio.results import Bill
from gridshed.validation import explain
from gridshed.web.wording import plural

T = TypeVar("T")
Named = TypeVar("Named", Meter, Contract, ModellingUnit)

PLACE = {
    "postal_code": Field(str, r"zip( ?code)?|post ?code|plz"),
    "latitude": Field(float, "lat"),
    "longitude": Field(float, "lon|lng|long"),
}
_OF_A_BUILDING = {"building": Field(str, r"(building|site|property) (id|ref|code|number)|ref|site|id")}
METER_FIELDS = _OF_A_BUILDING | {
    "meter": Field(str, "meter (id|number|name)"),
    "carrier": Field(str, "fuel|commodity|type"),
    "first_day": Field(date, "start( date)?|from|installed"),
    "last_day": Field(date, "end( date)?|until|to|removed"),
    "unit": Field(str, "modell?ing unit"),
    "multiplier": Field(float, "factor"),
    "contract": Field(str, "contract id"),
    "power_kw": Field(float, "contracted( power)?( kw)?"),
    "price_per_kwh": Field(float, "price( / kwh)?"),
    "tariff": Field(str),
}
MEASURE_FIELDS = _OF_A_BUILDING | {
    "date": Field(date, "completed|completion date|applied"),
    "category": Field(str, "type|source"),
    "name": Field(str, "measure|description"),
    "investment": Field(float, r"(investment|cost)( \S+)?"),
}
STATION_FIELDS = {"name": Field(str, "station( id| name)?|id")} | PLACE
_CATEGORIES = {
    "hvac": Category.VENTILATION,
    "insulation": Category.ENVELOPE,
    "electricity": Category.EQUIPMENT,
}


@dataclass
class Changes:
    """What a file makes of an organisation's buildings."""

    buildings: dict[str, Building] = field(default_factory=dict)  # all that it names, by `ref`
    bills: dict[tuple[str, str], list[Bill]] = field(default_factory=dict)  # by building and meter
    faults: list[RowFault] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    columns: dict[str, str] = field(default_factory=dict)  # labels, by field
    labels: list[str] = field(default_factory=list)

    def finish(self, table: Mapped) -> "Changes":
        self.faults = sorted(table.sheet.faults, key=lambda each: each.line)
        self.columns, self.labels = table.labels, [each for each in table.sheet.header.cells if each]
        return self


def checked(make: Callable[[], T]) -> T:
    try:
        return make()
    except ValidationError as error:
        raise GridshedError(explain(error)) from None


def replacing(listed: Sequence[Named], new: Named) -> tuple[Named, ...]:
    """In the place of the one with its id, or else last."""
    return tuple(({each.id: each for each in listed} | {new.id: new}).values())


def with_meter(building: Building, meter: str | None, carrier: Carrier | None) -> tuple[Building, str]:
    """The meter of that name, or else the carrier's only one. It is added if it is missing."""
    carriers = building.carriers
    if meter in carriers and carrier in (None, carriers[meter or ""]):
        return building, meter or ""
    carrier = carrier or carrier_in(meter or "") or Carrier.ELECTRICITY
    own = [name for name in carriers if carriers[name] is carrier]
    if not meter and len(own) > 1 and carrier not in own:
        raise GridshedError(f"{excerpt(building.title)} has {len(own)} meters of {carrier}; name one")
    name = (f"{meter} {carrier}" if meter in carriers else meter) or (
        own[0] if len(own) == 1 else carrier.value
    )
    if name in own:
        return building, name
    return checked(lambda: building.changed(meters=(*building.meters, Meter(id=name, carrier=carrier)))), name


def bills_for(
    data: bytes,
    options: BillOptions,
    known: Mapping[str, Building],
    ref: str | None = None,
    meter: str | None = None,
) -> Changes:
    """`ref` and `meter` stand where the file names none."""
    carrier = known[ref].carriers.get(meter) or carrier_in(meter) if ref and meter else None
    found = read_bills(data, replace(options, carrier=options.carrier or carrier))
    changes = Changes(faults=found.faults, notes=found.notes)
    of_one = len({each.building for each in found.bills}) == 1
    for account, bills in found.bills.items():
        own = ref if ref and (of_one or not account.building) else account.building
        try:
            building = _building(known, changes, own)
            building, name = with_meter(building, account.meter or meter, account.carrier)
        except GridshedError as error:
            if of_one:
                raise
            changes.faults.append(
                RowFault(
                    found.lines[account], f"{error}, so {plural(len(bills), 'bill is', 'bills are')} left out"
                )
            )
            continue
        changes.buildings[own] = building
        changes.bills.setdefault((own, name), []).extend(bills)
    return changes


def _building(known: Mapping[str, Building], changes: Changes, ref: object) -> Building:
    if not ref:
        raise GridshedError("no building is named")
    if found := changes.buildings.get(str(ref)) or known.get(str(ref)):
        return found
    raise GridshedError(f"there is no building {excerpt(ref)}")


def _by_row(
    table: Mapped,
    known: Mapping[str, Building],
    day_first: bool | None,
    apply: Callable[[Building, dict[str, Any]], Building],
) -> Changes:
    changes = Changes()
    for row, values in table.records(day_first):
        try:
            building = _building(known, changes, values.pop("building", None))
            changes.buildings[building.ref] = apply(building, values)
        except (GridshedError, ValidationError) as error:
            table.sheet.refuse(row, explain(error) if isinstance(error, ValidationError) else str(error))
    return changes.finish(table)


def read_meters(
    data: bytes, known: Mapping[str, Building], mapping: Sequence[str], day_first: bool | None
) -> Changes:
    """A row puts one meter in a building, and perhaps in a modelling unit and a contract."""
    table = Mapped.read(data, METER_FIELDS, mapping, "building,meter,carrier")
    table.require("building", "meter")
    return _by_row(table, known, day_first, _with_meter_row)


def _taken(model: type[BaseModel], values: Mapping[str, Any], before: BaseModel | None) -> dict[str, Any]:
    return dict(before or {}) | {name: value for name, value in values.items() if name in model.model_fields}


def _with_meter_row(building: Building, values: dict[str, Any]) -> Building:
    name, fuel = values.get("meter", ""), values.pop("carrier", "")
    if fuel and not carrier_in(fuel):
        raise GridshedError(f"{excerpt(fuel)} is not one of {', '.join(Carrier)}")
    carrier = carrier_in(fuel) or building.carriers.get(name) or carrier_in(name) or Carrier.ELECTRICITY
    earlier = next((each for each in building.meters if each.id == name), None)
    meter = Meter(**_taken(Meter, values, earlier) | {"id": name, "carrier": carrier})
    changes: dict[str, object] = {"meters": replacing(building.meters, meter)}
    unit_id = values.get("unit", f"all {carrier}")
    unit = next((each for each in building.units if each.id == unit_id), None)
    summed = {each for own in building.units for each in own.meters}
    if values.keys() & {"unit", "multiplier"} or (unit and name not in summed):
        # A multiplier on one meter leaves the others counted once.
        others = [each.id for each in building.meters if each.carrier is carrier and each.id not in summed]
        factors = unit.meters if unit else {} if "unit" in values else dict.fromkeys(others, 1.0)
        factors = factors | {name: values.get("multiplier", 1)}
        changes["units"] = replacing(
            building.units, ModellingUnit(id=unit_id, meters=factors, part=bool(unit and unit.part))
        )
    if terms := {
        key: values[key] for key in values.keys() & {"contract", "power_kw", "price_per_kwh", "tariff"}
    }:
        contract_id = terms.get("contract", name)
        before = next((each for each in building.contracts if each.id == contract_id), None)
        meters = tuple(dict.fromkeys((*(before.meters if before else ()), name)))
        contract = Contract(**_taken(Contract, terms, before) | {"id": contract_id, "meters": meters})
        changes["contracts"] = replacing(building.contracts, contract)
    return building.changed(**changes)


def read_measures(
    data: bytes, known: Mapping[str, Building], mapping: Sequence[str], day_first: bool | None
) -> Changes:
    table = Mapped.read(data, MEASURE_FIELDS, mapping, "building,date,category,name,investment")
    table.require("building", "date", "category")

    def apply(building: Building, values: dict[str, Any]) -> Building:
        written = values.get("category", "")
        category = re.sub(" ", "_", plain(written))
        return with_measure(
            building,
            Measure(**{"name": written} | values | {"category": _CATEGORIES.get(category, category)}),
        )

    return _by_row(table, known, day_first, apply)


def with_measure(building: Building, measure: Measure) -> Building:
    """One of the same date and name is replaced."""
    others = (each for each in building.measures if (each.date, each.name) != (measure.date, measure.name))
    return building.changed(measures=sorted([*others, measure], key=lambda each: (each.date, each.name)))


def read_stations(data: bytes) -> tuple[list[Station], list[RowFault]]:
    table, stations = Mapped.read(data, STATION_FIELDS, (), "name,latitude,longitude"), []
    for row, values in table.records(None):
        try:
            stations.append(Station.model_validate(values))
        except ValidationError as error:
            table.sheet.refuse(row, explain(error))
    return stations, table.sheet.faults
