"""Outside air temperature regression: for each interval of the day, load = a + b x temperature.

From Appendix A of LBNL's report on automated price response in New York City, which fits workdays
only. An event on a day off is fitted to days off.
"""

import numpy as np

from gridshed.mv.history import BaselineError, Fit, History, too_few_days

_DAYS, _FEWEST_DAYS = 20, 5
_LOOK_BACK_DAYS = 120
_LEAST_SPREAD_F = 0.5  # a slope through less than this is noise


def oatr(history: History) -> Fit:
    event_f = history.temperature(0)
    if np.isnan(event_f).any():
        raise BaselineError("the outdoor temperature is missing for part of the event")
    workday = history.is_workday(0)
    lags: list[int] = []
    skipped = {}
    for lag in history.lags(1, _LOOK_BACK_DAYS):
        day = history.day_at(lag)
        if history.is_workday(lag) != workday:
            if workday and day.weekday() < 5:
                skipped[day] = "holiday"
        elif reason := history.unusable(lag):
            skipped[day] = reason
        elif np.isnan(history.temperature(lag)).any():
            skipped[day] = "missing temperature"
        else:
            lags.append(lag)
            if len(lags) == _DAYS:
                break
    if len(lags) < _FEWEST_DAYS:
        raise too_few_days(
            f"{_FEWEST_DAYS} earlier {'workdays' if workday else 'days off'}", len(lags), skipped
        )

    load_kw = np.array([history.load(lag) for lag in lags])
    past_f = np.array([history.temperature(lag) for lag in lags])
    covariance = ((past_f - past_f.mean(axis=0)) * load_kw).mean(axis=0)
    variance = past_f.var(axis=0)
    slope = np.divide(covariance, variance, out=np.zeros_like(variance), where=variance > _LEAST_SPREAD_F**2)
    return Fit(load_kw.mean(axis=0) + slope * (event_f - past_f.mean(axis=0)), lags, skipped)
