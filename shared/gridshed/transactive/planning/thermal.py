"""Fits a space's thermal model to its trend.

Under a thermostat the temperature is the cause and the power its effect, so the power is what is
regressed. Predicting the temperature from the power would mostly learn the thermostat.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import accumulate
from math import exp
from zoneinfo import ZoneInfo

import numpy as np
from scipy.optimize import lsq_linear

from gridshed.errors import GridshedError
from gridshed.transactive.devices import ThermalModel
from gridshed.transactive.planning.horizon import Flags, Floats, clock_of, effort

STEP = timedelta(minutes=15)
LEAST_HOURS = 36

_STEP_HOURS = STEP / timedelta(hours=1)
_MASS_HOURS = (1, 2, 4, 8, 16)
_LEAST_MOVEMENT_F = 0.25  # beyond what the weather and the time of day account for
_LEAST_EXPLAINED = 0.2  # of the power's variance that those leave
_RIDGE = 0.3  # lets a trend without a weekend be fitted


class ThinTrendError(GridshedError):
    """More of a trend, in which the setpoint moves, would help."""


@dataclass(frozen=True)
class Trend:
    """Means over each quarter of an hour from `start` on. What is not known is NaN."""

    start: datetime
    room_f: Floats
    kw: Floats
    outdoor_f: Floats


def daily_terms(time_of_day: Floats, workday: Flags) -> Floats:
    """Sun and people: a constant and three harmonics, and again for how a weekend differs."""
    angles = np.outer(time_of_day, np.arange(1, 4)) * 2 * np.pi / 24
    daily = np.column_stack((np.ones(len(angles)), np.sin(angles), np.cos(angles)))
    return np.hstack((daily, daily * ~workday[:, None]))


def mass_of(room_f: Sequence[float] | Floats, mass_hours: float) -> Floats:
    """The mass's temperature, which trails the air's. Gaps are bridged."""
    room = np.asarray(room_f, float)
    known = np.flatnonzero(np.isfinite(room))
    bridged = np.interp(np.arange(len(room)), known, room[known])
    kept = exp(-_STEP_HOURS / mass_hours)
    return np.array(list(accumulate(bridged.tolist(), lambda mass, air: air + kept * (mass - air))))


def fit(trend: Trend, zone: ZoneInfo) -> ThermalModel:
    """Raises `GridshedError` with what the trend lacks."""
    room, outdoor = trend.room_f, trend.outdoor_f
    falling = np.full(len(room), np.nan)
    falling[1:-1] = (room[:-2] - room[2:]) / (2 * _STEP_HOURS)
    usable = np.isfinite(room + falling + outdoor + trend.kw)
    if (hours := usable.sum() * _STEP_HOURS) < LEAST_HOURS:
        raise ThinTrendError(f"its trend has {hours:.0f} whole hours, and a model needs {LEAST_HOURS}")
    middles = [trend.start + (place + 0.5) * STEP for place in np.flatnonzero(usable).tolist()]
    daily, heat = daily_terms(*clock_of(middles, zone)), (trend.kw / effort(outdoor))[usable]
    if not heat.std():
        raise GridshedError("its power is the same throughout its trend")
    background = np.column_stack((daily, outdoor[usable]))
    both = np.column_stack((room[usable], heat))
    movement_f, puzzle_kw = (both - background @ np.linalg.lstsq(background, both)[0]).std(axis=0)
    if movement_f < _LEAST_MOVEMENT_F:
        raise ThinTrendError("its temperature has hardly been moved in its trend, so its inertia is unknown")
    models = []
    for mass_hours in _MASS_HOURS:
        physical = np.column_stack((falling, outdoor - room, mass_of(room, mass_hours) - room))[usable]
        models.append(_regress(np.hstack((physical, daily)), heat, mass_hours))
    best = min(models, key=lambda each: each.error_kw)
    if best.error_kw**2 > (1 - _LEAST_EXPLAINED) * puzzle_kw**2:
        raise GridshedError("no thermal model fits its trend; check its temperature and power points")
    return best


def _regress(terms: Floats, heat: Floats, mass_hours: float) -> ThermalModel:
    """The three physical weights cannot be negative."""
    width = terms.shape[1]
    ridge = _RIDGE * np.eye(width)[4:]
    lows = np.where(np.arange(width) < 3, 0, -np.inf)
    weights = lsq_linear(
        np.vstack((terms, ridge)), np.concatenate((heat, np.zeros(len(ridge)))), (lows, np.inf), "bvls"
    ).x
    air, outdoor, mass, *gains = weights.tolist()
    return ThermalModel(
        air_kwh_per_f=air,
        outdoor_kw_per_f=outdoor,
        mass_kw_per_f=mass,
        mass_hours=mass_hours,
        gains=tuple(gains),
        error_kw=float((heat - terms @ weights).std()),
    )
