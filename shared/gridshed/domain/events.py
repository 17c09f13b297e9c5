"""Events, their signals, and what they ask for at a given time."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from enum import StrEnum
from functools import cached_property

from gridshed.domain.modes import Mode
from gridshed.domain.targets import EVERYONE, Targets
from gridshed.domain.timekeeping import FOREVER, Span

SIMPLE = "SIMPLE"
ELECTRICITY_PRICE = "ELECTRICITY_PRICE"


class Status(StrEnum):
    FAR = "far"
    NEAR = "near"
    ACTIVE = "active"
    COMPLETED = "completed"
    CANCELLED = "cancelled"


class Opt(StrEnum):
    IN = "optIn"
    OUT = "optOut"


@dataclass(frozen=True, slots=True)
class Interval:
    duration_s: int
    value: float


@dataclass(frozen=True)
class Signal:
    """Back-to-back values from the event's start: a level, kW, kWh, or `currency` per kWh or kW."""

    name: str
    type: str
    intervals: tuple[Interval, ...]
    currency: str | None = None

    @property
    def duration_s(self) -> int:
        return sum(interval.duration_s for interval in self.intervals)

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        """One signal is looked up for each of a fleet's events."""
        return hash(self.intervals)


@dataclass(frozen=True, slots=True)
class Event:
    id: str
    modification_number: int
    market_context: str
    created: datetime
    start: datetime
    duration_s: int  # 0: until cancelled
    signals: tuple[Signal, ...]
    priority: int = 0  # 1 is the highest, 0 the lowest
    ramp_up_s: int = 0
    test: bool = False
    cancelled_at: datetime | None = None
    recovery_s: int = 0
    notification_s: int | None = None  # None: all the time from its creation to its start
    start_after_s: int = 0  # each VEN delays the whole event by a random time up to this (rule 30)
    response_required: bool = True
    targets: Targets = EVERYONE
    comment: str | None = None

    @property
    def scheduled_end(self) -> datetime:
        return self.start + timedelta(seconds=self.duration_s) if self.duration_s else FOREVER

    @property
    def end(self) -> datetime:
        """When it stops asking for anything. Cancelled in advance, that is before its start."""
        return min(self.scheduled_end, self.cancelled_at or FOREVER)

    @property
    def span(self) -> Span:
        return Span(self.start, self.end)

    @property
    def reach(self) -> Span:
        """From its start until the most delayed VEN has finished with it (rule 66)."""
        return Span(self.start, min(self.end + timedelta(seconds=self.start_after_s), FOREVER))

    @property
    def precedence(self) -> tuple[float, datetime, str]:
        """Sorts first the event that wins an overlap: by priority, then by start (rules 15 and 18)."""
        return (self.priority or float("inf"), self.start, self.id)

    def status(self, now: datetime) -> Status:
        if self.cancelled_at:
            return Status.CANCELLED
        return next((status for status, since in reversed(self.stages()) if since <= now), Status.FAR)

    def stages(self) -> list[tuple[Status, datetime]]:
        """Each status that the event has had or will have, and from when."""
        planned = [(Status.FAR, self.created)] if self.created < self._near_from else []
        if self.ramp_up_s > 0:
            planned.append((Status.NEAR, self._near_from))
        planned.append((Status.ACTIVE, self.start))
        if self.duration_s:
            planned.append((Status.COMPLETED, self.scheduled_end))
        if self.cancelled_at is None:
            return planned
        reached = [stage for stage in planned if stage[1] <= self.cancelled_at]
        return [*reached, (Status.CANCELLED, self.cancelled_at)]

    @property
    def _near_from(self) -> datetime:
        return self.start - timedelta(seconds=max(self.ramp_up_s, 0))

    def signal(self, name: str, type: str) -> Signal | None:
        return next((each for each in self.signals if (each.name, each.type) == (name, type)), None)

    def timeline(self, signal: Signal | None) -> Iterator[tuple[Span, float]]:
        """A signal's values with the times that they apply to, cut off at a cancellation.

        In an open-ended event the last value holds, or the first that has no duration (rule 47).
        """
        start, whole, intervals = self.start, self.span, signal.intervals if signal else ()
        for number, interval in enumerate(intervals, 1):
            holds = not self.duration_s and (not interval.duration_s or number == len(intervals))
            end = FOREVER if holds else start + timedelta(seconds=interval.duration_s)
            if span := Span(start, end).overlap(whole):
                yield span, interval.value
            if holds:
                return
            start = end

    def modes(self) -> list[tuple[Span, Mode]]:
        return [(span, Mode(int(level))) for span, level in self.timeline(self.signal(SIMPLE, "level"))]

    def mode(self, now: datetime) -> Mode:
        levels = self.timeline(self.signal(SIMPLE, "level")) if now in self.span else ()
        return next((Mode(int(level)) for span, level in levels if now in span), Mode.NORMAL)

    def prices(self) -> list[tuple[Span, float]]:
        return list(self.timeline(self.signal(ELECTRICITY_PRICE, "price")))


def distribution_order(events: Iterable[Event], now: datetime) -> list[Event]:
    """Active events by precedence, then the others by start, and completed ones last (rule 15)."""

    def place(event: Event) -> tuple[int, tuple[float, datetime, str]]:
        status = event.status(now)
        if status is Status.ACTIVE:
            return 0, event.precedence
        return 2 if status is Status.COMPLETED else 1, (0, event.start, event.id)

    return sorted(events, key=place)
