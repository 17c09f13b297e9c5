"""A building's days, months and hours, as places in arrays."""

import io
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

if TYPE_CHECKING:
    import pandas as pd

Floats = np.typing.NDArray[np.float64]
Whole = np.typing.NDArray[np.int_]
Flags = np.typing.NDArray[np.bool_]

HOUR_S, WEEK_H = 3600, 168
_LONGEST_WEATHER_GAP_S = 6 * HOUR_S


class Hours(NamedTuple):
    """Means of consecutive hours. NaN is a gap."""

    first_s: int
    values: Floats

    @classmethod
    def of_load(cls, kw: "pd.Series[float]", zone: ZoneInfo) -> "Hours":
        """From a regular series. An hour that is known only in part is unknown."""
        import pandas as pd

        from gridshed.series.grid import regridded, stamps_of

        midnight = datetime.combine(stamps_of(kw)[0].date(), time(), zone)
        hourly = regridded(kw, pd.Series(0.0, pd.date_range(midnight, periods=2, freq="h")))
        return cls(int(stamps_of(hourly)[0].timestamp()), np.asarray(hourly, dtype=np.float64))

    @classmethod
    def of_observations(cls, observed: "pd.Series[float] | None") -> "Hours | None":
        from gridshed.series.grid import epoch_seconds, stamps_of

        if observed is None or len(known := observed.dropna().sort_index()) < 2:
            return None
        moments = epoch_seconds(stamps_of(known))
        starts = np.arange(moments[0] // HOUR_S, moments[-1] // HOUR_S + 1) * HOUR_S
        middles = starts + HOUR_S / 2
        after = np.searchsorted(moments, middles).clip(1, len(moments) - 1)
        gaps = moments[after] - moments[after - 1]
        daily = np.median(np.diff(moments)) > _LONGEST_WEATHER_GAP_S  # which is good enough for bills
        bridged = gaps <= (26 * HOUR_S if daily else _LONGEST_WEATHER_GAP_S)
        return cls(int(starts[0]), np.where(bridged, np.interp(middles, moments, known), np.nan))

    @property
    def end_s(self) -> int:
        return self.first_s + HOUR_S * len(self.values)

    def packed(self) -> bytes:
        np.savez_compressed(buffer := io.BytesIO(), first_s=self.first_s, values=self.values)
        return buffer.getvalue()

    @classmethod
    def unpacked(cls, data: bytes) -> "Hours":
        with np.load(io.BytesIO(data)) as arrays:
            return cls(int(arrays["first_s"]), arrays["values"])


@dataclass(frozen=True)
class Timeline:
    """Whole local months."""

    first: date
    end: date
    zone: ZoneInfo

    def __len__(self) -> int:
        return (self.end - self.first).days

    def place(self, day: date) -> int:
        """Clipped to its ends."""
        return min(max((day - self.first).days, 0), len(self))

    def day(self, place: int) -> date:
        return self.first + timedelta(days=int(place))

    def between(self, first_day: date | None, last_day: date | None) -> Flags:
        inside = np.zeros(len(self), bool)
        inside[self.place(first_day or self.first) : self.place((last_day or self.end) + timedelta(1))] = True
        return inside

    @cached_property
    def _months(self) -> np.typing.NDArray[np.datetime64]:
        return np.arange(np.datetime64(self.first), np.datetime64(self.end)).astype("datetime64[M]")

    @cached_property
    def month_starts(self) -> Whole:
        return np.unique(self._months, return_index=True)[1]

    @cached_property
    def month_names(self) -> list[str]:
        return [str(each) for each in self._months[self.month_starts]]

    def month_of(self, day: date) -> int:
        return 12 * (day.year - self.first.year) + day.month - self.first.month

    def by_month(self, daily: Floats | Flags) -> Floats:
        """Sums along the last axis."""
        return np.add.reduceat(daily, self.month_starts, axis=-1, dtype=float)

    @cached_property
    def first_s(self) -> int:
        return int(datetime.combine(self.first, time(), self.zone).timestamp())

    @cached_property
    def _wall_hours(self) -> Whole:
        """What the clock shows at the start of each hour, in hours since the first midnight."""
        import pandas as pd

        end_s = datetime.combine(self.end, time(), self.zone).timestamp()
        stamps = pd.to_datetime(np.arange(self.first_s, int(end_s), HOUR_S), unit="s", utc=True)
        wall = stamps.tz_convert(self.zone).tz_localize(None).to_numpy()
        return np.asarray((wall.astype("datetime64[h]") - np.datetime64(self.first, "h")).astype(int))

    @cached_property
    def day_of_hour(self) -> Whole:
        return self._wall_hours // 24

    @cached_property
    def hour_of_week(self) -> Whole:
        """From Monday's midnight."""
        return (self._wall_hours + 24 * self.first.weekday()) % WEEK_H

    @cached_property
    def hours_in_day(self) -> Floats:
        return np.maximum(self.by_day(np.ones(len(self.day_of_hour))), 1)

    def by_day(self, hourly: Floats | Flags) -> Floats:
        return np.bincount(self.day_of_hour, hourly, len(self)).astype(float)

    def daily_means(self, hourly: Floats) -> tuple[Floats, Floats]:
        """Of the hours that are known, and their share of each day."""
        count = self.by_day(np.isfinite(hourly))
        return self.by_day(np.nan_to_num(hourly)) / np.where(count, count, np.nan), count / self.hours_in_day

    def hourly(self, layers: "list[Hours]") -> Floats:
        """A later layer goes before an earlier one, wherever it has a value."""
        found = np.full(len(self.day_of_hour), np.nan)
        for first_s, values in layers:
            shift = round((first_s - self.first_s) / HOUR_S)
            target = found[max(shift, 0) : max(shift + len(values), 0)]
            source = values[max(-shift, 0) :][: len(target)]
            np.copyto(target, source, where=np.isfinite(source))
        return found


@lru_cache(maxsize=8)
def _timeline(first: date, end: date, zone: ZoneInfo) -> Timeline:
    return Timeline(first, end, zone)


def around(first_day: date, last_day: date, zone: ZoneInfo) -> Timeline:
    """Buildings with the same months share one, and so its arrays."""
    return _timeline(first_day.replace(day=1), (last_day.replace(day=28) + timedelta(4)).replace(day=1), zone)


def runs(flags: Flags) -> list[tuple[int, int]]:
    """The first and last place of each unbroken run."""
    if not flags.any():
        return []
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return [(first, end - 1) for first, end in zip(edges[::2], edges[1::2], strict=True)]
