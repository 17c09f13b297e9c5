"""Places the rows of a file in time."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta, tzinfo
from functools import cached_property
from itertools import pairwise, repeat
from operator import attrgetter, gt, lt
from typing import TYPE_CHECKING

from gridshed.errors import GridshedError
from gridshed.series.layout import Layout
from gridshed.series.localtime import to_utc
from gridshed.series.stamps import parse_stamps
from gridshed.series.zones import ClockError, with_stated_zone

if TYPE_CHECKING:
    import pandas as pd

    from gridshed.series.screening import Floats

_DAY = timedelta(days=1)


@dataclass(frozen=True)
class Timeline:
    """The lists run oldest first."""

    lines: list[int]
    stamps: list[datetime]
    moments: list[datetime | None]
    newest_first: bool
    zone: tzinfo
    clock: tzinfo | None  # None: each stamp has its own offset
    doubt: str | None

    @property
    def repeats(self) -> int:
        """How many rows are for a time that another has already."""
        return len(self._index) - self._index.nunique()

    @cached_property
    def _index(self) -> "pd.DatetimeIndex":
        import pandas as pd  # slow to import, and prices are read without it

        return pd.to_datetime(list(filter(None, self.moments)), utc=True).tz_convert(self.zone)

    def skipped(self, values: "Floats") -> list[tuple[int, datetime]]:
        """The line and stamp of each reading in the hour that spring skips. Zeros there are padding."""
        if all(self.moments):
            return []
        rows = zip(self.lines, self.stamps, self.moments, self._ordered(values), strict=True)
        return [(line, stamp) for line, stamp, moment, value in rows if not moment and abs(value) > 0]

    def refuse_skipped(self, values: "Floats") -> None:
        for line, stamp in self.skipped(values):
            raise ClockError(
                f"line {line}: the clocks of {self.clock} skip {stamp:%Y-%m-%d %H:%M}; "
                "if the meter keeps one offset all year, head its stamps like Time (UTC-05:00)"
            )

    def _ordered(self, values: "Floats") -> list[float]:
        return list((values[::-1] if self.newest_first else values).tolist())

    def series(self, values: "Floats", *, exact: bool) -> "pd.Series[float]":
        """With `exact`, two different readings for one time are refused; without, the first is kept."""
        import pandas as pd

        if len(self._index) == len(self.moments) and not self.repeats:
            return pd.Series(
                values[::-1] if self.newest_first else values, self._index, copy=True
            ).sort_index()
        readings: dict[datetime, float] = {}
        for line, stamp, moment, value in zip(
            self.lines, self.stamps, self.moments, self._ordered(values), strict=True
        ):
            if moment is None:
                continue
            if math.isnan(readings.get(moment, math.nan)):
                readings[moment] = value
            elif exact and not math.isnan(value) and value != readings[moment]:
                when = f"{stamp:%Y-%m-%d %H:%M:%S}{self._hint(stamp)}"
                raise GridshedError(f"line {line}: a second, different reading for {when}")
        index = pd.to_datetime(list(readings), utc=True).tz_convert(self.zone)
        return pd.Series(list(readings.values()), index).sort_index()

    def _hint(self, stamp: datetime) -> str:
        offsets = {
            (stamp + timedelta(hours=hours)).replace(tzinfo=self.clock).utcoffset() for hours in (-2, 2)
        }
        return ", where the clocks change; check --stamps and the time zone" if len(offsets) > 1 else ""


def timeline_of(
    layout: Layout,
    values: Iterable[float],
    zone: tzinfo,
    *,
    marks_end: bool,
    day_first: bool | None = None,
    clock: tzinfo | None = None,
) -> Timeline:
    """`clock` overrules whatever zone the file states for stamps without an offset."""
    lines, times = layout.lines, layout.times
    stamps = parse_stamps(times.stamps, lines, zone, day_first)
    if not marks_end and all(map(attrgetter("tzinfo"), stamps)):
        return _as_stamped(lines, stamps, zone)
    doubt = None
    if clock is None:
        metered = [bool(value) and not math.isnan(value) for value in values]
        stamps, clock, doubt = with_stated_zone(stamps, metered, times, zone)
    aware = sum(stamp.tzinfo is not None for stamp in stamps)
    walls = [stamp.replace(tzinfo=None) for stamp in stamps] if 0 < aware < len(stamps) else stamps
    if newest_first := _runs_backwards(walls):
        lines, stamps = lines[::-1], stamps[::-1]
    if marks_end:
        stamps = _with_midnight_on_the_next_day(stamps)
    naive = aware < len(stamps)
    return Timeline(
        lines, stamps, to_utc(stamps, clock, marks_end), newest_first, zone, clock if naive else None, doubt
    )


def _as_stamped(lines: list[int], stamps: list[datetime], zone: tzinfo) -> Timeline:
    moments = list(map(datetime.astimezone, stamps, repeat(UTC)))
    step = -1 if (newest_first := _runs_backwards(moments)) else 1
    return Timeline(lines[::step], stamps[::step], [*moments[::step]], newest_first, zone, None, None)


def _runs_backwards(stamps: list[datetime]) -> bool:
    return bool(sum(map(gt, stamps, stamps[1:])) > sum(map(lt, stamps, stamps[1:])))


def _with_midnight_on_the_next_day(stamps: list[datetime]) -> list[datetime]:
    """Beside the date on which it starts, a day's last interval ends at 00:00."""
    return stamps[:1] + [
        stamp + _DAY
        if stamp.time() == time() and before.date() == stamp.date() and before.hour == 23
        else stamp
        for before, stamp in pairwise(stamps)
    ]
