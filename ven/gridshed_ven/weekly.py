"""Weekly schedules. OpenADR 2.0 has no recurrence, so each is spelt out as windows."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from datetime import UTC, datetime, time, timedelta, tzinfo
from itertools import groupby

from gridshed.domain.timekeeping import Span, merged
from gridshed.errors import GridshedError, excerpt

LONGEST = timedelta(days=366)
_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_GROUPS = {"weekdays": "mon-fri", "weekends": "sat-sun", "weekend": "sat-sun", "daily": "mon-sun"}
_DAY = timedelta(days=1)

Hours = tuple[timedelta, timedelta]  # on the wall clock, from the midnight that begins the day


def parse_days(text: str) -> set[int]:
    """Monday is 0."""
    days = set()
    for part in re.split(r"[,\s]+", re.sub(r"\s*-\s*", "-", text.lower().strip(", "))):
        first, dash, last = _GROUPS.get(part, part).partition("-")
        start, end = _day(first), _day(last if dash else first)
        days |= {(start + step) % 7 for step in range((end - start) % 7 + 1)}
    return days


def _day(word: str) -> int:
    for number, name in enumerate(_DAYS):
        if len(word) >= 2 and name.startswith(word):
            return number
    raise GridshedError(f"{excerpt(word)} is not a day; write days such as mon-fri, or sat,sun")


def parse_hours(text: str) -> Hours:
    """Hours that end before they begin run through midnight."""
    first, _, last = text.replace("\N{EN DASH}", "-").partition("-")
    start, end = _time_of_day(first), _time_of_day(last)
    alike = ("m" in first.lower()) == ("m" in last.lower())  # "1-5pm" must not begin at one in the night
    if start is not None and end is not None and alike and _DAY > start != end:
        return start, end if end > start else end + _DAY
    raise GridshedError(f"{excerpt(text)} is not a stretch of hours such as 09:00-12:30 or 9am-5pm")


def next_time_of_day(text: str, after: datetime, zone: tzinfo) -> datetime | None:
    """None unless it is one, such as 18:00 or 6pm. A bare number could as well be a duration."""
    if text.strip().isdigit() or (wall := _time_of_day(text)) is None:
        return None
    midnight = datetime.combine(after.astimezone(zone).date(), time(), zone)
    moments = ((midnight + days * _DAY + wall).astimezone(UTC) for days in (0, 1))
    return next(each for each in moments if each >= after)


def _time_of_day(text: str) -> timedelta | None:
    if not (match := re.fullmatch(r"(\d\d?)(?::([0-5]\d))?([ap]m)?", text.replace(" ", "").lower())):
        return None
    hour, minute, half = int(match[1]), int(match[2] or 0), match[3]
    if half and not 1 <= hour <= 12:
        return None
    wall = timedelta(hours=hour % 12 + 12 * (half == "pm") if half else hour, minutes=minute)
    return wall if wall <= _DAY else None


def weekly_windows(days: Collection[int], hours: Hours, within: Span, zone: tzinfo) -> list[Span]:
    if within.end - within.start > LONGEST:
        raise GridshedError(f"a weekly schedule lasts at most {LONGEST.days} days")
    windows = []
    for day in Span(within.start - _DAY, within.end).local_days(zone):
        start, end = (datetime.combine(day, time(), zone) + edge for edge in hours)
        # Where a clock change skips or repeats a time, the window is the wider for it.
        window = Span(min(_readings(start)), max(_readings(end)))
        if day.weekday() in days and (part := window.overlap(within)):
            windows.append(part)
    if not windows:
        raise GridshedError("none of those days and hours falls between --from and --until")
    return merged(windows)


def _readings(wall: datetime) -> list[datetime]:
    return [wall.replace(fold=fold).astimezone(UTC) for fold in (0, 1)]


def weekly_text(windows: Sequence[Span], zone: tzinfo) -> str | None:
    """Such as "Mon-Fri 09:00-12:00". The first and the last window may have been cut short."""
    if len(windows) < 2:
        return None
    walls = [(each.start.astimezone(zone), each.end.astimezone(zone)) for each in windows]
    walls.sort(key=lambda wall: wall[0] - wall[1])  # of hours that are equally common, the longest
    ((hours, _),) = Counter(f"{start:%H:%M}-{end:%H:%M}" for start, end in walls).most_common(1)
    if hours == "00:00-00:00":
        return f"{_days_text({day.weekday() for each in windows for day in each.local_days(zone)})} all day"
    return (
        f"{_days_text({start.weekday() for start, _ in walls if hours.startswith(f'{start:%H:%M}')})} {hours}"
    )


def _days_text(days: Collection[int]) -> str:
    runs = [list(run) for chosen, run in groupby(range(7), days.__contains__) if chosen]
    return ", ".join("-".join(_DAYS[day][:3].title() for day in sorted({run[0], run[-1]})) for run in runs)
