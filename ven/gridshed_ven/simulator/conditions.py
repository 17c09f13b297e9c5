"""Weather and occupancy. It is always summer, so that there is cooling to shed on any date."""

import math
import random
from dataclasses import dataclass
from datetime import date, datetime, timedelta, tzinfo
from functools import lru_cache

from gridshed.domain.calendars import calendar_of_zone, public_holidays

_USUAL_HIGH_F, _HIGH_SPREAD_F, _HEAT_WAVE_HIGH_F = 86.0, 4.0, 97.0
_DAILY_SWING_F = 16.0
_COOLEST_HOUR = 4


@dataclass(frozen=True, slots=True)
class Conditions:
    outdoor_f: float
    sun: float  # 0 to 1
    occupancy: float  # 0 to about 1
    plug_noise: float  # about 1


@lru_cache(maxsize=4096)
def _chance(*key: object) -> float:
    """A standard normal that depends on its key alone, so that a moment is the same in every run."""
    return max(-2.5, min(2.5, random.Random(repr(key)).gauss()))


@lru_cache(maxsize=8)
def _holidays(zone: str, year: int) -> set[date]:
    return public_holidays(calendar_of_zone(zone), [year])


def _ramp(hour: float, start: float, end: float) -> float:
    return min(max((hour - start) / (end - start), 0.0), 1.0)


@dataclass(frozen=True)
class Climate:
    zone: tzinfo
    seed: int
    hot_day: date | None = None

    def at(self, moment: datetime) -> Conditions:
        local = moment.astimezone(self.zone)
        day, hour = local.date(), local.hour + local.minute / 60
        # The night blends yesterday's weather into today's.
        today = _ramp(hour, 0, _COOLEST_HOUR)
        high_f = today * self._high_f(day) + (1 - today) * self._high_f(day - timedelta(days=1))
        coolness = (1 + math.cos(2 * math.pi * (hour - _COOLEST_HOUR) / 24)) / 2
        clearness = 1.0 if day == self.hot_day else 0.85 + 0.06 * _chance(self.seed, "cloud", day)
        workday = day.weekday() < 5 and day not in _holidays(str(self.zone), day.year)
        attendance = (1.0 if workday else 0.15) * (1 + 0.025 * _chance(self.seed, "people", day))
        return Conditions(
            outdoor_f=high_f - _DAILY_SWING_F * coolness,
            sun=clearness * max(math.sin(math.pi * (hour - 6) / 14), 0.0),
            occupancy=attendance * (_ramp(hour, 6.5, 9) - _ramp(hour, 17.5, 20)),
            plug_noise=1 + 0.015 * _chance(self.seed, "plugs", day, int(hour * 4)),
        )

    def _high_f(self, day: date) -> float:
        return (
            _HEAT_WAVE_HIGH_F
            if day == self.hot_day
            else _USUAL_HIGH_F + _HIGH_SPREAD_F * _chance(self.seed, "high", day)
        )
