"""An hour's expected use, from 168 models: one for each hour of the week (SHERPA, section 3.4.3).

Each is a mean or, if BIC prefers it, a base load with a slope to one side of a temperature.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from gridshed.domain.calendars import calendar_of_zone, public_holidays
from gridshed.portfolio.results import PERCENTILES
from gridshed.portfolio.timeline import WEEK_H, Flags, Floats, Timeline, Whole
from gridshed.portfolio.uses import Use

FEWEST_WEEKS = 12
YEAR_DAYS = 364
_KNEES_F = np.tile(np.arange(36.0, 85, 4), 2)
_SIDES = np.repeat([-1.0, 1.0], len(_KNEES_F) // 2)  # heating, then cooling
_FEWEST_ON_A_SLOPE, _FEWEST_IN_A_SLOT = 5, 6
_ENOUGH_WEATHER = 0.8
_FURTHEST_F = 10  # that a slope is followed beyond the weather that it learnt from


@dataclass(frozen=True)
class Model:
    """Each array has an entry for each hour of the week."""

    base_kw: Floats
    slope: Floats  # kW for each °F; 0 for a mean
    side: Floats
    knee_f: Floats
    reach_f: Floats
    offsets_kw: Floats  # from the expectation to each of `PERCENTILES`
    learnt_from: Whole  # hours

    def expected_kw(self, slots: Whole, degrees_f: Floats) -> Floats:
        beyond = (self.side[slots] * (degrees_f - self.knee_f[slots])).clip(0, self.reach_f[slots])
        return self.base_kw[slots] + np.where(self.slope[slots] > 0, self.slope[slots] * beyond, 0)


def fit(slots: Whole, kw: Floats, degrees_f: Floats, hours: Whole) -> Model:
    """On those hours. Their temperatures are all known, or else all unknown."""
    hours = hours[np.argsort(slots[hours], kind="stable")]
    counts = np.bincount(slots[hours], minlength=WEEK_H)
    seen = np.arange(counts.max()) < counts[:, None]  # a row for each slot, padded
    y, degrees = np.zeros(seen.shape), np.zeros(seen.shape)
    y[seen], degrees[seen] = kw[hours], degrees_f[hours]
    n = np.where(counts >= _FEWEST_IN_A_SLOT, counts, np.nan)
    mean = y.sum(axis=1) / n
    y = (y - mean[:, None]) * seen

    x = np.fmax(_SIDES[:, None, None] * (degrees - _KNEES_F[:, None, None]), 0) * seen
    mean_x, moment = x.sum(axis=2) / n, np.einsum("ksw,sw->ks", x, y)
    spread = np.einsum("ksw,ksw->ks", x, x) - n * mean_x**2
    possible = (np.count_nonzero(x, axis=2) >= _FEWEST_ON_A_SLOPE) & (spread > n) & (moment > 0)
    slopes = np.where(possible, moment / np.where(possible, spread, 1), 0)
    chosen = np.argmax(np.nan_to_num(slopes * moment), axis=0), np.arange(WEEK_H)

    # BIC is n ln(error / n) + k ln n, with k = 1 for the mean and 3 for the slope.
    plain_error = (y**2).sum(axis=1)
    sloped = plain_error - (slopes * moment)[chosen] < plain_error * n ** (-2 / n)
    slope = np.where(sloped, slopes[chosen], 0)
    residuals = np.where(seen, y - slope[:, None] * (x[chosen] - mean_x[chosen][:, None]), np.nan)
    parameters = np.where(sloped, 3, 1)
    widening = np.sqrt((n + parameters) / (n - parameters))  # a fit lies closer to what it has seen
    return Model(
        base_kw=mean - slope * mean_x[chosen],
        slope=slope,
        side=_SIDES[chosen[0]],
        knee_f=_KNEES_F[chosen[0]],
        reach_f=x[chosen].max(axis=1) + _FURTHEST_F,
        offsets_kw=_percentiles(residuals, counts) * widening[:, None],
        learnt_from=np.sort(hours),
    )


def _percentiles(residuals: Floats, counts: Whole) -> Floats:
    """At rank p (n + 1), below which a further value falls with the probability p."""
    last = np.maximum(counts[:, None] - 1, 0)
    ranks = (np.array(PERCENTILES) / 100 * (counts[:, None] + 1) - 1).clip(0, last)
    below, ordered = ranks.astype(int), np.sort(residuals, axis=1)
    low, high = (np.take_along_axis(ordered, each, axis=1) for each in (below, np.minimum(below + 1, last)))
    return np.asarray(low + (ranks - below) * (high - low))


@lru_cache(maxsize=8)
def holidays_in(line: Timeline) -> Flags:
    flags = np.zeros(len(line), bool)
    days = public_holidays(calendar_of_zone(line.zone.key), range(line.first.year, line.end.year + 1))
    flags[[line.place(day) for day in days if line.first <= day < line.end]] = True
    return flags


class Weeks:
    """A use's hours. A public holiday is not learnt from, and is expected to be like a Sunday."""

    def __init__(self, use: Use) -> None:
        assert use.days.kw is not None
        line, self.kw = use.timeline, use.days.kw
        self.day = line.day_of_hour
        self.degrees_f = np.full(len(self.kw), np.nan) if use.hourly_f is None else use.hourly_f
        holiday = holidays_in(line)[self.day]
        self.slots = np.where(holiday, WEEK_H - 24 + line.hour_of_week % 24, line.hour_of_week)
        self._fit_to_learn = (use.clean & use.days.metered)[self.day] & ~holiday
        self._monday = -line.first.weekday()

    def monday_before(self, day: int) -> int:
        return day - (day - self._monday) % 7

    def hours_of(self, first_day: int, end_day: int) -> Whole:
        first, end = np.searchsorted(self.day, [first_day, end_day])
        return np.arange(first, end)

    def has_weather(self, hours: Whole) -> bool:
        return bool(np.isfinite(self.degrees_f[hours]).sum() >= _ENOUGH_WEATHER * len(hours))

    def learn(self, hours: Whole, target: Whole | None = None) -> Model | None:
        """The weather counts only if it is known then, and in the `target` hours that it is wanted for."""
        hours, degrees_f = hours[self._fit_to_learn[hours]], self.degrees_f
        if self.has_weather(hours) and (
            target is None or self.has_weather(target[np.isfinite(self.kw[target])])
        ):
            hours = hours[np.isfinite(degrees_f[hours])]
        else:
            degrees_f = np.full(len(self.kw), np.nan)
        return fit(self.slots, self.kw, degrees_f, hours) if len(hours) >= FEWEST_WEEKS * WEEK_H else None

    def rolling(self, monday: int) -> Model | None:
        return self.learn(self.hours_of(monday - YEAR_DAYS, monday), self.hours_of(monday, monday + 7))

    def expected_kw(self, model: Model, hours: Whole) -> Floats:
        return model.expected_kw(self.slots[hours], self.degrees_f[hours])

    def bands_kw(self, model: Model, hours: Whole) -> Floats:
        """A column for each of `PERCENTILES`."""
        return self.expected_kw(model, hours)[:, None] + model.offsets_kw[self.slots[hours]]

    def mean_misses_kw(self, model: Model, hours: Whole, days: int, fewest_hours: int) -> Floats:
        """By how much the use lay above the model, in each week or day that has enough of the hours."""
        misses = self.kw[hours] - self.expected_kw(model, hours)
        known = np.isfinite(misses)
        group = (self.day[hours][known] - self._monday) // days
        counts = np.bincount(group)
        return np.asarray(
            np.bincount(group, misses[known])[counts >= fewest_hours] / counts[counts >= fewest_hours]
        )
