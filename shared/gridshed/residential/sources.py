"""The observed series from which an ensemble is made, all on one grid."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridshed.domain.timekeeping import duration_text
from gridshed.errors import GridshedError
from gridshed.residential.appliances import Appliance
from gridshed.series.screening import Floats

Places = np.typing.NDArray[np.int_]

LEAST_DAYS, MOST_STEPS = 3, 1_100_000
_SEASON_DAYS, _FINEST_SLOT_S = 30, 900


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
