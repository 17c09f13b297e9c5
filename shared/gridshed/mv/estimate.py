"""The public `baseline` call: checks its input, runs a method, and adds the band."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta, tzinfo

import pandas as pd

from gridshed.errors import GridshedError, excerpt
from gridshed.mv.band import half_width_kw
from gridshed.mv.history import DAYS_KEPT, BaselineError, history_of
from gridshed.mv.methods import METHODS
from gridshed.series.grid import regularise, stamps_of, step_of
from gridshed.series.screening import outdoor_only
from gridshed.validation import suggestion

LONGEST_EVENT = timedelta(hours=25)


@dataclass(frozen=True, kw_only=True)
class Baseline:
    """The expected load and its 90 % band, for each meter interval that the event touches."""

    method: str
    kw: "pd.Series[float]"
    low_kw: "pd.Series[float]"
    high_kw: "pd.Series[float]"
    days_used: tuple[date, ...]
    days_skipped: dict[date, str]
    adjustment: float | None
    """The day-of factor that `kw` has been multiplied by, if any."""


def baseline(
    load: "pd.Series[float]",
    start: datetime,
    end: datetime,
    *,
    method: str,
    temperature: "pd.Series[float] | None" = None,
    holidays: Iterable[date] = (),
    exclude: Iterable[date] = (),
) -> Baseline:
    """Estimate the load that `[start, end)` would have had without an event.

    `load` is mean kW by interval start, and its time zone decides what a day is. `temperature` is
    outdoor °F. `exclude` names days to leave out, such as those of earlier events. No load from
    `start` onwards is used. Raises `BaselineError`.
    """
    if method not in METHODS:
        raise BaselineError(f"unknown method {excerpt(method)}{suggestion(method, list(map(str, METHODS)))}")
    zone = _zone_of(load, "load")
    if temperature is not None:
        _zone_of(temperature, "temperature")
        temperature = outdoor_only(temperature)
    try:
        load = regularise(load)
    except GridshedError as error:
        raise BaselineError(f"load: {error}") from None
    intervals = _event_intervals(load, start, end)
    days_off, excluded = (
        _dates(holidays, "holidays", zone, intervals),
        _dates(exclude, "exclude", zone, intervals),
    )
    history = history_of(load, temperature, intervals, step_of(load), days_off, excluded)
    fit = METHODS[method](history)
    kw = pd.Series(fit.kw, intervals)
    half_width = half_width_kw(METHODS[method], history, fit)
    return Baseline(
        method=str(method),
        kw=kw,
        low_kw=kw - half_width,
        high_kw=kw + half_width,
        days_used=tuple(sorted(map(history.day_at, fit.lags))),
        days_skipped=dict(sorted(fit.skipped.items())),
        adjustment=fit.adjustment,
    )


def _zone_of(series: object, name: str) -> tzinfo:
    if isinstance(series, pd.Series) and isinstance(series.index, pd.DatetimeIndex) and series.index.tz:
        return series.index.tz
    raise BaselineError(f"{name} must be a pandas Series with a time-zone-aware DatetimeIndex")


def _dates(days: Iterable[date], name: str, zone: tzinfo, event: pd.DatetimeIndex) -> frozenset[date]:
    if isinstance(days, str | date) or not isinstance(days, Iterable):
        raise BaselineError(f"{name} must be a collection of dates, such as [date(2026, 7, 3)]")
    try:
        stamps = [pd.Timestamp(day) for day in days]
    except (TypeError, ValueError) as error:
        raise BaselineError(f"{name} holds something that is not a date: {error}") from None
    # A datetime is a date too, but never equals one.
    dates = {(stamp.tz_convert(zone) if stamp.tzinfo else stamp).date() for stamp in stamps}
    if isinstance(days, Mapping):  # a calendar of the holidays package is empty until it is asked
        nearby = (event[-1].date() - timedelta(days=lag) for lag in range(DAYS_KEPT + 3))
        dates.update(day for day in nearby if day in days)
    return frozenset(dates)


def _event_intervals(load: "pd.Series[float]", start: datetime, end: datetime) -> pd.DatetimeIndex:
    if start.tzinfo is None or end.tzinfo is None:
        raise BaselineError("start and end must have a time zone")
    start, end = start.astimezone(UTC), end.astimezone(UTC)
    if end <= start:
        raise BaselineError("the event must end after it starts")
    if end - start > LONGEST_EVENT:
        raise BaselineError(
            f"an event can be measured only up to {LONGEST_EVENT.total_seconds() / 3600:g} hours long"
        )
    origin, step = stamps_of(load)[0], step_of(load)
    first = origin + (pd.Timestamp(start) - origin) // step * step
    return pd.date_range(first, periods=-((first - pd.Timestamp(end)) // step), freq=step)
