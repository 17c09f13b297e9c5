"""How times and durations are spelt.

The schema sets no bounds, but arithmetic on `datetime` does. A value beyond ours is read as the bound, which
for demand response says the same, and its text is kept.
"""

import calendar
import re
from datetime import UTC, datetime, timedelta
from functools import lru_cache

from gridshed.openadr.lexical import BLANKS, Lossy, Spelling, expect
from gridshed.openadr.quirks import Quirk

EARLIEST, LATEST = datetime(1900, 1, 1, tzinfo=UTC), datetime(2201, 1, 1, tzinfo=UTC)
LONGEST = timedelta(days=36_600)

_DAY_S = 86_400
_USUAL_LENGTH = 20
# Months and years have no fixed length; in practice they only say "for a long time".
_PART_S = (365 * _DAY_S, 30 * _DAY_S, 7 * _DAY_S, _DAY_S, 3600, 60, 1)
_VALID_DURATION = re.compile(
    r"[+-]?P(?:\d++Y)?(?:\d++M)?(?:\d++D)?T?(?:\d++H)?(?:\d++M)?(?:\d++S)?|\d++W",
)
_DURATION = re.compile(
    r"[+-]?(?:P|(?=\d++W$))(?:(\d++)Y)?(?:(\d++)M)?(?:(\d++)W)?(?:(\d++)D)?"
    r"T?(?:(\d++)H)?(?:(\d++)M)?(?:(\d++(?:\.\d*+)?)?S)?|0"
)


def read_duration(text: str) -> timedelta:
    """Takes the schema's forms, such as `P1H` and `1W`, and peers', such as `P1W`, `PTS` and `PT0.5S`."""
    if not (match := _DURATION.fullmatch(text)):
        raise ValueError("is not a duration")
    seconds = sum(float(part) * size for part, size in zip(match.groups(), _PART_S, strict=True) if part)
    duration = timedelta(seconds=min(seconds, LONGEST.days * _DAY_S))
    return -duration if text[0] == "-" else duration


def _read_valid_duration(text: str) -> timedelta | Lossy:
    return (_usual_duration if len(text) <= _USUAL_LENGTH else _any_duration)(text)


def _any_duration(text: str) -> timedelta | Lossy:
    if not _VALID_DURATION.fullmatch(text):
        raise ValueError("is not a duration in whole seconds, such as PT1H30M")
    duration = read_duration(text)
    # From a day up there may be months or years in it, which only the text can tell.
    return duration if abs(duration).days == 0 else Lossy(duration)


_usual_duration = lru_cache(maxsize=256)(_any_duration)  # a whole fleet uses only a few


def write_duration(duration: timedelta) -> str:
    """To the nearest second (rule 1)."""
    expect(duration, timedelta)
    return _write_seconds(round(duration.total_seconds()))


@lru_cache(maxsize=256)
def _write_seconds(total: int) -> str:
    hours, rest = divmod(abs(total), 3600)
    parts = zip((hours, *divmod(rest, 60)), "HMS", strict=True)
    return ("-PT" if total < 0 else "PT") + ("".join(f"{n}{unit}" for n, unit in parts if n) or "0S")


_CLOCK = r"-(\d\d)-(\d\d)T(?:(?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d(?:\.\d++)?|24:00:00(?:\.0++)?)"
_VALID_TIME = re.compile(rf"(-?\d{{4}}){_CLOCK}Z?", re.ASCII)
_XS_TIME = re.compile(
    rf"(-?(?:[1-9]\d{{4,17}}|\d{{4}})){_CLOCK}(?:(?:Z|[+-](?:(?:0\d|1[0-3]):[0-5]\d|14:00))[ \t\r\n]*)?",
    re.ASCII,
)
_USUAL_TIME = re.compile(r"20\d\d-\d\d-\d\dT(?:[01]\d|2[0-3]):\d\d:\d\d(?:\.\d{1,6})?Z", re.ASCII)
_ODD_TIME = re.compile(r"\d{4}-?\d\d-?\d\d[T ]\d\d:?\d\d(:?\d\d([.,]\d*)?)?(Z|[+-]\d\d(:?\d\d)?)?", re.ASCII)
_MICROSECONDS_LONG = len("2026-07-15T13:00:00.000000")
_NO_TIME = "is not a date and time in UTC, such as 2026-07-15T13:00:00Z"


def _year(match: re.Match[str] | None) -> int:
    """Of a date that exists."""
    if match:
        year, month, day = map(int, match.groups())
        if year and 1 <= month <= 12 and 1 <= day <= calendar.monthrange(2000 + year % 400, month)[1]:
            return year
    raise ValueError(_NO_TIME)


def _read_time(text: str) -> datetime | Lossy:
    if _USUAL_TIME.fullmatch(text):
        try:
            return datetime.fromisoformat(text)
        except ValueError:
            raise ValueError(_NO_TIME) from None
    text = text.strip(BLANKS)
    year = _year(_VALID_TIME.fullmatch(text))
    if not EARLIEST.year <= year < LATEST.year:
        return Lossy(EARLIEST if year < EARLIEST.year else LATEST)
    if text[11:13] == "24":
        return Lossy(datetime.fromisoformat(text[:10]).replace(tzinfo=UTC) + timedelta(days=1))
    bare = text.removesuffix("Z")
    moment = datetime.fromisoformat(bare[:_MICROSECONDS_LONG] + "Z")
    return Lossy(moment) if len(bare) > _MICROSECONDS_LONG else moment


def _forgive_time(text: str) -> datetime:
    try:
        if _ODD_TIME.fullmatch(text := text.upper()):
            moment = datetime.fromisoformat(re.sub(r"[.,](?!\d)", "", text))
            moment = moment if moment.tzinfo else moment.replace(tzinfo=UTC)
            return min(max(moment, EARLIEST), LATEST).astimezone(UTC)
    except ValueError:
        pass
    raise ValueError(_NO_TIME)


def _write_time(moment: datetime) -> str:
    expect(moment, datetime)
    if moment.utcoffset() is None:
        raise ValueError("has no time zone")
    return moment.astimezone(UTC).isoformat().replace("+00:00", "Z")


def _check_xs_time(text: str) -> str:
    _year(_XS_TIME.fullmatch(text))
    return text


DURATION = Spelling(_read_valid_duration, write_duration, read_duration, Quirk.DURATION)
TIME = Spelling(_read_time, _write_time, _forgive_time, Quirk.TIME)
TIME_WITH_OFFSET = Spelling(_check_xs_time, _check_xs_time)  # Atom's, which stays text
