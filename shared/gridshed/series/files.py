"""Reads a meter or temperature file, and says what it understood."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from itertools import pairwise
from pathlib import Path

import pandas as pd

from gridshed.errors import GridshedError, excerpt
from gridshed.series import greenbutton
from gridshed.series.grid import regularise, step_of
from gridshed.series.layout import Column, Layout, find_layout, words_of
from gridshed.series.localtime import to_utc
from gridshed.series.numbers import parse_numbers
from gridshed.series.stamps import parse_stamps
from gridshed.series.tables import read_file, rows_of
from gridshed.text import decode_text

_TO_KILO = {"kW": 1.0, "kWh": 1.0, "W": 1e-3, "Wh": 1e-3, "MW": 1e3, "MWh": 1e3}
_UNIT_WORDS = {unit.lower(): unit for unit in _TO_KILO} | {"watts": "W", "kilowatt": "kW", "kilowatts": "kW"}
_ENERGY_WORDS = {"usage", "energy", "consumption"}
_LOAD_WORDS = _ENERGY_WORDS | {"load", "demand", "power", "value"}
_TEMPERATURE_WORDS = {"temp", "temperature", "oat", "degf", "degc", "fahrenheit", "celsius"}
_NOT_LOAD_WORDS = _TEMPERATURE_WORDS | {"cost", "price", "kvar", "kvarh", "kva", "factor", "therms", "gas"}


@dataclass(frozen=True)
class MeterFile:
    kw: "pd.Series[float]"
    temperature_f: "pd.Series[float] | None"
    understood: str


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except GridshedError as error:
        raise GridshedError(f"{path}: {error}") from None


def read_meter(
    path: Path, zone: tzinfo, *, stamps: str | None = None, column: str | None = None, unit: str | None = None
) -> MeterFile:
    """`stamps` (`start` or `end`), `column` and `unit` overrule what the file's header says."""
    with _naming(path):
        data = read_file(path)
        if greenbutton.is_xml(decode_text(data[:200])):
            kw = regularise(greenbutton.read_kw(decode_text(data)).tz_convert(zone))
            return MeterFile(kw, None, "Green Button XML")
        layout = find_layout(rows_of(data))
        label = words_of(layout.stamp_label)
        marks_end = stamps == "end" if stamps else bool(label & {"end", "ending"})
        load = _named(layout, column) if column else _load_column(layout)
        stated_unit = unit or _unit_of(load)
        unit = stated_unit or ("kWh" if load.words & _ENERGY_WORDS else "kW")
        readings = _series(layout, load, zone, marks_end) * _TO_KILO[unit]
        if unit.endswith("h") and readings.nunique() > 48 and readings.dropna().is_monotonic_increasing:
            raise GridshedError(
                f"{load} only ever rises, like a meter's register; give the use in each interval"
            )
        kw = regularise(readings, marks_end=marks_end, energy=unit.endswith("h"))
        understood = (
            f"{load} as {unit}{'' if stated_unit else ' (assumed)'}, "
            f"stamped at each interval's {'end' if marks_end else 'start'}"
        )
        beside = [each for each in layout.columns if each.words & _TEMPERATURE_WORDS]
        if len(beside) != 1:
            return MeterFile(kw, None, understood)
        temperature_f = _fahrenheit(layout, beside[0], zone, marks_end)
        return MeterFile(
            kw, temperature_f.shift(-1, freq=step_of(kw)) if marks_end else temperature_f, understood
        )


def read_temperature(path: Path, zone: tzinfo) -> "pd.Series[float]":
    """°F at the stamped moments. A column is °C only if its header says so."""
    with _naming(path):
        layout = find_layout(rows_of(read_file(path)))
        columns = [each for each in layout.columns if each.words & _TEMPERATURE_WORDS] or layout.columns
        if len(columns) > 1:
            raise GridshedError(f"any of {_listed(columns)} could be the temperature; keep one of them")
        if _unit_of(columns[0]):
            raise GridshedError(f"{columns[0]} holds load, not temperature")
        return _fahrenheit(layout, columns[0], zone, marks_end=False)


def _fahrenheit(layout: Layout, column: Column, zone: tzinfo, marks_end: bool) -> "pd.Series[float]":
    degrees = _series(layout, column, zone, marks_end, exact=False)
    return degrees * 1.8 + 32 if column.words & {"c", "degc", "celsius"} else degrees


def _listed(columns: list[Column]) -> str:
    return ", ".join(map(str, columns[:6])) + (", ..." if len(columns) > 6 else "")


def _named(layout: Layout, name: str) -> Column:
    for column in layout.columns:
        if name.strip().lower() in (column.label.lower(), str(column.index + 1)):
            return column
    raise GridshedError(f"there is no column of numbers {excerpt(name)}; there are {_listed(layout.columns)}")


def _unit_of(column: Column) -> str | None:
    for words in (words_of(column.label), words_of(column.unit_hint)):
        for word, unit in _UNIT_WORDS.items():
            if word in words:
                return f"{unit}h" if words & {"hours", "hour"} and len(word) > 3 else unit
    return None


def _load_column(layout: Layout) -> Column:
    possible = [column for column in layout.columns if not column.words & _NOT_LOAD_WORDS]
    if not possible:
        raise GridshedError(f"found no electric load, only {_listed(layout.columns)}")
    with_unit = [column for column in possible if words_of(column.label) & _UNIT_WORDS.keys()]
    likely = with_unit or [column for column in possible if column.words & _LOAD_WORDS] or possible
    if len(likely) > 1:
        raise GridshedError(f"any of {_listed(likely)} could be the load; choose one with --column")
    return likely[0]


def _series(
    layout: Layout, column: Column, zone: tzinfo, marks_end: bool, exact: bool = True
) -> "pd.Series[float]":
    """With `exact`, two different readings for one time are refused; without, the first is kept."""
    lines = layout.lines
    stamps = parse_stamps(layout.stamps, lines, zone)
    values = parse_numbers([row.cell(column.index) for row in layout.rows], lines)
    if words_of(layout.stamp_label) & {"utc", "gmt"}:
        stamps = [stamp if stamp.tzinfo else stamp.replace(tzinfo=UTC) for stamp in stamps]
    if sum(b.replace(tzinfo=None) < a.replace(tzinfo=None) for a, b in pairwise(stamps)) > len(stamps) / 2:
        lines, stamps, values = lines[::-1], stamps[::-1], values[::-1]
    readings: dict[datetime, float] = {}
    for line, stamp, moment, value in zip(
        lines, stamps, to_utc(stamps, zone, marks_end), values, strict=True
    ):
        if moment is None:
            if exact and value and not math.isnan(value):
                raise GridshedError(
                    f"line {line}: the clocks of {zone} skip {stamp:%Y-%m-%d %H:%M}; "
                    "if the meter keeps standard time or UTC, add that offset to its stamps"
                )
        elif math.isnan(readings.get(moment, math.nan)):
            readings[moment] = value
        elif exact and not math.isnan(value) and value != readings[moment]:
            raise GridshedError(f"line {line}: a second, different reading for {stamp:%Y-%m-%d %H:%M:%S}")
    return pd.Series(readings, dtype=float).sort_index().tz_convert(zone)
