"""What a building could shed on a hot weekday afternoon. Until events measure it, this is a screening."""

import numpy as np

from gridshed.portfolio.hourly import YEAR_DAYS, Weeks
from gridshed.portfolio.results import Flexibility, Track
from gridshed.portfolio.uses import Use

# Our assumptions, for raised setpoints and dimmed lights.
COOLING_SHARE, OCCUPIED_SHARE = 0.25, 0.10
MEAN_SHARE = 0.07  # of the mean load: what those come to in the median of 48 real buildings
_AFTERNOONS = np.array([24 * day + hour for day in range(5) for hour in range(14, 18)])
_NIGHTS = np.array([24 * day + hour for day in range(7) for hour in range(5)])
_HOT = 95  # the percentile of afternoons


def flexibility_of(electricity: Use, track: Track, measured_kw: float | None) -> Flexibility | None:
    found = _from_hours(electricity, track) if track.has_hours else None
    if measured_kw is not None:
        found = found or Flexibility(0, "measured")
        found.kw, found.basis = round(measured_kw, 1), "measured"
    elif not found and track.annual_kwh and track.annual_kwh > 0:
        found = Flexibility(round(MEAN_SHARE * track.annual_kwh / 8760, 1), "bills")
    return found


def _from_hours(use: Use, track: Track) -> Flexibility | None:
    weeks, end = Weeks(use), use.timeline.place(track.last_year[1])
    if not (model := weeks.learn(weeks.hours_of(end - YEAR_DAYS, end))):
        return None
    afternoons = model.learnt_from[np.isin(weeks.slots[model.learnt_from], _AFTERNOONS)]
    if np.isnan(base_kw := model.base_kw[_AFTERNOONS]).any():
        return None
    degrees_f = weeks.degrees_f[afternoons]
    hot_f = np.percentile(degrees_f, _HOT) if np.isfinite(degrees_f).all() else np.nan
    peak_kw = float(np.fmax(model.expected_kw(_AFTERNOONS, np.full(len(base_kw), hot_f)), base_kw).mean())
    cooling_kw = peak_kw - float(base_kw.mean())
    # Solar panels take a day's load below the base, and that is nothing to shed.
    idle_kw = np.fmax(np.nanpercentile(model.base_kw, 10), np.nanpercentile(model.base_kw[_NIGHTS], 10))
    occupied_kw = max(float(base_kw.mean() - idle_kw), 0)
    misses_kw = weeks.mean_misses_kw(model, afternoons, 1, 1)
    figures = (
        COOLING_SHARE * cooling_kw + OCCUPIED_SHARE * occupied_kw,
        peak_kw,
        cooling_kw,
        float(misses_kw.std()),
    )
    kw, *rest = (round(each, 1) for each in figures)
    return Flexibility(kw, "hourly", *rest)
