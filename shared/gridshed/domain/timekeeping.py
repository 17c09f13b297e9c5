"""Spans of time, zones and local days. Arithmetic is done in UTC, where every hour is an hour."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from difflib import get_close_matches
from itertools import pairwise
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

from gridshed.errors import GridshedError, excerpt

FOREVER = datetime(9000, 1, 1, tzinfo=UTC)


@dataclass(frozen=True, slots=True)
class Span:
    """The half-open stretch `[start, end)`, in UTC."""

    start: datetime
    end: datetime

    @property
    def seconds(self) -> float:
        return (self.end - self.start).total_seconds()

    def __contains__(self, moment: datetime) -> bool:
        return self.start <= moment < self.end

    def overlap(self, other: "Span") -> "Span | None":
        start, end = max(self.start, other.start), min(self.end, other.end)
        return Span(start, end) if start < end else None

    def without(self, others: Iterable["Span"]) -> list["Span"]:
        parts, start = [], self.start
        for taken in merged(part for other in others if (part := other.overlap(self))):
            parts.append(Span(start, taken.start))
            start = taken.end
        return [part for part in (*parts, Span(start, self.end)) if part.start < part.end]

    def cut_at(self, moments: Iterable[datetime]) -> list["Span"]:
        inside = sorted({moment for moment in moments if self.start < moment < self.end})
        return [Span(*pair) for pair in pairwise((self.start, *inside, self.end))]

    def local_days(self, zone: tzinfo) -> Iterator[date]:
        day = self.start.astimezone(zone).date()
        while local_day(day, zone).start < self.end:
            yield day
            day += timedelta(days=1)


def merged(spans: Iterable[Span]) -> list[Span]:
    """In order, with those that touch or overlap joined."""
    joined: list[Span] = []
    for span in sorted(spans, key=lambda each: each.start):
        if joined and span.start <= joined[-1].end:
            joined[-1] = Span(joined[-1].start, max(joined[-1].end, span.end))
        else:
            joined.append(span)
    return joined


def local_day(day: date, zone: tzinfo) -> Span:
    """The 23, 24 or 25 hours of a calendar day."""
    start, end = (datetime.combine(day + timedelta(days=n), time(), zone) for n in (0, 1))
    return Span(start.astimezone(UTC), end.astimezone(UTC))


def local_month(day: date, zone: tzinfo) -> Span:
    first = day.replace(day=1)
    following = (first + timedelta(days=31)).replace(day=1)
    return Span(local_day(first, zone).start, local_day(following, zone).start)


def duration_text(seconds: float) -> str:
    hours, rest = divmod(round(seconds), 3600)
    parts = ((hours, "h"), (rest // 60, "min"), (rest % 60, "s"))
    return " ".join(f"{amount} {unit}" for amount, unit in parts if amount) or "0 min"


def from_epoch(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)


def zone_named(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        close = get_close_matches(name[:60].title(), available_timezones(), n=1, cutoff=0.7)
        hint = f"did you mean {close[0]!r}?" if close else "use a name such as America/New_York"
        raise GridshedError(f"unknown time zone {excerpt(name)}; {hint}") from None


def parse_time(text: str, zone: tzinfo) -> datetime:
    """An ISO 8601 time, in UTC. One without an offset is read in `zone`."""
    try:
        moment = datetime.fromisoformat(text.strip())
    except ValueError:
        raise GridshedError(f"{excerpt(text)} is not a time such as 2026-07-15T14:00") from None
    if not 1900 <= moment.year <= 2200:
        raise GridshedError(f"{text} is outside the years 1900 to 2200")
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=zone)
        if moment.utcoffset() != moment.replace(fold=1).utcoffset():
            raise GridshedError(f"a clock change in {zone} skips or repeats {text}; add a UTC offset")
    return moment.astimezone(UTC)


def parse_date(text: str) -> date:
    try:
        day = date.fromisoformat(text.strip())
    except ValueError:
        raise GridshedError(f"{excerpt(text)} is not a date such as 2026-07-15") from None
    if not 1900 <= day.year <= 2200:
        raise GridshedError(f"{text} is outside the years 1900 to 2200")
    return day


def whole_seconds(duration: timedelta | None) -> int:
    return round(duration.total_seconds()) if duration else 0
