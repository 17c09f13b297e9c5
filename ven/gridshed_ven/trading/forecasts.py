"""The past on one grid, and the forecasts that are made from it. It runs in the worker."""

from datetime import datetime, timedelta
from functools import lru_cache
from pathlib import Path
from typing import Literal
from zoneinfo import ZoneInfo

import numpy as np

from gridshed.domain.timekeeping import Span, from_epoch
from gridshed.errors import GridshedError, os_reason
from gridshed.series.options import with_keys_for_flags
from gridshed.transactive.history import Pattern
from gridshed.transactive.planning.horizon import Floats
from gridshed.transactive.planning.thermal import STEP
from gridshed_ven.site.planned_devices import TrendFile
from gridshed_ven.state.readings import Rows

_STEP_S = STEP.total_seconds()
_A_DAY, _RECENT_DAYS = 96, 3
_FADES_IN_HOURS = 6  # how long today's difference from the usual lasts
_LONGEST_BRIDGE_S = 3 * 3600
_OF_A_FILE_S, _OLDEST_FILE = 28 * 86_400, timedelta(days=400)


def means_over(rows: Rows | Floats, edges: Floats) -> Floats:
    """By time. An interval that is less than three quarters known is NaN."""
    if not len(rows):
        return np.full(len(edges) - 1, np.nan)
    starts, ends, values = np.asarray(rows, float).T
    moments = np.column_stack((starts, ends)).ravel()

    def within(amounts: Floats) -> Floats:
        so_far = np.cumsum(amounts)
        return np.diff(np.interp(edges, moments, np.column_stack((so_far - amounts, so_far)).ravel()))

    covered = within(ends - starts)
    return np.where(
        covered >= 0.75 * np.diff(edges), within(values * (ends - starts)) / np.maximum(covered, 1), np.nan
    )


class Past:
    """The quarters of an hour from `start` up to the first of the `steps` that are to be planned."""

    def __init__(self, start: datetime, steps: list[Span], zone: ZoneInfo) -> None:
        count = (steps[0].start - start) // STEP
        self.start, self.zone, self.steps = steps[0].start - count * STEP, zone, steps
        self._edges = np.arange(count + 1, dtype=float) * _STEP_S + self.start.timestamp()
        self._ahead = np.array([steps[0].start.timestamp(), *(each.end.timestamp() for each in steps)])

    def of(self, rows: Rows | Floats) -> Floats:
        return means_over(rows, self._edges)

    def ahead(self, rows: Rows | Floats) -> Floats:
        return means_over(rows, self._ahead)

    def as_of_late(self, past: Floats, now: float | None = None) -> Floats:
        """The same time of day in the last few days, shifted at first to start from `now`."""
        days = past[-_RECENT_DAYS * _A_DAY :].reshape(-1, _A_DAY)
        seen = np.isfinite(days).sum(axis=0)
        if not seen.any():
            return np.full(len(self.steps), np.nan if now is None else now)
        places = np.flatnonzero(seen)
        usual = np.interp(
            np.arange(_A_DAY), places, np.nansum(days, axis=0)[places] / seen[places], period=_A_DAY
        )
        later = np.arange(3 * _A_DAY)
        offset = 0 if now is None else now - (usual[-1] + usual[0]) / 2
        course = usual[later % _A_DAY] + offset * np.exp(-later * _STEP_S / 3600 / _FADES_IN_HOURS)
        starts = self._ahead[0] + _STEP_S * later
        return self.ahead(np.column_stack((starts, starts + _STEP_S, course)))

    def as_each_week(self, past: Floats) -> Floats:
        """By hour, for workdays and weekends apart. An hour that was never seen has the mean."""
        known = np.flatnonzero(np.isfinite(past))
        starts = (self.start + place * STEP for place in known.tolist())
        pattern = Pattern(
            zip((Span(each, each + STEP) for each in starts), past[known].tolist(), strict=True), self.zone
        )
        usual = np.array([pattern.at(each.start) for each in self.steps], float)
        return np.where(np.isnan(usual), past[known].mean() if len(known) else np.nan, usual)


def trend_in(file: TrendFile, unit: Literal["F", "C"], past: Past) -> tuple[Past, list[Floats]]:
    """The room, the power and the outdoors of its last four weeks, on a past that reaches back to them."""
    kw = power_in(file.file, past.zone, file.power_column)
    kw = kw[kw[:, 0] >= kw[-1, 1] - _OF_A_FILE_S]
    room_f, outdoor_f = (
        temperatures_in(file.file, past.zone, unit, each)
        for each in (file.temperature_column, file.outdoor_column)
    )
    longer = Past(
        max(min(from_epoch(kw[0, 0]), past.start), past.start - _OLDEST_FILE), past.steps, past.zone
    )
    return longer, [longer.of(each) for each in (room_f, kw, outdoor_f)]


def power_in(path: Path, zone: ZoneInfo, column: str | None = None) -> Floats:
    """As rows."""
    return _read(path, _changed_at(path), zone, column, None, power=True)


def temperatures_in(
    path: Path, zone: ZoneInfo, unit: Literal["F", "C"] | None, column: str | None = None
) -> Floats:
    return _read(path, _changed_at(path), zone, column, unit, power=False)


def _changed_at(path: Path) -> int:
    try:
        return path.stat().st_mtime_ns
    except OSError as error:
        raise GridshedError(f"{path}: {os_reason(error)}") from None


@lru_cache(maxsize=64)
def _read(path: Path, _: int, zone: ZoneInfo, column: str | None, unit: str | None, *, power: bool) -> Floats:
    from gridshed.series import files  # pandas, which most sites can do without
    from gridshed.series.grid import epoch_seconds, stamps_of, step_of

    try:
        if power:
            kw = files.read_meter(path, zone, column=column).kw
            starts = epoch_seconds(stamps_of(kw))
            rows = np.column_stack((starts, starts + step_of(kw) / timedelta(seconds=1), kw))
        else:
            seen = files.read_temperature(
                path, zone, temperature_column=column, temperature_unit=unit
            ).dropna()
            moments, values = epoch_seconds(stamps_of(seen)), seen.to_numpy(float)
            rows = np.column_stack((moments[:-1], moments[1:], (values[:-1] + values[1:]) / 2))
            rows = rows[np.diff(moments) <= _LONGEST_BRIDGE_S]
    except GridshedError as error:
        raise GridshedError(with_keys_for_flags(str(error))) from None
    finite: Floats = rows[np.isfinite(rows[:, 2])]
    return finite
