"""Chooses the column that holds the load, and finds the unit of each of its readings."""

from dataclasses import dataclass

from gridshed.errors import GridshedError, excerpt
from gridshed.series.labels import TEMPERATURE_WORDS, words_of
from gridshed.series.layout import Column, Layout, listed
from gridshed.series.numbers import is_missing, unit_suffix
from gridshed.series.tables import Row

_TO_KILO = {"kW": 1.0, "kWh": 1.0, "W": 1e-3, "Wh": 1e-3, "MW": 1e3, "MWh": 1e3}
_UNIT_WORDS = {unit.lower(): unit for unit in _TO_KILO} | {
    f"{prefix}watt{plural}": unit
    for prefix, unit in (("kilo", "kW"), ("mega", "MW"), ("", "W"))
    for plural in ("", "s")
}
_ENERGY_WORDS = {"usage", "energy", "consumption"}
_LOAD_WORDS = _ENERGY_WORDS | {"load", "demand", "power", "value"}
_MONEY_WORDS = {"cost", "price", "lmp", "lbmp", "usd", "eur", "gbp", "chf", "aud", "cad", "cents"}
_NOT_LOAD_WORDS = TEMPERATURE_WORDS | _MONEY_WORDS | {"kvar", "kvarh", "kva", "factor", "therms", "gas"}
_IDENTIFIER_WORDS = {"id", "ptid", "pnodeid", "account", "version"}


@dataclass(frozen=True)
class Units:
    names: list[str]
    to_kilo: list[float]  # one for each row, or one for all
    assumed: bool = False

    @property
    def energy(self) -> bool:
        return self.names[0].endswith("h")


def unit_in(text: str) -> str | None:
    words = words_of(text)
    for word, unit in _UNIT_WORDS.items():
        if word in words:
            return f"{unit}h" if words & {"hours", "hour"} and len(word) > 3 else unit
    return None


def named_column(layout: Layout, name: str) -> Column:
    for column in layout.columns:
        if name.strip().lower() in (column.label.lower(), str(column.index + 1)):
            return column
    raise GridshedError(f"there is no column of numbers {excerpt(name)}; there are {listed(layout.columns)}")


def load_column(layout: Layout) -> Column:
    possible = [column for column in layout.columns if not column.words & _NOT_LOAD_WORDS]
    likely = (
        [column for column in possible if unit_in(column.label)]
        or [column for column in possible if column.words & _LOAD_WORDS]
        or [column for column in possible if not column.words & _IDENTIFIER_WORDS]
    )
    if not likely:
        prices = [column for column in layout.columns if column.words & _MONEY_WORDS]
        found = f"prices or costs: {listed(prices)}" if prices else listed(layout.columns)
        raise GridshedError(f"found no electric load, only {found}")
    if len(likely) > 1:
        raise GridshedError(f"any of {listed(likely)} could be the load; choose one with --column")
    return likely[0]


def units_of(layout: Layout, column: Column, given: str | None) -> Units:
    """`given` overrules the file, unless its rows differ among themselves."""
    labelled = unit_in(column.label)
    # Beside several columns of figures, a column of units is for those whose label has none.
    beside = None if labelled and len(layout.columns) > 1 else layout.unit_column
    written = [_unit_written(row, column.index, beside) for row in layout.rows]
    units = {text: unit_in(text) for text in dict.fromkeys(written) if text}
    names = [unit for unit in dict.fromkeys(units.values()) if unit]
    if len(set(units.values())) > 1:
        return Units(names, _factors(layout, written, units, names))
    if not given and labelled and names and names != [labelled]:
        raise GridshedError(f"{column} is in {labelled}, but its rows say {names[0]}; choose with --unit")
    stated = given or labelled or next(iter(names), None)
    unit = stated or ("kWh" if column.words & _ENERGY_WORDS else "kW")
    return Units([unit], [_TO_KILO[unit]], assumed=not stated)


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
        factors.append(_TO_KILO[unit])
    return factors
