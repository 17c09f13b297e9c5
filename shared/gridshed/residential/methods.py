"""The ways to make a synthetic series from an observed one."""

import warnings
from collections.abc import Callable
from enum import StrEnum
from functools import partial
from math import hypot

import numpy as np
from scipy.special import ndtr, ndtri

from gridshed.residential.phases import Randomiser
from gridshed.residential.sources import Places, Source, means_by
from gridshed.series.screening import Floats

# Given a generator; how far above its source the home is to be, as a share of the mean; and the standard
# deviation of that over the ensemble.
Draw = Callable[[np.random.Generator, float, float], Floats]

_TUNING_ROUNDS, _MOST_GAIN = 4, 4
_BLUR = 0.02  # so that no reading comes back as it was
_LEAST_IN_A_STRATUM = 3
_LONGEST_AR_LAG = 96


class Method(StrEnum):
    WAVELET = "wavelet"
    PHASE = "phase"
    AR = "ar"
    ARIMA = "arima"


TITLES = {
    Method.WAVELET: "Ours",
    Method.PHASE: "Phase alone",
    Method.AR: "AR",
    Method.ARIMA: "ARIMA",
}


def fit(method: Method, source: Source) -> Draw:
    """What it gives can be pickled."""
    if np.nanmin(source.kw) == np.nanmax(source.kw):
        return partial(_constant, source.filled())
    if method is Method.WAVELET:
        return Bounded(source)
    return Unbounded(source, method)


def _constant(kw: Floats, *_: object) -> Floats:
    return kw


class Bounded:
    """Randomises the phases of the readings' normal scores, and maps the result back by rank.

    Ranks are within a stratum: a time of day in a season. So every value is, but for a small blur, one that
    the appliance has had at that time, which keeps its bounds, zeros, peaks, daily shape and seasons.
    """

    def __init__(self, source: Source) -> None:
        self._source, known = source, np.isfinite(source.kw)
        self._stratum = _strata(source)
        self._sizes, self._known_sizes = (
            np.bincount(self._stratum, each).astype(int) for each in (None, known)
        )
        self._firsts, self._known_firsts = (
            np.cumsum(each) - each for each in (self._sizes, self._known_sizes)
        )
        self._sorted = source.kw[known][np.lexsort((source.kw[known], self._stratum[known]))]
        scores = self._scores(source.kw)
        by_weekend = 2 * source.slot + source.weekend
        self._weekly = means_by(by_weekend, scores, 2 * source.slots)[by_weekend]
        self._randomiser = Randomiser(np.nan_to_num(scores - self._weekly), source.per_day)
        # How much the mean rises with the scores.
        places = np.arange(len(self._sorted)) - np.repeat(self._known_firsts, self._known_sizes)
        normal = ndtri((places + 0.5) / np.repeat(self._known_sizes, self._known_sizes))
        self._lever = max(float(normal @ self._sorted / self._sorted.sum()), 0.1)
        self._tune()

    def _scores(self, kw: Floats) -> Floats:
        """Readings that are alike, such as zeros, share their middle rank."""
        known, stretch = np.isfinite(kw), 2 * self._source.rating_kw + 1
        stratum = self._stratum[known]
        keys, table = (
            stratum * stretch + kw[known],
            np.repeat(np.arange(len(self._sizes)), self._known_sizes) * stretch + self._sorted,
        )
        middle = (np.searchsorted(table, keys, "left") + np.searchsorted(table, keys, "right")) / 2
        scores = np.full(len(kw), np.nan)
        scores[known] = ndtri((middle - self._known_firsts[stratum]) / self._known_sizes[stratum])
        return scores

    def _tune(self) -> None:
        """Ranks whiten a spectrum, so each band is amplified until it comes out as observed."""
        usual = means_by(self._stratum, self._source.kw, len(self._sizes))[self._stratum]
        randomiser, chance = self._randomiser, np.random.default_rng(0)
        wanted = randomiser.power(np.nan_to_num(self._source.kw - usual))
        for _ in range(_TUNING_ROUNDS):
            made = randomiser.power(self(chance, 0, 0) - usual) + randomiser.power(self(chance, 0, 0) - usual)
            ratio = 2 * wanted / made
            randomiser.gains = np.clip(randomiser.gains * np.sqrt(ratio), 1 / _MOST_GAIN, _MOST_GAIN)

    def __call__(self, chance: np.random.Generator, above: float, spread: float) -> Floats:
        scores = self._randomiser.draw(chance) + self._weekly
        order = np.argsort(self._stratum + 0.5 + scores / (2.1 * np.abs(scores).max() + 1e-9))
        stratum = self._stratum[order]
        share = (np.arange(len(order)) - self._firsts[stratum] + chance.random(len(order))) / self._sizes[
            stratum
        ]
        if spread:
            share = ndtr((ndtri(share) + above / self._lever) / hypot(1, spread / self._lever))
        sizes = self._known_sizes[stratum]
        kw = np.empty(len(order))
        kw[order] = self._sorted[
            self._known_firsts[stratum] + np.minimum((share * sizes).astype(int), sizes - 1)
        ]
        return np.minimum(kw * (1 + _BLUR * chance.uniform(-1, 1, len(kw))), self._source.rating_kw)


