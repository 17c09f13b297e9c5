"""What so many homes could shed or add in some hours, and how sure that is, from a sample of homes.

Homes differ from each other, each differs from day to day, and weather moves them together. The first two
average out as homes are added. The third does not, nor does the luck of which homes were sampled.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta, tzinfo
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import gammaincinv

from gridshed.domain.timekeeping import Span
from gridshed.series.screening import Floats

SEASON_DAYS = 30  # either side of a date
_LEAST_DAYS = 3


@dataclass(frozen=True)
class Profile:
    """One home's mean kW in each local hour of each day."""

    first_day: date
    kw: Floats  # by day, hour, and then shed or add


class Range(NamedTuple):
    """The mean, and a 90 % range."""

    kw: float
    low_kw: float
    high_kw: float


@dataclass(frozen=True)
class Spread:
    """Of one home's kW."""

    sampled: int
    mean: float
    between_homes: float  # these three are variances
    own: float
    shared: float

    def of(self, homes: int) -> Range:
        mean = homes * self.mean
        variance = homes * (self.between_homes + self.own) + homes**2 * (
            self.shared + self.between_homes / self.sampled
        )
        if mean <= 0 or variance <= 0:
            return Range(mean, mean, mean)
        # Skewed and never negative for a few homes, and a bell for many.
        low, high = gammaincinv(mean**2 / variance, [0.05, 0.95]) * variance / mean
        return Range(mean, float(low), float(high))


def profile_of(home: pd.DataFrame) -> Profile:
    wall = pd.DatetimeIndex(home.index).tz_localize(None).floor("h")
    hourly, first = home[["shed", "add"]].groupby(wall).mean(), wall.min().normalize()
    hours = pd.date_range(first, wall.max().normalize() + timedelta(hours=23), freq="h")
    return Profile(first.date(), hourly.reindex(hours).to_numpy(float).reshape(-1, 24, 2))


def hours_of(span: Span, zone: tzinfo) -> Floats:
    """The share of `span`, or of its first day, in each local hour from the midnight before it."""
    start = span.start.astimezone(zone)
    begins = start.hour + start.minute / 60 + start.second / 3600
    edges = np.clip(np.arange(49), begins, begins + min(span.seconds / 3600 or 1, 24))
    shares: Floats = np.diff(edges) / (edges[-1] - edges[0])
    return shares


def spreads(
    profiles: Sequence[Profile], hours: Floats, like: date | None = None
) -> tuple[Spread, Spread] | None:
    """Of shed and add, on all days, or on those of the season and the part of the week of `like`.

    None if no home has three such days.
    """
    first = min(each.first_day for each in profiles)
    begins = [(each.first_day - first).days for each in profiles]
    count = max(begin + len(each.kw) for begin, each in zip(begins, profiles, strict=True))
    days = np.flatnonzero(_are_like(pd.date_range(first, periods=count), like))
    used, kw = np.flatnonzero(hours), np.full((len(days), len(profiles), 2), np.nan)
    for place, (begin, profile) in enumerate(zip(begins, profiles, strict=True)):
        flat, wanted = profile.kw.reshape(-1, 2), 24 * (days - begin)[:, None] + used
        within = (wanted[:, 0] >= 0) & (wanted[:, -1] < len(flat))
        kw[within, place] = np.einsum("dhk,h->dk", flat[wanted[within]], hours[used])
    kw[np.isnan(kw).any(axis=2)] = np.nan
    if not (enough := np.isfinite(kw[:, :, 0]).sum(axis=0) >= _LEAST_DAYS).any():
        return None
    shed, add = (_spread(kw[:, enough, kind]) for kind in (0, 1))
    return shed, add


def _are_like(days: pd.DatetimeIndex, like: date | None) -> np.typing.NDArray[np.bool_]:
    if like is None:
        return np.ones(len(days), bool)
    apart = days_apart_in_year(days, like)
    alike: np.typing.NDArray[np.bool_] = (apart <= SEASON_DAYS) & (
        (days.day_of_week >= 5) == (like.weekday() >= 5)
    )
    return alike


def _spread(kw: Floats) -> Spread:
    """By day and home."""
    means, known = np.nanmean(kw, axis=0), np.isfinite(kw)
    rest = np.nan_to_num(kw - means)
    daily = float(np.mean((rest**2).sum(axis=0) / (known.sum(axis=0) - 1)))
    pairs = (known.sum(axis=1) * (known.sum(axis=1) - 1)).sum()
    shared = (
        min(max(float((rest.sum(axis=1) ** 2 - (rest**2).sum(axis=1)).sum() / pairs), 0), daily)
        if pairs
        else 0
    )
    between = float(means.var(ddof=1)) if len(means) > 1 else 0
    return Spread(len(means), float(means.mean()), between, daily - shared, shared)


def days_apart_in_year(days: pd.DatetimeIndex, like: date) -> np.typing.NDArray[np.int_]:
    apart: np.typing.NDArray[np.int_] = np.abs(
        (days.day_of_year.to_numpy() - like.timetuple().tm_yday + 182) % 365 - 182
    )
    return apart
