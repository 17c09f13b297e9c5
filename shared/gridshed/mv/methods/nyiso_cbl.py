"""NYISO's average-day customer baseline load, with its weather-sensitive adjustment.

"The highest five of ten workdays" is from Appendix A of LBNL's report on automated price response
in New York City. The other details are unverified against NYISO Manual 7; see `docs/mv.md`.
"""

from datetime import date

import numpy as np

from gridshed.mv.history import Fit, Floats, History, too_few_days

_FIRST_LAG = 2  # the day before the event is never used
_LOOK_BACK_DAYS = 60
_LOW_USAGE_SHARE = 0.25
_ADJUSTMENT_HOURS = (4, 2)
_ADJUSTMENT_LIMITS = (0.8, 1.2)


def nyiso_cbl(history: History) -> Fit:
    weekend = history.day.weekday() >= 5
    candidates, skipped = _like_days(history) if weekend else _workdays(history)
    kept = 2 if weekend else 5
    if len(candidates) < kept:
        raise too_few_days(
            f"{kept} earlier {f'{history.day:%A}s' if weekend else 'workdays'}", len(candidates), skipped
        )
    ranked = sorted(candidates, key=lambda lag: -history.load(lag).mean())
    skipped |= {history.day_at(lag): "not among the highest" for lag in ranked[kept:]}
    lags = sorted(ranked[:kept])
    adjustment = _morning_adjustment(history, lags)
    kw: Floats = np.mean([history.load(lag) for lag in lags], axis=0)
    return Fit(kw * (adjustment or 1), lags, skipped, adjustment)


def _workdays(history: History) -> tuple[list[int], dict[date, str]]:
    """The last ten, leaving out those with under a quarter of the running level of use."""
    lags: list[int] = []
    skipped = {}
    level_kw = _peak_hour_kw(history, days=30)
    for lag in history.lags(_FIRST_LAG, _LOOK_BACK_DAYS):
        day = history.day_at(lag)
        if day.weekday() >= 5:
            continue
        if reason := "holiday" if day in history.holidays else history.unusable(lag):
            skipped[day] = reason
        elif level_kw > 0 and history.load(lag).mean() < _LOW_USAGE_SHARE * level_kw:
            skipped[day] = "low usage"
        else:
            lags.append(lag)
            level_kw = float(np.mean([history.load(each) for each in lags]))
            if len(lags) == 10:
                break
    return lags, skipped


def _like_days(history: History) -> tuple[list[int], dict[date, str]]:
    """The last three Saturdays for a Saturday, or Sundays for a Sunday."""
    lags: list[int] = []
    skipped = {}
    for lag in history.lags(7, _LOOK_BACK_DAYS):
        if lag % 7 == 0 and len(lags) < 3:
            if reason := history.unusable(lag):
                skipped[history.day_at(lag)] = reason
            else:
                lags.append(lag)
    return lags, skipped


def _peak_hour_kw(history: History, days: int) -> float:
    """The highest hourly load of recent days within the event's hours."""
    per_hour = min(3600 // history.step_s, len(history.window))
    hour = np.ones(per_hour) / per_hour
    lags = (lag for lag in history.lags(1, days) if history.day_at(lag) not in history.excluded)
    hourly = [np.convolve(history.load(lag), hour, "valid") for lag in lags]
    return float(np.nanmax([0.0, *np.ravel(hourly)]))


def _morning_adjustment(history: History, lags: list[int]) -> float | None:
    """The event day's load four to two hours before the event, over that of the chosen days."""
    slots = history.hours_before(*_ADJUSTMENT_HOURS)
    today, usual = history.load(0, slots), np.array([history.load(lag, slots) for lag in lags])
    comparable = np.isfinite(today) & np.isfinite(usual).any(axis=0)
    if comparable.mean() < 0.5:
        return None
    usual_kw = np.nanmean(usual[:, comparable], axis=0).mean()
    return float(np.clip(today[comparable].mean() / usual_kw, *_ADJUSTMENT_LIMITS)) if usual_kw > 0 else None