def _strata(source: Source) -> Places:
    """A season that is hardly known at some time of day joins the nearest that is; and so does a time."""
    known, seasons = np.isfinite(source.kw), int(source.season.max()) + 1
    own = source.slot * seasons + source.season
    counts = np.bincount(own[known], minlength=source.slots * seasons)
    usable = np.flatnonzero(counts >= min(_LEAST_IN_A_STRATUM, counts.max()))
    (slot, season), every = np.divmod(usable, seasons), np.arange(len(counts))
    nearest = [
        place
        if counts[place] >= _LEAST_IN_A_STRATUM
        else usable[(np.abs(slot - place // seasons) * seasons + np.abs(season - place % seasons)).argmin()]
        for place in every.tolist()
    ]
    numbered: Places = np.unique(np.array(nearest)[own], return_inverse=True)[1]
    return numbered


class Unbounded:
    """The paper's three, each on what is left after the mean daily shape. All of them go negative."""

    def __init__(self, source: Source, method: Method) -> None:
        self._usual = source.daily_shape(source.kw)[source.slot]
        rest = source.filled() - self._usual
        self._randomiser = (
            Randomiser(rest, source.per_day) if method is Method.PHASE or not rest.std() > 1e-12 else None
        )
        if not self._randomiser:
            self._model = _autoregressive(rest, source.per_day) if method is Method.AR else _arima(rest)

    def __call__(self, chance: np.random.Generator, above: float, spread: float) -> Floats:
        if self._randomiser:
            return self._usual + self._randomiser.draw(chance)
        from statsmodels.tsa.arima_process import arma_generate_sample

        ar, ma, deviation, differences = self._model
        rest = arma_generate_sample(ar, ma, len(self._usual), deviation, chance.standard_normal, burnin=500)
        made: Floats = self._usual + (np.cumsum(rest) - np.cumsum(rest).mean() if differences else rest)
        return made


_Model = tuple[Floats, Floats, float, int]  # both polynomials, the shocks' deviation, and the differences


def _autoregressive(rest: Floats, per_day: int) -> _Model:
    """Over a day's lags."""
    from statsmodels.tsa.arima.estimators.yule_walker import yule_walker

    found = yule_walker(rest, min(per_day, _LONGEST_AR_LAG))[0]
    return found.ar_poly.coef, np.ones(1), float(found.sigma2) ** 0.5, 0


def _arima(rest: Floats) -> _Model:
    """ARIMA(2, d, 2), with one difference unless a Dickey-Fuller test finds the series stationary."""
    from statsmodels.tsa.arima.estimators.hannan_rissanen import hannan_rissanen
    from statsmodels.tsa.stattools import adfuller

    with warnings.catch_warnings(action="ignore"):
        differences = int(adfuller(rest, maxlag=4, autolag=None)[1] > 0.05)
        series = np.diff(rest, differences)
        for order in (2, 1):
            found = hannan_rissanen(series, order, order, initial_ar_order=10, unbiased=False)[0]
            if found.is_stationary:
                return found.ar_poly.coef, found.ma_poly.coef, float(found.sigma2) ** 0.5, differences
    return (*_autoregressive(series, 2)[:3], differences)
