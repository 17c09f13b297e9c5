"""How single values are spelt in OpenADR's XML: read generously, written exactly."""

import math
import re
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from decimal import Decimal, InvalidOperation
from typing import Any, NamedTuple

# The schema's own pattern allows `P1H` and `1W`; peers also send `P1W` and fractions of a second.
_DURATION = re.compile(
    r"(?P<sign>[+-])?P?(?:(?P<years>\d+)Y)?(?:(?P<months>\d+)M(?=.*[DT])|(?P<months_alone>\d+)M$)?"
    r"(?:(?P<weeks>\d+)W)?(?:(?P<days>\d+)D)?T?(?:(?P<hours>\d+)H)?(?:(?P<minutes>\d+)M)?"
    r"(?:(?P<seconds>(?:\d+(?:\.\d*)?)?)S)?",
    re.ASCII,
)
_LONGEST = timedelta(days=36_600)


def read_duration(text: str) -> timedelta:
    match = _DURATION.fullmatch(text)
    if not match or not ("P" in text or "W" in text):
        raise ValueError("is not a duration")
    parts = {name: float(digits or 0) for name, digits in match.groupdict().items() if name != "sign"}
    # Months and years have no fixed length; in practice they only say "for a long time".
    parts["days"] += 365 * parts.pop("years") + 30 * (parts.pop("months") + parts.pop("months_alone"))
    if (
        max(parts.values()) > 1e10
        or parts["weeks"] > 1e5
        or parts["days"] > 1e6
        or timedelta(**parts) > _LONGEST
    ):
        raise ValueError("is longer than 100 years")
    return -timedelta(**parts) if match["sign"] == "-" else timedelta(**parts)


def write_duration(duration: timedelta) -> str:
    total = round(duration.total_seconds())
    hours, rest = divmod(abs(total), 3600)
    parts = zip((hours, *divmod(rest, 60)), "HMS", strict=True)
    return ("-PT" if total < 0 else "PT") + ("".join(f"{n}{unit}" for n, unit in parts if n) or "0S")


def _read_time(text: str) -> datetime:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise ValueError("is not a date and time") from None
    if not 1900 <= moment.year <= 2200:
        raise ValueError("is outside the years 1900 to 2200")
    return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)


def _write_time(moment: datetime) -> str:
    if moment.tzinfo is None:
        raise ValueError("has no time zone")
    return moment.astimezone(UTC).isoformat().replace("+00:00", "Z")


def _read_bool(text: str) -> bool:
    if text.lower() not in ("true", "false", "1", "0"):
        raise ValueError("is not true or false")
    return text.lower() in ("true", "1")


def _read_count(text: str) -> int:
    if not re.fullmatch(r"\+?[0-9]{1,10}", text) or int(text) >= 2**32:
        raise ValueError("is not a whole number from 0 to 4294967295")
    return int(text)


def _read_float(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise ValueError("is not a number") from None


def _write_float(value: float) -> str:
    if math.isfinite(value):
        return repr(float(value))
    return "NaN" if math.isnan(value) else "INF" if value > 0 else "-INF"


def _read_decimal(text: str) -> Decimal:
    try:
        if (value := Decimal(text)).is_finite() and abs(value.adjusted()) < 30:
            return value
    except InvalidOperation:
        pass
    raise ValueError("is not a decimal number")


class Spelling(NamedTuple):
    read: Callable[[str], Any]
    write: Callable[[Any], str]


SPELLINGS: dict[type, Spelling] = {
    str: Spelling(str, str),
    bool: Spelling(_read_bool, lambda value: "true" if value else "false"),
    int: Spelling(_read_count, lambda value: str(int(value))),
    float: Spelling(_read_float, _write_float),
    Decimal: Spelling(_read_decimal, lambda value: f"{value:f}"),
    datetime: Spelling(_read_time, _write_time),
    timedelta: Spelling(lambda text: timedelta(0) if text == "0" else read_duration(text), write_duration),
}
