"""The nested intervals over which power is traded. Each fits whole into one of every longer kind."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, timedelta, tzinfo
from enum import StrEnum

from gridshed.domain.timekeeping import Span, local_day, local_month
from gridshed.errors import GridshedError


class Length(StrEnum):
    """The longest first."""

    YEAR = "year"
    MONTH = "month"
    DAY = "day"
    HOUR = "hour"
    QUARTER = "15min"
    FIVE_MINUTES = "5min"
    FOUR_SECONDS = "4s"


STEPS = {
    Length.HOUR: timedelta(hours=1),
    Length.QUARTER: timedelta(minutes=15),
    Length.FIVE_MINUTES: timedelta(minutes=5),
    Length.FOUR_SECONDS: timedelta(seconds=4),
}


@dataclass(frozen=True, kw_only=True)
class Block:
    length: Length
    start: datetime
    end: datetime

    @property
    def span(self) -> Span:
        return Span(self.start, self.end)

    @property
    def seconds(self) -> int:
        return round((self.end - self.start).total_seconds())

    @property
    def block(self) -> "Block":
        """Without whatever a subclass adds."""
        return Block(length=self.length, start=self.start, end=self.end)


def block_around(length: Length, moment: datetime, zone: tzinfo) -> Block:
    """Hours and their parts count from local midnight, so they nest whatever the clocks do."""
    today = moment.astimezone(zone).date()
    span = local_day(today, zone)
    if length is Length.YEAR:
        span = Span(*(local_day(date(today.year + n, 1, 1), zone).start for n in (0, 1)))
    elif length is Length.MONTH:
        span = local_month(today, zone)
    elif step := STEPS.get(length):
        start = span.start + (moment - span.start) // step * step
        span = Span(start, min(start + step, span.end))
    return Block(length=length, start=span.start, end=span.end)


def block_starting(length: Length, start: datetime, zone: tzinfo) -> Block:
    block = block_around(length, start, zone)
    if block.start != start:
        asked, nearest = (each.astimezone(zone).isoformat() for each in (start, block.start))
        raise GridshedError(f"no {length} interval starts at {asked}; the one around it starts at {nearest}")
    return block


def blocks_from(length: Length, moment: datetime, zone: tzinfo) -> Iterator[Block]:
    """The one around `moment`, and all that follow."""
    while True:
        yield (block := block_around(length, moment, zone))
        moment = block.end


def _by_day(length: Length, span: Span, zone: tzinfo) -> Iterator[tuple[Span, int]]:
    """Where clocks change by half an hour, a day's last hour is short, so each day is counted apart."""
    for day in span.local_days(zone):
        if part := local_day(day, zone).overlap(span):
            yield part, -((part.start - part.end) // STEPS[length])


def count_over(length: Length, span: Span, zone: tzinfo) -> int:
    """Of hours or shorter intervals, in a span that starts with one."""
    return sum(count for _, count in _by_day(length, span, zone))


def without_first(count: int, length: Length, span: Span, zone: tzinfo) -> Span:
    """What is left of `span` after so many hours or shorter intervals. It may be empty."""
    for part, in_day in _by_day(length, span, zone):
        if count < in_day:
            return Span(part.start + count * STEPS[length], span.end)
        count -= in_day
    return Span(span.end, span.end)


def blocks_over(length: Length, span: Span, zone: tzinfo) -> Iterator[Block]:
    for block in blocks_from(length, span.start, zone):
        if block.start >= span.end:
            return
        yield block
