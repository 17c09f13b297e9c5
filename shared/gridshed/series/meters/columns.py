"""Chooses the columns that hold the load, and finds the unit of each reading."""

import re
from dataclasses import dataclass

import numpy as np

from gridshed.errors import GridshedError, excerpt
from gridshed.series.labels import TO_KILO, unit_in, words_of
from gridshed.series.layout import Column, Layout, listed
from gridshed.series.meters import words
from gridshed.series.meters.model import Flow
from gridshed.series.numbers import is_missing, is_number, parse_numbers, unit_suffix
from gridshed.series.tables import Row

_SUMMARY = re.compile(r"total|peak|max", re.IGNORECASE)
_AMOUNT = re.compile(r"\d ?[km]?wh?\b(?! (?:report|data|by|per|readings))|[:=] ?\d", re.IGNORECASE)
_DECLARED = re.compile(r"\b(?:units?(?: of measure)?|uom)\W{1,4}([km]?wh?)\b", re.IGNORECASE)


class NoLoadError(GridshedError):
    """The table is of something else, such as gas or the weather."""


@dataclass(frozen=True)
class Units:
    names: list[str]
    to_kilo: list[float]  # one for each row, or one for all
    assumed: bool = False

    @property
    def energy(self) -> bool:
        return self.names[0].endswith("h")


def load_columns(layout: Layout) -> dict[Flow, Column]:
    """One column, or one of import and one of export."""
    possible = [
        each
        for each in layout.columns
        if not each.words & words.NOT_LOAD and not ("wind" in each.words and not unit_in(each.label))
    ]
    if not any(each.label for each in possible):
        possible = [each for each in possible if not _numbers_the_rows(layout, each)] or possible
    exports = [each for each in possible if words.flow_of(each.label) is Flow.EXPORT]
    others = [each for each in possible if each not in exports]
    likely = (
        [each for each in others if unit_in(each.label)]
        or [each for each in others if each.words & words.LOAD]
        or [each for each in others if not each.words & words.IDENTIFIER]
    )
    if not likely and not exports:
        prices = [each for each in layout.columns if each.words & words.MONEY]
        found = f"prices or costs: {listed(prices)}" if prices else listed(layout.columns)
        raise NoLoadError(f"found no electric load, only {found}")
    nets = [each for each in likely if words.flow_of(each.label) is Flow.NET]
    imports = [each for each in likely if each not in nets]
    if nets and not (imports and exports) and all(each.words <= words.PLAIN for each in imports):
        return {Flow.NET: _the_one(layout, nets)}
    if not exports:
        return {Flow.IMPORT: _the_one(layout, likely)}
    # What a site generates is its export only where the file has no better figure, as at SDG&E.
    sent = [each for each in exports if not each.words & words.GENERATION]
    if not sent and imports and not any(each.words & words.ENERGY for each in imports):
        raise _ask(imports + exports)
    found_export = {Flow.EXPORT: _the_one(layout, sent or exports)}
    return {Flow.IMPORT: _the_one(layout, imports)} | found_export if imports else found_export


def _numbers_the_rows(layout: Layout, column: Column) -> bool:
    """Before the stamps, a whole number that stands still or counts up is an account or an index."""
    if column.index > min(layout.times.columns) or not all(map(str.isdecimal, layout.cells(column))):
        return False
    return set(np.diff(parse_numbers(layout.cells(column), layout.lines))) in ({0}, {1})


def _total_among(layout: Layout, columns: list[Column]) -> Column | None:
    """The column called total, if it is the sum of the others, such as three phases."""
    totals = [each for each in columns if "total" in each.words]
    if len(totals) != 1 or len(columns) < 3:
        return None
    figures = {each: np.array(parse_numbers(layout.cells(each), layout.lines)) for each in columns}
    total = figures.pop(totals[0])
    return totals[0] if np.isclose(total, sum(figures.values()), rtol=0.02).mean() > 0.9 else None


def _the_one(layout: Layout, columns: list[Column]) -> Column:
    """Of one load as both energy and power, the energy: a demand may be the interval's peak."""
    if len(columns) == 1:
        return columns[0]
    if total := _total_among(layout, columns):
        return total
    energy = [each for each in columns if (unit_in(each.label) or "").endswith("h")]
    power = [each for each in columns if unit_in(each.label) and each not in energy]
    if len(energy) == len(power) == len(columns) - 1:
        moves = np.diff(parse_numbers(layout.cells(energy[0]), layout.lines))
        is_register = (moves < 0).sum() < (moves > 0).sum() / 20
        if energy[0].words - words.PLAIN - words.REGISTER == power[0].words - words.PLAIN:
            return power[0] if is_register else energy[0]
    raise _ask(columns)


