"""What a baseline method may see: load before the event, by day and by local clock time."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import date, timedelta

import numpy as np
import pandas as pd

from gridshed.errors import GridshedError
from gridshed.series.grid import epoch_seconds, stamps_of

Floats = np.typing.NDArray[np.float64]
Slots = np.typing.NDArray[np.int_]

DAYS_KEPT = 240
_LONGEST_TEMPERATURE_GAP_S = 6 * 3600
_TEMPERATURE_HOLDS_S = 3600


class BaselineError(GridshedError):
    """The data cannot support the baseline that was asked for."""


@dataclass(frozen=True)
class Fit:
    """A method's answer, with the days that it rests on and those that it passed over."""

    kw: Floats
    lags: list[int]
    skipped: dict[date, str] = field(default_factory=dict)
    adjustment: float | None = None


@dataclass(frozen=True)
class History:
    """Load and temperature in slots of the local clock, so that 14:00 is 14:00 across a clock change.

    A day is named by its lag: the number of days before the event.
    """

    load_kw: Floats
    temperature_f: Floats | None
    step_s: int
    window: Slots  # the event's own slots
    day: date
    holidays: frozenset[date]
    excluded: frozenset[date]

    @property
    def slots_per_day(self) -> int:
        return 86_400 // self.step_s

    def day_at(self, lag: int) -> date:
        return self.day - timedelta(days=lag)

    def load(self, lag: int, slots: Slots | None = None) -> Floats:
        return self._on_day(self.load_kw, lag, self.window if slots is None else slots)

    def temperature(self, lag: int) -> Floats:
        if self.temperature_f is None:
            raise BaselineError("this baseline needs the outdoor temperature")
        return self._on_day(self.temperature_f, lag, self.window)

    def _on_day(self, values: Floats, lag: int, slots: Slots) -> Floats:
        earlier = slots - lag * self.slots_per_day
        return np.where(earlier >= 0, values[np.maximum(earlier, 0)], np.nan)

    def hours_before(self, first: int, last: int) -> Slots:
        """The slots from `first` to `last` hours before the event."""
        per_hour = 3600 // self.step_s
        return np.arange(self.window[0] - first * per_hour, self.window[0] - last * per_hour)

    def is_workday(self, lag: int) -> bool:
        return self.day_at(lag).weekday() < 5 and self.day_at(lag) not in self.holidays

    def unusable(self, lag: int) -> str | None:
        """Why no method may learn from this day, if none may."""
        midnights_crossed = int(self.window[-1] // self.slots_per_day - self.window[0] // self.slots_per_day)
        if any(self.day_at(lag - ahead) in self.excluded for ahead in range(midnights_crossed + 1)):
            return "excluded"
        return "missing load" if np.isnan(self.load(lag)).any() else None

    def lags(self, first: int, look_back_days: int) -> Iterator[int]:
        """Back from `first`, no further than the data goes."""
        known = np.flatnonzero(np.isfinite(self.load_kw))
        days_of_data = int(self.window[-1] - known[0]) // self.slots_per_day if len(known) else 0
        return iter(range(first, min(look_back_days, days_of_data) + 1))

    def as_of(self, lag: int) -> "History":
        """The history of a pretend event at the same hours, `lag` days earlier."""
        window = self.window - lag * self.slots_per_day
        load_kw = self.load_kw.copy()
        load_kw[window[0] :] = np.nan
        return replace(self, load_kw=load_kw, window=window, day=self.day_at(lag))


def history_of(
    load_kw: "pd.Series[float]",
    temperature_f: "pd.Series[float] | None",
    intervals: pd.DatetimeIndex,
    step: timedelta,
    holidays: frozenset[date],
    excluded: frozenset[date],
) -> History:
    """`intervals` are the event's, on the grid of `load_kw`. No load from them or later is kept."""
    grid = pd.date_range(intervals[0] - timedelta(days=DAYS_KEPT), intervals[-1], freq=step)
    wall_clock = grid.tz_localize(None)
    slots = np.asarray((wall_clock - wall_clock[0].normalize()) // step, dtype=int)

    def by_slot(values: Floats) -> Floats:
        means = pd.Series(values).groupby(slots).mean()  # autumn's repeated hour shares its slots
        return np.asarray(means.reindex(range(slots.max() + 1)), dtype=np.float64)

    return History(
        load_kw=by_slot(np.asarray(load_kw[load_kw.index < intervals[0]].reindex(grid), dtype=np.float64)),
        temperature_f=None if temperature_f is None else by_slot(_interpolated(temperature_f, grid)),
        step_s=int(step.total_seconds()),
        window=slots[-len(intervals) :],
        day=intervals[0].date(),
        holidays=holidays,
        excluded=excluded,
    )


def _interpolated(temperature_f: "pd.Series[float]", grid: pd.DatetimeIndex) -> Floats:
    known = temperature_f[np.isfinite(temperature_f.to_numpy(float))].sort_index()
    if known.empty:
        return np.full(len(grid), np.nan)
    wanted, observed = epoch_seconds(grid), epoch_seconds(stamps_of(known))
    edges = np.concatenate([[-np.inf], observed, [np.inf]])
    after = np.searchsorted(observed, wanted, side="right") + 1
    since, until = wanted - edges[after - 1], edges[after] - wanted
    close = (since + until <= _LONGEST_TEMPERATURE_GAP_S) | (np.minimum(since, until) < _TEMPERATURE_HOLDS_S)
    return np.where(close, np.interp(wanted, observed, known.to_numpy(float)), np.nan)


def too_few_days(needed: str, found: int, skipped: dict[date, str]) -> BaselineError:
    reasons = pd.Series(list(skipped.values()), dtype=str).value_counts()
    passed_over = ", ".join(f"{count} {reason}" for reason, count in reasons.items())
    detail = f" (days passed over: {passed_over})" if passed_over else ""
    return BaselineError(f"too little history: this baseline needs {needed}, and there are {found}{detail}")
