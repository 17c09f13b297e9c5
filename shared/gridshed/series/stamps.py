"""A column of time stamps, as meters and spreadsheets spell them."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from itertools import pairwise

from dateutil import parser as dateutil

from gridshed.errors import GridshedError, excerpt
from gridshed.series.tables import all_match

_DATE = (
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
    r"(?P<date>\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}|(?:19|20)\d{6}"
    r"|\d{1,2}(?:st|nd|rd|th|\.)?[- /]?[a-z]{3,9}\.?,?[- /]?\d{2,4}"
    r"|[a-z]{3,9}\.?[- ]\d{1,2}(?:st|nd|rd|th)?,?[- ]\d{4})"
)
_CLOCK = (
    r"(?P<hour>\d{1,2})(?:[:.]?(?P<minute>\d\d)|(?= ?[ap]\.?m))(?:[:.]?(?P<second>\d\d(?:[.,]\d+)?))?"
    r"(?: ?(?P<half>[ap])\.?m\.?)?"
    r" ?(?P<zone>(?:utc|gmt)?[+-]\d\d(?::?\d\d)?|z|(?!to )[a-z]{3,4})?"
)
# Of a range, `start to end`, the start is read.
_STAMP = re.compile(
    rf"{_DATE}(?:(?:t|_|,? (?:at )?|(?<=^\d{{8}})(?=\d{{4}}(?:\d\d)?$)){_CLOCK})?(?: (?:to|-) .+)?", re.ASCII
)
_CLOCK_ALONE = re.compile(rf"(?=\d\d?(?::| ?[ap])){_CLOCK}(?: ?(?:to|-) ?.+)?", re.ASCII)
_YEAR_LAST = re.compile(r"^([a-z]{3} [a-z]{3} \d\d?) (\d\d:.+) (\d{4})$", re.ASCII)  # as `date` prints it
_ISO = re.compile(r"(?:19[7-9]|2[01]\d)\d-\d\d-\d\d[ T]\d\d:\d\d(?::\d\d)?(?:Z|[+-]\d\d:\d\d)?", re.ASCII)
# Seconds to nanoseconds; with an exponent, only if no digit of the seconds was rounded away.
_EPOCH = re.compile(r"1\d{9}(?:\d{3}){0,3}(?:[.,]\d*)?|1[.,]\d{9,18}[eE]\+?(?:0?9|12)", re.ASCII)
_SPREADSHEET_DAY = re.compile(r"[345]\d{4}(?:[.,]\d+)?", re.ASCII)
_SPREADSHEET_ORIGIN = datetime.fromisoformat("1899-12-30")


class DateOrderError(GridshedError):
    """The dates do not show whether the day or the month comes first."""


def _tidy(cell: str) -> str:
    text = " ".join(cell[:100].lower().replace("\u2013", " - ").split())
    return _YEAR_LAST.sub(r"\1 \3 \2", text) if text[3:4] == " " else text


def is_stamp(cell: str) -> bool:
    return bool(
        _ISO.fullmatch(cell)
        or _EPOCH.fullmatch(cell)
        or _STAMP.fullmatch(_tidy(cell))
        or _SPREADSHEET_DAY.fullmatch(cell)
    )


def are_iso(cells: Sequence[str]) -> bool:
    return all_match(_ISO, cells)


def date_alone(cell: str) -> str | None:
    """The cell's date if it has no time of day. Excel gives one as a count of days, or with midnight."""
    if _SPREADSHEET_DAY.fullmatch(cell) and cell.isdigit():
        return f"{_SPREADSHEET_ORIGIN + timedelta(days=int(cell)):%Y-%m-%d}"
    match = _STAMP.fullmatch(_tidy(cell).removesuffix(" 00:00:00"))
    return match["date"] if match and match["hour"] is None else None


def is_clock(cell: str) -> bool:
    return _CLOCK_ALONE.fullmatch(_tidy(cell)) is not None


def is_range(cell: str) -> bool:
    """Whether the cell gives both edges, as in `14:00 to 14:15`."""
    return re.search(r":\d\d(?: ?[a-z.]{2,4})? (?:to|-) \d", _tidy(cell)) is not None


