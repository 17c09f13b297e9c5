"""Finds temperature, dew point and wind among a table's columns, and their units."""

import re
from dataclasses import dataclass, field
from datetime import timedelta

import numpy as np
import pandas as pd

from gridshed.errors import GridshedError
from gridshed.series.degrees import likely_unit
from gridshed.series.labels import TEMPERATURE_WORDS, unit_in, vocabulary
from gridshed.series.layout import Column, Layout, lines_named, listed, named_column
from gridshed.series.numbers import is_missing, is_number, parse_numbers
from gridshed.series.options import FileOptions
from gridshed.series.screening import flagged_missing, outdoor_only
from gridshed.series.timeline import Timeline
from gridshed.series.weather import Weather

_DEW_WORDS = {"dew", "dewpoint", "dwpt", "dwpf", "dwpc", "taupunkt"}
_WIND_WORDS = {"wind", "windspeed", "wspd", "sknt", "windgeschwindigkeit"}
_OUTDOOR_WORDS = {"outdoor", "outside", "oat", "oa", "ambient", "weather", "dry", "drybulb"}
_NOT_THE_WEATHER = vocabulary(
    "wet wetbulb apparent feels feelslike chill index soil indoor inside water setpoint min max minimum "
    "maximum normals gust gusts direction dir bearing flag quality qc code kw kwh"
)
# These may only say where an outdoor sensor is wired, or how the file was made.
_PLACES, _ORIGINS = vocabulary("room zone space supply return"), vocabulary("daily monthly source")
_DEGREES = {
    "F": {"f", "degf", "fahrenheit", "tempf", "tmpf", "dwpf"},
    "C": {"c", "degc", "celsius", "centigrade", "tempc", "tmpc", "dwpc"},
    "K": {"k", "kelvin"},
}
_DEGREES_IN_A_TITLE = re.compile(
    r"(?:°|º|\bdeg(?:rees)? ?)([fc])\b|\b(f)ahrenheit|\b(c)elsius", re.IGNORECASE
)
_TO_FAHRENHEIT = {"F": (1.0, 0.0), "C": (1.8, 32.0), "K": (1.8, -459.67)}
_SPEEDS = {
    "mph": (1.0, r"mph|mp/h|mi/h|miles"),
    "km/h": (1 / 1.609344, r"km[/_ ]?hr?|kph"),
    "m/s": (3600 / 1609.344, r"m[/_ ]?s(?:ec)?|mps|met(?:er|re)s per second"),
    "knots": (1852 / 1609.344, r"kn|kts?|knots?|sknt"),
}
_STRONGEST_MPH = 250


@dataclass(frozen=True)
class WeatherFile:
    weather: Weather = field(default_factory=Weather)
    read: dict[str, str] = field(default_factory=dict)  # the column and unit of each quantity
    warnings: list[str] = field(default_factory=list)


def weather_beside(
    layout: Layout, load: Column, timeline: Timeline, options: FileOptions, back: timedelta
) -> WeatherFile:
    """Moved `back`, to the starts of the load's intervals. A fault here must not cost the load."""
    others = [each for each in layout.columns if each != load]
    named = [each for each in others if (options.temperature_column or "").lower() in _names(each)]
    try:
        column = named[0] if named else _temperature_among(others)
        found = weather_in(layout, column, timeline, options) if column else WeatherFile()
    except GridshedError as error:
        return WeatherFile(warnings=[f"the temperature is left out: {error}"])
    moved = (
        each if each is None else each.set_axis(each.index - back) for each in vars(found.weather).values()
    )
    return WeatherFile(Weather(*moved), found.read, found.warnings)


def _names(column: Column) -> set[str]:
    return {column.label.lower(), str(column.index + 1)} - {""}


def temperature_column(layout: Layout, options: FileOptions) -> Column:
    """In a file of weather, where a lone column needs no label."""
    if options.temperature_column:
        return named_column(layout, options.temperature_column)
    if column := _temperature_among(layout.columns):
        return column
    if len(layout.columns) > 1:
        raise _ask(layout.columns)
    column = layout.columns[0]
    if unit_in(f"{column.label} {column.unit_hint}"):
        raise GridshedError(f"{column} holds load, not temperature")
    if column.words & (_DEW_WORDS | _WIND_WORDS | {"humidity"}) or not _may_be_outdoors(column):
        raise GridshedError(
            f"{column} does not look like the outdoor temperature; if it is, give --temperature-column"
        )
    return column


def _of_the_weather(columns: list[Column], words: set[str]) -> list[Column]:
    found = [each for each in columns if each.words & words and _may_be_outdoors(each)]
    return [each for each in found if not each.words & _ORIGINS]


def _may_be_outdoors(column: Column) -> bool:
    is_indoors = column.words & _PLACES and not column.words & _OUTDOOR_WORDS
    return not (is_indoors or column.words & _NOT_THE_WEATHER)


