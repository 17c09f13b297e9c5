"""Reads a table of buildings, such as a city's disclosure, with each one's energy in a year, if given."""

import re
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from typing import Any

from pydantic import ValidationError

from gridshed.errors import GridshedError, excerpt
from gridshed.portfolio.files.mapping import Field, Mapped
from gridshed.portfolio.files.quantities import ENERGY_UNITS, EnergyUnit, m2_in, unit_in
from gridshed.portfolio.files.record_files import PLACE, Changes, with_meter
from gridshed.portfolio.records import TOTAL, Building, Carrier, Meter
from gridshed.portfolio.results import Bill
from gridshed.series.tables import Row
from gridshed.validation import explain, faults_of

_UNIT = "({})".format("|".join(each.spellings for each in ENERGY_UNITS))
_AREA_UNIT = "( (m2|sq ?m|ft2|sf|sq ?ft|square (feet|met(er|re)s)))?"
_OF_WHAT = "( self reported| buildings)?"
_USED = "( (use|usage|consumption))?( grid purchase)?"
BUILDING_FIELDS = {
    "ref": Field(str, r"id|(\w+ )?(building|property|site) ?(id|ref|code)|building|code"),
    "name": Field(str, "(building|property|site) name"),
    "use_type": Field(str, "(primary )?(property type|use)( self selected)?|typology"),
    "construction_type": Field(str, "construction"),
    "year_built": Field(int, "built|construction year"),
    "area": Field(float, rf"((gross )?(floor )?area|(property )?gfa( total)?){_OF_WHAT}{_AREA_UNIT}"),
    "occupants": Field(float, "(number of )?(occupants|workers|users|people)"),
    "hours_per_day": Field(float, "(opening |occupancy |daily )?hours"),
    "days_per_week": Field(int, "(opening )?days"),
    **PLACE,
    "time_zone": Field(str, "timezone|tz"),
    "station": Field(str, "weather station"),
    "baseline_from": Field(date),
    "doubt": Field(str, "outlier"),
    "year": Field(int, "(data|calendar|reporting) year"),
    "electricity": Field(float, f"electric(ity)?{_USED} {_UNIT}"),
    "gas": Field(float, f"(natural )?gas{_USED} {_UNIT}"),
    "heat": Field(float, f"(district )?(heat|steam){_USED} {_UNIT}"),
    TOTAL: Field(float, f"(site|total) energy{_USED} {_UNIT}"),
}
_ENERGIES = (*list(Carrier)[:3], TOTAL)
_NO_DOUBT = {"", "0", "no", "n", "false", "ok", "none", "compliant"}
_TOLERANCE = 0.02  # by which the carriers may miss the total


def read_buildings(
    data: bytes,
    known: Mapping[str, Building],
    mapping: Sequence[str],
    day_first: bool | None,
    year: int | None,
) -> Changes:
    """An empty cell changes nothing. A building may have a row for each year."""
    table = Mapped.read(data, BUILDING_FIELDS, mapping, "id,name,use_type,area_m2")
    reader = _Reader(table, known, year)
    for place, (row, values) in enumerate(table.records(day_first)):
        try:
            reader.read(place, row, values)
        except GridshedError as error:
            table.sheet.refuse(row, str(error))
    reader.add_zeros()
    return reader.changes.finish(table)


