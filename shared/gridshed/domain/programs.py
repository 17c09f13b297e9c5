"""The kinds of program, and the limits that a program's terms put on its events."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from enum import StrEnum

from gridshed.domain.events import Event
from gridshed.domain.timekeeping import Span, duration_text, merged


class Kind(StrEnum):
    RELIABILITY = "reliability"
    CRITICAL_PEAK_PRICE = "critical_peak_price"
    REAL_TIME_PRICE = "real_time_price"

    @property
    def usual_priority(self) -> int:
        """Reliability comes first, so that a Normal hour of a price event never masks an emergency."""
        return list(Kind).index(self) + 1


@dataclass(frozen=True, slots=True)
class Limits:
    """A season may run over the new year, and hours over midnight. None: no limit."""

    season_start: str | None = None  # MM-DD
    season_end: str | None = None  # its last day
    hours_start: str | None = None  # HH:MM, local
    hours_end: str | None = None
    longest_event_s: int | None = None
    events_per_month: int | None = None  # for any one VEN

    def in_season(self, day: date) -> bool:
        first, last, given = self.season_start or "01-01", self.season_end or "12-31", f"{day:%m-%d}"
        return first <= given <= last if first <= last else not last < given < first

    def hours_of(self, day: date, zone: tzinfo) -> list[Span]:
        start, end = self.hours_start or "00:00", self.hours_end or "24:00"
        windows = [(start, end)] if start < end else [("00:00", end), (start, "24:00")]
        return [Span(*(_on_the_clock(day, edge, zone) for edge in window)) for window in windows]

    def open_within(self, span: Span, zone: tzinfo) -> list[Span]:
        """The times of `span`'s days that are in the season and in the hours."""
        days = filter(self.in_season, span.local_days(zone))
        return merged(window for day in days for window in self.hours_of(day, zone))

    def broken_by(self, event: Event, zone: tzinfo) -> str | None:
        """All but the monthly count. Tests are run before a season, so they may fall outside it."""
        has_season = self.season_start and not event.test
        if not event.duration_s:
            bounded = has_season or self.hours_start or self.longest_event_s
            return "the program limits when events run, so one cannot be open-ended" if bounded else None
        if self.longest_event_s and event.duration_s > self.longest_event_s:
            length, longest = duration_text(event.duration_s), duration_text(self.longest_event_s)
            return f"the event lasts {length}, and the program's longest event is {longest}"
        days = list(event.reach.local_days(zone))
        if has_season and (outside := [day for day in days if not self.in_season(day)]):
            return f"{outside[0]} is outside the program's season, {self.season_start} to {self.season_end}"
        if closed := event.reach.without(window for day in days for window in self.hours_of(day, zone)):
            return (
                f"the event would run at {closed[0].start.astimezone(zone):%H:%M %Z}, "
                f"outside the program's hours, {self.hours_start} to {self.hours_end}"
            )
        return None


NO_LIMITS = Limits()


def _on_the_clock(day: date, clock: str, zone: tzinfo) -> datetime:
    hours, minutes = map(int, clock.split(":"))
    return (datetime.combine(day, time(), zone) + timedelta(hours=hours, minutes=minutes)).astimezone(UTC)