def _ask(columns: list[Column]) -> GridshedError:
    also = "" if columns[0].label else ", and name any temperature with --temperature-column"
    return GridshedError(f"any of {listed(columns)} could be the load; choose one with --column{also}")


def units_of(layout: Layout, column: Column, given: str | None) -> Units:
    """`given` overrules the file, unless its rows differ among themselves."""
    labelled = unit_in(column.label)
    # Beside several columns of figures, a column of units is for those whose label has none.
    beside = None if labelled and len(layout.columns) > 1 else layout.unit_column
    said = beside is not None or any(map(str.isalpha, {cell[-1:] for cell in layout.cells(column)}))
    written = [_unit_written(row, column.index, beside) for row in layout.rows] if said else []
    units = {text: unit_in(text) for text in dict.fromkeys(written) if text}
    names = [unit for unit in dict.fromkeys(units.values()) if unit]
    if len(set(units.values())) > 1:
        return Units(names, _factors(layout, written, units, names))
    if not given and labelled and names and names != [labelled]:
        raise GridshedError(f"{column} is in {labelled}, but its rows say {names[0]}; choose with --unit")
    if units and not (given or labelled or names):
        raise GridshedError(
            f"the unit {excerpt(next(iter(units)))} is not one of power or energy; give --unit"
        )
    stated = given or labelled or next(iter(names), None) or _unit_in_title(layout, column)
    unit = stated or _likely_unit(layout, column)
    return Units([unit], [TO_KILO[unit]], assumed=not stated)


def _unit_in_title(layout: Layout, column: Column) -> str | None:
    """As in `UOM,kWh`, or else in a heading. A title does not overrule a label."""
    headings = [text for row in layout.above if row.line < layout.header.line for text in _headings(row)]
    declared = {unit_in(said) for title in layout.titles for said in _DECLARED.findall(title)}
    units = {unit for unit in declared or map(_spelled_unit, headings) if unit}
    if len(units) != 1:
        return None
    unit = units.pop()
    against = words.POWER if unit.endswith("h") else words.ENERGY
    return None if column.words & against and not column.words & (words.LOAD - against) else unit


def _headings(row: Row) -> list[str]:
    """A total, a peak or a price says nothing of the rows."""
    text = " ".join(row.cells)
    is_summary = _SUMMARY.search(text) and (re.search(r"\d", text) or re.search(r"peak|max", text.lower()))
    if is_summary or any(map(is_number, row.cells)) or words_of(text) & words.MONEY:
        return []
    return [cell for cell in row.cells if not _AMOUNT.search(cell)]


def _spelled_unit(title: str) -> str | None:
    """The W of `12 W Main St` is no unit."""
    unit = unit_in(title)
    return None if unit == "W" and not words_of(title) & {"unit", "units", "uom", "watts"} else unit


def _likely_unit(layout: Layout, column: Column) -> str:
    if words.flow_of(column.label) is not Flow.IMPORT and not column.words & (words.POWER | words.ENERGY):
        for other in layout.columns:
            if other.words & words.LOAD and words.flow_of(other.label) is Flow.IMPORT:
                return unit_in(other.label) or _likely_unit(layout, other)
    return "kWh" if column.words & words.ENERGY and not column.words & {"demand", "load"} else "kW"


def _unit_written(row: Row, column: int, unit_column: int | None) -> str | None:
    """None: the row has no reading, and so needs no unit."""
    if is_missing(row.cell(column)):
        return None
    return unit_suffix(row.cell(column)) or ("" if unit_column is None else row.cell(unit_column))


def _factors(
    layout: Layout, written: list[str | None], units: dict[str, str | None], names: list[str]
) -> list[float]:
    factors = []
    for line, text in zip(layout.lines, written, strict=True):
        unit = names[0] if text is None else units.get(text)
        if unit is None or unit.endswith("h") != names[0].endswith("h"):
            raise GridshedError(
                f"line {line}: the unit is {excerpt(text) if text else 'missing'}, and elsewhere {names[0]}; "
                "keep only rows of power, or only rows of energy"
            )
        factors.append(TO_KILO[unit])
    return factors
