"""Finds the outdoor temperature in what a file or a server gives. No error quotes it: it may hold a key."""

import json
import re
from datetime import datetime, timedelta, tzinfo

from gridshed.domain.timekeeping import duration_text, from_epoch, parse_time
from gridshed.errors import GridshedError, excerpt
from gridshed.text import decode_text
from gridshed.validation import suggestion
from gridshed_ven.site.sensors import TemperatureText

COLDEST_F, HOTTEST_F = -80, 140

_NUMBER = re.compile(
    r"(?P<number>[-+]?(?:\d{1,20}(?:[.,]\d{0,30})?|[.,]\d{1,30})(?:e[-+]?\d{1,2})?)"
    r" ?(?:°|º|deg(?:rees)?)? ?(?P<unit>[FCK])?",
    re.IGNORECASE,
)
_SPELLINGS = str.maketrans({"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", "℃": "C", "℉": "F"})


def fahrenheit(degrees: float, unit: str) -> float:
    """Refuses what no weather gives, such as a broken sensor's -327.68."""
    value = {"F": degrees, "C": degrees * 1.8 + 32, "K": degrees * 1.8 - 459.67}[unit]
    if not COLDEST_F <= value <= HOTTEST_F:
        raise GridshedError(
            f"it reads outside {COLDEST_F} to {HOTTEST_F} °F; check the sensor, its unit and its scale"
        )
    return value


def check_age(age: timedelta, source: TemperatureText) -> None:
    limit = timedelta(minutes=source.stale_after_minutes)
    if age > limit:
        raise GridshedError(f"it is more than {duration_text(limit.total_seconds())} old")


def temperature_in(data: bytes, source: TemperatureText, now: datetime, zone: tzinfo) -> float:
    """In °F."""
    text = decode_text(data).strip("\ufeff\0\x1a \t\r\n")
    if not text:
        raise GridshedError("it is empty")
    if not source.json_path:
        if text[0] in "{[":
            raise GridshedError("it looks like JSON; give json_path, the path to the temperature")
        return _degrees(text, source, "it")
    try:
        document = json.loads(text, parse_int=str, parse_float=str)
    except json.JSONDecodeError as error:
        raise GridshedError(f"it is not valid JSON, at line {error.lineno}") from None
    except RecursionError:
        raise GridshedError("it is nested too deeply") from None
    if source.time_path:
        check_age(now - _moment(_follow(document, source.time_path), source.time_path, zone), source)
    return _degrees(_follow(document, source.json_path), source, source.json_path)


def _degrees(given: object, source: TemperatureText, what: str) -> float:
    words = " ".join(given.translate(_SPELLINGS).split()).strip("\"' ") if isinstance(given, str) else ""
    if not (match := _NUMBER.fullmatch(words)):
        raise GridshedError(f"{what} is not a single number, such as 71.5 or 21.9 °C")
    stated = (match["unit"] or "").upper()
    if stated and source.unit and stated != source.unit:
        raise GridshedError(f"{what} is in {stated}, but unit is {source.unit}")
    return fahrenheit(float(match["number"].replace(",", ".")) * source.scale, stated or source.unit or "F")


def _follow(node: object, path: str) -> object:
    """`a.b[0].c` and `a.b.0.c` are the same. A key with a dot in it is written `["a.b"]`."""
    for quoted, plain in re.findall(r"""\[["'](.*?)["']\]|([^.\[\]]+)""", re.sub(r"^\$(?=[.\[])", "", path)):
        step = quoted or plain
        if isinstance(node, dict) and step in node:
            node = node[step]
        elif (
            isinstance(node, list) and re.fullmatch(r"-?[0-9]+", step) and -len(node) <= int(step) < len(node)
        ):
            node = node[int(step)]
        else:
            keys = (
                [key for key in node if key.isidentifier() and len(key) < 24]
                if isinstance(node, dict)
                else []
            )
            raise GridshedError(f"it has no {excerpt(step)} on the path {path}{suggestion(step, keys[:20])}")
    return node


def _moment(given: object, path: str, zone: tzinfo) -> datetime:
    text = given if isinstance(given, str) else ""
    if re.fullmatch(r"[0-9]{9,13}(\.[0-9]+)?", text):
        return from_epoch(float(text) / (1000 if float(text) > 1e11 else 1))
    try:
        return parse_time(text, zone)
    except GridshedError:
        raise GridshedError(f"{path} is not a clear ISO 8601 time, nor seconds since 1970") from None
