"""One meter's bills and interval data, as energy on each day (SHERPA, section 3.3.2)."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from gridshed.portfolio import cleaning
from gridshed.portfolio.results import Bill
from gridshed.portfolio.timeline import HOUR_S, Flags, Floats, Hours, Timeline, Whole

NO_PERIOD = -1
_YEARLY_DAYS = 360
_SLIGHT_OVERLAP_DAYS = 7


@dataclass
class Readings:
    """A meter's, by upload, oldest first."""

    bills: list[Sequence[Bill]] = field(default_factory=list)
    hours: list[Hours] = field(default_factory=list)

    def edges(self, zone: ZoneInfo) -> list[date]:
        """The first and last days of each."""
        seconds = [moment for each in self.hours for moment in (each.first_s, each.end_s - HOUR_S)]
        billed = [day for own in self.bills for each in own for day in (each.start, each.end - timedelta(1))]
        return billed + [datetime.fromtimestamp(each, zone).date() for each in seconds]


@dataclass
class Days:
    rate: Floats  # kWh in a whole day
    known: Floats  # the share of the day that it rests on
    period: Whole  # the days of one bill have the same
    mean_f: Floats  # as bills state it
    overlapped: Flags
    metered: Flags  # known from interval data alone
    kw: Floats | None = None  # by the hour
    implausible: Floats | None = None  # by the hour: the readings that were not believed, and else NaN

    @property
    def kwh(self) -> Floats:
        return np.where(self.known > 0, self.rate * self.known, 0)


def allocate(readings: Readings, timeline: Timeline) -> Days:
    size = len(timeline)
    days = Days(
        rate=np.full(size, np.nan),
        known=np.zeros(size),
        period=np.full(size, NO_PERIOD),
        mean_f=np.full(size, np.nan),
        overlapped=np.zeros(size, bool),
        metered=np.zeros(size, bool),
    )
    # A year's total never hides the bills within it.
    for bills in sorted(
        readings.bills, key=lambda own: any((b.end - b.start).days < _YEARLY_DAYS for b in own)
    ):
        _spread(days, bills, timeline)
    if readings.hours:
        _override(days, timeline.hourly(readings.hours), timeline)
    return days


def _spread(days: Days, bills: Sequence[Bill], timeline: Timeline) -> None:
    """Bills of one upload add up where they overlap. They replace earlier ones that they more than touch."""
    rate, count, earlier = np.zeros(len(timeline)), np.zeros(len(timeline), int), days.period.copy()
    for number, bill in enumerate(bills, earlier.max() + 1):
        own = slice(timeline.place(bill.start), timeline.place(bill.end))
        rate[own] += bill.kwh / (bill.end - bill.start).days
        count[own] += 1
        days.period[own] = number
        if bill.mean_f is not None:
            days.mean_f[own] = bill.mean_f
    covered = count > 0
    if (again := covered & (earlier != NO_PERIOD)).any():
        lengths = np.bincount(earlier[earlier != NO_PERIOD])
        shared = np.bincount(earlier[again], minlength=len(lengths))
        touched = again & ((shared <= _SLIGHT_OVERLAP_DAYS) & (4 * shared <= lengths))[earlier]
        rate[touched] += days.rate[touched]
        count += touched
    days.rate[covered], days.known[covered], days.overlapped[covered] = rate[covered], 1, count[covered] > 1


def _override(days: Days, kw: Floats, timeline: Timeline) -> None:
    """A bill stands only for the hours of a day that have no reading."""
    doubted = cleaning.implausible(kw)
    days.kw, days.implausible = np.where(doubted, np.nan, kw), np.where(doubted, kw, np.nan)
    mean_kw, share = timeline.daily_means(days.kw)
    own, billed, metered_rate = share > 0, days.known > 0, mean_kw * timeline.hours_in_day
    blend = np.where(billed, share * metered_rate + (1 - share) * days.rate, metered_rate)
    days.rate[own], days.known[own & ~billed] = blend[own], share[own & ~billed]
    days.period[own] = days.period.max() + 1 + np.arange(own.sum())
    days.metered = share == 1
    days.overlapped &= ~days.metered