def parse_stamps(
    cells: Sequence[str], lines: Sequence[int], zone: tzinfo, day_first: bool | None = None
) -> list[datetime]:
    """Stamps as written: those without an offset stay naive. Without `day_first`, the dates must show it."""
    if are_iso(cells):
        with suppress(ValueError):  # the slow way reads 24:00, and names the line of a fault
            return list(map(datetime.fromisoformat, cells))
    if all(_EPOCH.fullmatch(cell) for cell in cells):
        numbers = (float(cell.replace(",", ".")) for cell in cells)
        return [datetime.fromtimestamp(n / 1000 ** (len(f"{n:.0f}") // 3 - 3), UTC) for n in numbers]
    if all(_SPREADSHEET_DAY.fullmatch(cell) for cell in cells):
        days = (float(cell.replace(",", ".")) for cell in cells)
        return [_SPREADSHEET_ORIGIN + timedelta(seconds=round(n * 86_400)) for n in days]
    matches = []
    for cell, line in zip(cells, lines, strict=True):
        if not (match := _STAMP.fullmatch(_tidy(cell))):
            raise GridshedError(f"line {line}: {excerpt(cell)} is not a date and time")
        matches.append(match)
    dates = {match["date"] for match in matches}
    century = "20" if day_first is None and _short_year_comes_first(dates) else ""
    if day_first is None:
        day_first = _day_comes_first({century + text for text in dates})
    stamps = []
    for match, cell, line in zip(matches, cells, lines, strict=True):
        try:
            stamps.append(_stamp(match, _day(century + match["date"], day_first), zone))
        except ValueError as error:
            raise GridshedError(f"line {line}: cannot read the time {excerpt(cell)}: {error}") from None
    return stamps


def _stamp(match: re.Match[str], day: date, zone: tzinfo) -> datetime:
    hour, minute = int(match["hour"] or 0), int(match["minute"] or 0)
    second = float((match["second"] or "0").replace(",", "."))
    if hour > (12 if match["half"] else 24) or minute > 59 or second > 60 or (hour == 24 and minute):
        raise ValueError("there is no such time of day")
    if match["half"]:
        hour = hour % 12 + (12 if match["half"] == "p" else 0)
    midnight = datetime.combine(day, datetime.min.time())
    stamp = midnight + timedelta(hours=hour, minutes=minute, seconds=second)
    return _with_zone(stamp, match["zone"], zone) if match["zone"] else stamp


def _with_zone(stamp: datetime, written: str, zone: tzinfo) -> datetime:
    if written in ("z", "utc", "gmt"):
        return stamp.replace(tzinfo=UTC)
    if offset := re.search(r"([+-])(\d\d):?(\d\d)?", written):
        ahead = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return stamp.replace(tzinfo=timezone(ahead if offset[1] == "+" else -ahead))
    for fold in (0, 1):
        local = stamp.replace(tzinfo=zone, fold=fold)
        if (local.tzname() or "").lower() == written:
            return local.astimezone(UTC)
    raise ValueError(f"{written.upper()} is not what {zone} is called on that day")


@lru_cache(maxsize=4096)
def _day(text: str, day_first: bool) -> date:
    try:
        year_first = text[:4].isdigit()
        day = dateutil.parse(text, dayfirst=day_first and not year_first, yearfirst=year_first).date()
    except (ValueError, OverflowError):
        raise ValueError("there is no such date") from None
    # dateutil swaps day and month when that helps, which would hide a file that mixes the two.
    numeric = re.fullmatch(r"(\d+)[-/.](\d+)[-/.](\d+)", text)
    if numeric and day.month != int(numeric[2 if day_first or year_first else 1]):
        raise ValueError("there is no such date in the order that the other rows use")
    if not 1970 <= day.year <= 2200:
        raise ValueError("the year is not between 1970 and 2200")
    return day


def _day_comes_first(dates: set[str]) -> bool:
    """Meter data runs day after day, so the right order is the one that leaves the fewest holes."""
    in_doubt = [text for text in dates if re.fullmatch(r"\d{1,2}[-/.]\d{1,2}[-/.]\d+", text)]
    if all("." in text for text in in_doubt):
        return True
    days = {day_first: _readable(in_doubt, day_first) for day_first in (True, False)}
    if _fit(days[True]) == _fit(days[False]) and days[True] != days[False]:
        raise DateOrderError(f"{min(in_doubt)} could be day first or month first; write dates as YYYY-MM-DD")
    return _fit(days[True]) > _fit(days[False])


def _short_year_comes_first(dates: set[str]) -> bool:
    if not all(re.fullmatch(r"\d\d[-/.]\d\d[-/.]\d\d", text) for text in dates):
        return False
    year_first = _fit(_readable([f"20{text}" for text in dates], day_first=False))
    return year_first[1] > 0 and all(year_first > _fit(_readable(dates, order)) for order in (True, False))


def _readable(dates: Iterable[str], day_first: bool) -> list[date]:
    days = []
    for text in dates:
        with suppress(ValueError):
            days.append(_day(text, day_first))
    return days


def _fit(days: list[date]) -> tuple[int, int]:
    return len(days), sum((b - a).days == 1 for a, b in pairwise(sorted(days)))