class _Reader:
    def __init__(self, table: Mapped, known: Mapping[str, Building], year: int | None) -> None:
        self._table, self._known, self._year = table, known, year
        self.changes = Changes()
        self._lines: dict[tuple[str, object], int] = {}
        self._latest: dict[str, int] = {}  # the year of each building's facts
        self._zeros: list[tuple[str, Carrier, Bill]] = []
        if "name" not in table.columns:
            table.require("ref")
        self._m2 = self._unit_of_area()
        self._units = {name: self._unit_of(name) for name in _ENERGIES if name in table.columns}
        if self._units and not year and "year" not in table.columns:
            raise GridshedError(
                "no column says which year the energy is of; give --year, or --map year=COLUMN"
            )
        self._doubts = {
            table.sheet.label(each): table.sheet.texts(each) for each in table.columns.get("doubt", ())
        }

    def _unit_of_area(self) -> float:
        if (m2 := m2_in(self._table.units.get("area", "m2"))) is None:
            label = self._table.labels["area"]
            raise GridshedError(f"the area has no unit; give --map area:m2={label} or --map area:ft2={label}")
        return m2

    def _unit_of(self, name: str) -> EnergyUnit:
        if not (unit := unit_in(self._table.units[name])):
            raise GridshedError(
                f"{name} has no unit of energy; give one as in --map {name}:kWh={self._table.labels[name]}"
            )
        return unit

    def read(self, place: int, row: Row, values: dict[str, Any]) -> None:
        if not (ref := values.get("ref" if "ref" in self._table.columns else "name")):
            raise GridshedError("it has no id")
        year = values.pop("year", self._year)
        if (line := self._lines.setdefault((ref, year), row.line)) != row.line:
            raise GridshedError(f"{excerpt(ref)} is on line {line} already")
        defects = [
            f"{self._table.labels[name]} is empty"
            for name in ("use_type", "area", "postal_code")
            if name in self._table.columns and name not in values
        ]
        amounts = {name: values.pop(name, None) for name in self._units}
        if (area := values.pop("area", None)) is not None:
            values["area_m2"] = round(area * self._m2, 3) if isinstance(area, float) else area
        if self._doubts:
            flagged = (
                f"{label}: {cells[place]}"
                for label, cells in self._doubts.items()
                if cells[place].lower() not in _NO_DOUBT
            )
            values["doubt"] = "; ".join(flagged)[:200] or None
            defects += [f"it is nobody's peer, for {values['doubt']}"] * bool(values["doubt"])
        stated = dict(self._bills(amounts, year, defects)) if amounts else {}
        bills = {carrier: bill for carrier, bill in stated.items() if bill.kwh}
        before = self.changes.buildings.get(ref) or self._known.get(ref)
        if isinstance(year, int):
            self._latest[ref] = max(year, self._latest.get(ref, year))
            if before and year < self._latest[ref]:
                values = {
                    name: each
                    for name, each in values.items()
                    if name != "doubt" and getattr(before, name) is None
                }
        new_meters = {} if before else {"meters": [Meter(id=each.value, carrier=each) for each in bills]}
        building = _as_far_as_sound(dict(before or {}) | values | new_meters | {"ref": ref}, defects)
        for carrier, bill in bills.items():
            building, meter = with_meter(building, None, carrier)
            self.changes.bills.setdefault((building.ref, meter), []).append(bill)
        self.changes.buildings[building.ref] = building
        self._zeros += [(building.ref, *each) for each in stated.items() if bills and not each[1].kwh]
        for defect in defects:
            self._table.sheet.remark(row, defect)

    def add_zeros(self) -> None:
        """Of carriers that a building uses in other years, or a change of fuel would pass for one of use."""
        for ref, carrier, bill in self._zeros:
            meters = [each.id for each in self.changes.buildings[ref].meters if each.carrier is carrier]
            if len(meters) == 1:
                self.changes.bills.setdefault((ref, meters[0]), []).append(bill)

    def _bills(
        self, amounts: Mapping[str, object], year: object, defects: list[str]
    ) -> Iterator[tuple[Carrier, Bill]]:
        """What the total has beyond the carriers is other energy."""
        if not (isinstance(year, int) and 1970 <= year < 2200):
            defects.append(f"{excerpt(year or '')} is not a year, so its energy is left out")
            return
        labels, kwh = self._table.labels, {}
        for name, figure in amounts.items():
            if isinstance(figure, float) and abs(figure) < 1e15:
                kwh[name] = figure * self._units[name].kwh
            if name not in kwh and figure is not None:
                defects.append(f"{labels[name]}: {excerpt(figure)} is not an amount of energy")
            elif kwh.get(name, 0) < 0:
                defects.append(f"{labels[name]} is negative")
            elif name == TOTAL and not figure:
                defects.append(f"{labels[name]} is {'empty' if figure is None else 'zero'}")
        total, parts = kwh.pop(TOTAL, 0), sum(kwh.values())
        if total > 0 and parts > total * (1 + _TOLERANCE):
            defects.append(f"its carriers add up to {100 * parts / total:,.0f} % of {labels[TOTAL]}")
        elif total > 0 and parts < total * (1 - _TOLERANCE):
            kwh[Carrier.OTHER] = total - parts
        elif total > 0:
            kwh[Carrier.OTHER] = 0
        if not any(kwh.values()) and TOTAL not in amounts:
            defects.append("it has no energy")
        for name, figure in kwh.items():
            given = (
                f"{amounts[name]:.12g} {self._units[name].name}"
                if name in amounts
                else "the rest of the total"
            )
            yield Carrier(name), Bill(date(year, 1, 1), date(year + 1, 1, 1), figure, None, given)


def _as_far_as_sound(values: dict[str, Any], defects: list[str]) -> Building:
    """A bad cell is left out, and its row is kept."""
    for _ in range(3):
        try:
            return Building.model_validate(values)
        except ValidationError as error:
            for path, cause in faults_of(error):
                names = [str(path[0])] if path else re.findall("latitude|longitude", cause)
                if not names or "ref" in names:
                    raise GridshedError(explain(error)) from None
                defects.append(f"{names[0]} {excerpt(values.get(names[0], ''))} is left out: {cause}")
                values = {name: value for name, value in values.items() if name not in names}
    raise GridshedError("its cells do not fit together")