def _temperature_among(columns: list[Column]) -> Column | None:
    possible = [each for each in columns if not each.words & (_DEW_WORDS | _WIND_WORDS)]
    found = _of_the_weather(possible, TEMPERATURE_WORDS | {"bulb"}) or [
        each for each in _of_the_weather(possible, {"f", "c"}) if each.unit_hint or "°" in each.label
    ]
    found = [each for each in found if each.words & _OUTDOOR_WORDS] or found
    if len(set(map(_degrees_said, found)) - {None}) < len(found) > 1:  # one in each unit is one temperature
        raise _ask(found)
    return next(iter(found), None)


def _ask(columns: list[Column]) -> GridshedError:
    return GridshedError(
        f"any of {listed(columns)} could be the temperature; choose with --temperature-column"
    )


def weather_in(layout: Layout, temperature: Column, timeline: Timeline, options: FileOptions) -> WeatherFile:
    warnings: list[str] = []
    degrees = _observed(layout, temperature, timeline, "temperature", warnings)
    said = None if _has_stray_letter(temperature, degrees) else _degrees_said(temperature)
    stated = said or _degrees_in_title(layout) or options.temperature_unit
    unit = stated or likely_unit(degrees, str(temperature), warnings)
    temperature_f = _fahrenheit(degrees, unit)
    if temperature_f.count() <= degrees.count() / 4:
        raise GridshedError(f"{temperature} holds no outdoor temperature in °{unit}")
    read = {"temperature": f"{temperature} as °{unit}{'' if stated else ' (judged by its values)'}"}
    dew_point_f = wind_mph = None
    for dew in _of_the_weather(layout.columns, _DEW_WORDS)[:1]:
        dew_unit = _degrees_said(dew) or unit
        dew_point_f = _fahrenheit(_observed(layout, dew, timeline, "dew point", warnings), dew_unit)
        read["dew_point"] = f"{dew} as °{dew_unit}"
    winds = _of_the_weather(layout.columns, _WIND_WORDS)
    for wind in sorted(winds, key=lambda each: (not _speed_said(each), "speed" not in each.words))[:1]:
        if speed := _speed_said(wind) or options.wind_unit:
            wind_mph = _observed(layout, wind, timeline, "wind", warnings) * _SPEEDS[speed][0]
            wind_mph, read["wind"] = wind_mph.where(wind_mph.between(0, _STRONGEST_MPH)), f"{wind} as {speed}"
        else:
            warnings.append(f"the wind is left out: {wind} has no unit; give --wind-unit")
    return WeatherFile(Weather(temperature_f, dew_point_f, wind_mph), read, warnings)


def _observed(
    layout: Layout, column: Column, timeline: Timeline, name: str, warnings: list[str]
) -> "pd.Series[float]":
    cells = layout.cells(column)
    if words := {cell for cell in set(cells) if not is_number(cell) and not is_missing(cell)}:
        cells = ["0" if cell.lower() == "calm" else cell for cell in cells]
        if lines := [line for line, cell in zip(layout.lines, cells, strict=True) if cell in words]:
            warnings.append(f"{lines_named(lines)}: the {name} is not a number, and is left out")
        cells = ["" if cell in words else cell for cell in cells]
    values = np.array(parse_numbers(cells, layout.lines))
    if name == "temperature" and not any(unit_in(each.label) for each in layout.columns):
        values[flagged_missing(layout, values, temperature=True)] = np.nan
    return timeline.series(values, exact=False)


def _degrees_said(column: Column) -> str | None:
    return next((unit for unit, words in _DEGREES.items() if column.words & words), None)


def _has_stray_letter(column: Column, degrees: "pd.Series[float]") -> bool:
    """The C of `Building C` is no unit, if no weather is like that in °C."""
    unit = _degrees_said(column)
    if not unit or column.unit_hint or not re.search(rf"(?<!deg)(?<!degrees) {unit}\b", column.label):
        return False
    return bool(_fahrenheit(degrees, unit).count() < 0.9 * outdoor_only(degrees).count())


def _degrees_in_title(layout: Layout) -> str | None:
    units = {
        "".join(found).upper() for title in layout.titles for found in _DEGREES_IN_A_TITLE.findall(title)
    }
    return units.pop() if len(units) == 1 else None


def _fahrenheit(degrees: "pd.Series[float]", unit: str) -> "pd.Series[float]":
    scale, offset = _TO_FAHRENHEIT[unit]
    return outdoor_only(degrees * scale + offset)


def _speed_said(column: Column) -> str | None:
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", f"{column.label} {column.unit_hint}").lower()
    return next(
        (unit for unit, (_, said) in _SPEEDS.items() if re.search(f"(?<![a-z])(?:{said})(?![a-z])", text)),
        None,
    )
