"""The observed series from which an ensemble is made, all on one grid."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import fft

from gridshed.domain.timekeeping import duration_text
from gridshed.errors import GridshedError
from gridshed.residential.appliances import Appliance
from gridshed.series.grid import regridded, stamps_of
from gridshed.series.screening import Floats

Places = np.typing.NDArray[np.int_]

LEAST_DAYS, MOST_STEPS = 3, 1_100_000
_SEASON_DAYS, _FINEST_SLOT_S = 30, 900
_YEAR_DAYS = 365.2425


@dataclass(frozen=True)
class Source:
    kw: Floats  # NaN where it is not known
    rating_kw: float
    off_kw: float
    step_s: int
    slot: Places  # of the local day
    season: Places  # of about a month
    weekend: np.typing.NDArray[np.bool_]

    @property
    def per_day(self) -> int:
        return 86_400 // self.step_s

    @property
    def slots(self) -> int:
        return 86_400 // max(self.step_s, _FINEST_SLOT_S)

    def daily_shape(self, kw: Floats) -> Floats:
        """The mean of each slot; of one that is never known, the mean of all."""
        return means_by(self.slot, kw, self.slots, float(np.nanmean(kw)))

    def filled(self) -> Floats:
        """With each gap at the mean for its time of day."""
        return np.where(np.isnan(self.kw), self.daily_shape(self.kw)[self.slot], self.kw)


class Likeness:
    """How nearly a series is a source, or a shift of it: by what is left after their shared daily shape."""

    def __init__(self, source: Source) -> None:
        strata = source.season * source.slots + source.slot
        self._usual = means_by(strata, source.kw, int(strata.max()) + 1)[strata]
        rest = np.nan_to_num(source.kw - self._usual)
        self._norm, self._spectrum = _length(rest), fft.rfft(rest).conj()

    @property
    def never_varies(self) -> bool:
        return self._norm < 1e-9

    def __call__(self, kw: Floats) -> float:
        """The highest correlation at any lag."""
        norm = _length(rest := kw - self._usual)
        if self.never_varies or not norm:
            return float(self.never_varies)
        return float(fft.irfft(fft.rfft(rest) * self._spectrum, len(rest)).max()) / norm / self._norm


def _length(values: Floats) -> float:
    """Without BLAS, whose threads cost more than this sum."""
    return float(np.sqrt((values**2).sum()))


def means_by(groups: Places, values: Floats, count: int, otherwise: float = 0) -> Floats:
    known = np.isfinite(values)
    sums, counts = (np.bincount(groups[known], each, count) for each in (values[known], None))
    return np.where(counts > 0, sums / np.maximum(counts, 1), otherwise)


def source_of(appliance: Appliance, stamps: pd.DatetimeIndex) -> Source:
    kw, step_s = np.asarray(appliance.kw.reindex(stamps), float), appliance.step_s
    if len(stamps) > MOST_STEPS:
        raise GridshedError(f"{appliance.home} has more than {MOST_STEPS:,} intervals; take a part of it")
    if (days := np.isfinite(kw).sum() * step_s / 86_400) < LEAST_DAYS - 0.05:
        raise GridshedError(
            f"{appliance.home} has {days:.1f} days of readings from {stamps[0]:%Y-%m-%d} "
            f"to {stamps[-1]:%Y-%m-%d}, and {LEAST_DAYS} are needed"
        )
    seasons = max(round(len(stamps) * step_s / 86_400 / _SEASON_DAYS), 1)
    return Source(
        kw=kw,
        rating_kw=appliance.rating_kw,
        off_kw=appliance.off_kw,
        step_s=step_s,
        slot=(stamps.hour * 3600 + stamps.minute * 60).to_numpy() // max(step_s, _FINEST_SLOT_S),
        season=np.arange(len(stamps)) * seasons // len(stamps),
        weekend=np.asarray(stamps.day_of_week >= 5),
    )


def aligned(appliances: Sequence[Appliance]) -> list[Appliance]:
    """On the first one's times and the longest of their intervals. Other years move by whole weeks."""
    model = appliances[0].kw
    if (longest := max(appliances, key=lambda each: each.step_s)).step_s > appliances[0].step_s:
        model = regridded(model, longest.kw)
    stamps = stamps_of(model)
    return [
        each if each.stamps.equals(stamps) else replace(each, kw=_moved(regridded(each.kw, model), stamps))
        for each in appliances
    ]


def _moved(kw: "pd.Series[float]", stamps: pd.DatetimeIndex) -> "pd.Series[float]":
    """What it lacks at `stamps` comes from its nearest year, at the same weekday and local time."""
    own, wanted = stamps_of(kw).tz_localize(None), stamps.tz_localize(None)
    by_clock, found = kw.set_axis(own)[~own.duplicated()], kw.reindex(stamps).to_numpy(float)
    for years in sorted(range(own[0].year - wanted[-1].year - 1, own[-1].year - wanted[0].year + 2), key=abs):
        then = by_clock.reindex(wanted + pd.Timedelta(weeks=round(years * _YEAR_DAYS / 7)))
        found = np.where(np.isnan(found), then.to_numpy(float), found) if years else found
    return pd.Series(found, stamps)


def sources_of(appliances: Sequence[Appliance]) -> list[Source]:
    """On the first one's grid."""
    first = appliances[0]
    for each in appliances:
        if each.step_s != first.step_s:
            theirs, ours = (duration_text(one.step_s) for one in (each, first))
            raise GridshedError(
                f"{each.home} has readings of {theirs} and {first.home} of {ours}; take them apart"
            )
    return [source_of(each, first.stamps) for each in appliances]
