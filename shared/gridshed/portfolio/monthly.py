"""A month's expected use, from the degree-days of twelve others. BIC chooses heating, cooling or both."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from gridshed.portfolio.results import PERCENTILES
from gridshed.portfolio.timeline import Floats, Whole
from gridshed.portfolio.uses import Use

FEWEST_MONTHS, FEWEST_BILLS = 9, 4
_FEWEST_CLEAN_DAYS = 10  # in a month that is learnt from
_BASES_F = np.arange(40.0, 81, 2)
_SIDES = np.repeat([-1.0, 1.0], len(_BASES_F))[:, None]  # heating, then cooling
_HEATING, _COOLING = np.triu_indices(
    len(_BASES_F)
)  # pairs of bases in which heating ends before cooling begins
_LEAST_SCATTER = 0.01  # of the mean, since bills are rounded and read at any hour


@dataclass(frozen=True)
class Model:
    """Of kWh a day."""

    months: Whole  # that it learnt from
    bills: int  # the independent figures among them
    scatter: float
    parameters: int
    base: float = 0
    slopes: tuple[tuple[int, float], ...] = ()  # by the row of degree-days
    by_weather: bool = True  # or else it repeats each month of the year

    @property
    def freedom(self) -> int:
        return self.bills - self.parameters

    @property
    def offsets(self) -> Floats:
        """From the expectation to each of `PERCENTILES`, for a month that it has not seen."""
        return _student(self.freedom) * self.scatter * float(np.sqrt(1 + self.parameters / self.bills))

    def __str__(self) -> str:
        if not self.by_weather:
            return "the same month of the baseline year, since there is no weather"
        places = (divmod(row, len(_BASES_F)) for row, _ in self.slopes)
        sides = [f"{('heating below', 'cooling above')[side]} {_BASES_F[n]:.0f} °F" for side, n in places]
        return " and ".join(sides) or "a constant use, which the weather does not explain"


@cache
def _student(freedom: int) -> Floats:
    from scipy.special import stdtrit

    return np.asarray(stdtrit(freedom, np.array(PERCENTILES) / 100))


class Months:
    """A use's months, with their degree-days spread over each bill just as its energy is."""

    def __init__(self, use: Use) -> None:
        self._use, self._line = use, use.timeline
        self.days, self.kwh = self._line.by_month(use.days.known), self._line.by_month(use.days.kwh)
        self._clean_days = self._line.by_month(use.clean)

    def __len__(self) -> int:
        return len(self.days)

    @cached_property
    def _clean_rate(self) -> Floats:
        clean_kwh = self._line.by_month(self._use.days.kwh * self._use.clean)
        return clean_kwh / np.where(self._clean_days >= _FEWEST_CLEAN_DAYS, self._clean_days, np.nan)

    @cached_property
    def _daily_degrees(self) -> Floats:
        """A row for each side and base."""
        daily_f, known = self._use.daily_f, np.isfinite(self._use.daily_f)
        degrees = np.maximum(_SIDES * (np.nan_to_num(daily_f) - np.tile(_BASES_F, 2)[:, None]), 0) * known
        starts = np.flatnonzero(np.diff(self._use.days.period, prepend=-2))
        lengths, counts = np.diff(starts, append=len(known)), np.add.reduceat(known, starts, dtype=float)
        means = np.add.reduceat(degrees, starts, axis=1) / np.where(counts >= 0.8 * lengths, counts, np.nan)
        return np.repeat(means, lengths, axis=1)

    def _degrees(self, weights: Floats) -> Floats:
        """Means by month. NaN where a fifth of the days have no weather."""
        have = weights * np.isfinite(self._daily_degrees[0])
        counted, wanted = self._line.by_month(have), self._line.by_month(weights)
        sums = self._line.by_month(np.nan_to_num(self._daily_degrees) * have)
        return sums / np.where((counted > 0) & (counted >= 0.8 * wanted), counted, np.nan)

    @cached_property
    def _clean_degrees(self) -> Floats:
        return self._degrees(self._use.clean.astype(float))

    @cached_property
    def _known_degrees(self) -> Floats:
        return self._degrees(self._use.days.known)

    def bills_in(self, months: Whole) -> int:
        """How many of the months are independent. Each of two is not, if one bill covers both."""
        period = self._use.days.period
        middles = self._line.month_starts[months] + 14
        return len(set(period[middles].tolist()))

    def learn(self, first: int, end: int) -> Model | None:
        months = np.arange(max(first, 0), min(end, len(self)))
        months = months[self._clean_days[months] >= _FEWEST_CLEAN_DAYS]
        if len(months) < FEWEST_MONTHS or self.bills_in(months) < FEWEST_BILLS:
            return None
        if np.isfinite(self._use.daily_f).any():
            with_weather = months[np.isfinite(self._clean_degrees[0, months])]
            if len(with_weather) >= FEWEST_MONTHS and self.bills_in(with_weather) >= FEWEST_BILLS:
                return self._regression(with_weather)
        return self._repetition(months)

    def _repetition(self, months: Whole) -> Model:
        """What a smooth season leaves over is the scatter of one year, and two years differ by more."""
        rates = self._clean_rate[months]
        scatter = float(np.sqrt(np.mean(np.diff(rates, 2) ** 2) / 3))
        return Model(
            months,
            self.bills_in(months),
            max(scatter, _LEAST_SCATTER * abs(rates.mean())),
            1,
            by_weather=False,
        )

    def _regression(self, months: Whole) -> Model:
        rates, degrees, bills = (
            self._clean_rate[months],
            self._clean_degrees[:, months],
            self.bills_in(months),
        )
        least = len(months) * max(_LEAST_SCATTER * abs(rates.mean()), 1e-9) ** 2
        fits = [each for each in _fits(rates, degrees) if bills >= 2 * len(each[1]) + 3]
        error, slopes = min(
            fits, key=lambda fit: bills * np.log(max(fit[0], least)) + (1 + 2 * len(fit[1])) * np.log(bills)
        )
        parameters = 1 + 2 * len(slopes)
        scatter = float(np.sqrt(max(error, least) / len(months) * bills / (bills - parameters)))
        base = float(rates.mean() - sum(slope * degrees[row].mean() for row, slope in slopes))
        return Model(months, bills, scatter, parameters, base, slopes)

    def expected_rate(self, model: Model | None, month: int) -> float | None:
        if model is None or not 0 <= month < len(self) or not self.days[month]:
            return None
        if model.by_weather:
            rate = model.base + sum(slope * self._known_degrees[row, month] for row, slope in model.slopes)
            if rate < 0 and self._clean_rate[model.months].min() >= 0:
                return 0.0  # a line may pass below a summer of zeros
            return float(rate) if np.isfinite(rate) else None
        same = model.months[(model.months % 12 == month % 12) & (model.months != month)]
        return float(self._clean_rate[same[0]]) if len(same) else None

    def misses(self, model: Model, months: Whole) -> Floats:
        """In kWh a day, beyond what the months have in common: a constant, and a share of the expected."""
        expected = np.array([self.expected_rate(model, each) or 0 for each in months.tolist()])
        common, rates = np.c_[np.ones(len(months)), expected], self.kwh[months] / self.days[months]
        return np.asarray(rates - common @ np.linalg.lstsq(common, rates)[0])

    def against(self, model: Model | None, months: range) -> tuple[Whole, float, float]:
        """Those of the months that the model can speak of, their use, and what it expects of them."""
        rates = {month: rate for month in months if (rate := self.expected_rate(model, month)) is not None}
        told = np.array(list(rates), int)
        return told, float(self.kwh[told].sum()), float((self.days[told] * list(rates.values())).sum())


def _fits(rates: Floats, degrees: Floats) -> list[tuple[float, tuple[tuple[int, float], ...]]]:
    """The least squares with no side, with one and with both. A slope is never negative."""
    y, x = rates - rates.mean(), degrees - degrees.mean(axis=1, keepdims=True)
    total, gram, moments = float(np.sum(y * y)), np.einsum("in,jn->ij", x, x), (x * y).sum(axis=1)
    own = np.diagonal(gram)
    told = ((degrees > 0.5).sum(axis=1) >= 3) & (own > 1e-9)  # a slope needs a few months on it
    fits: list[tuple[float, tuple[tuple[int, float], ...]]] = [(total, ())]
    alone = np.where(told & (moments > 0), moments / np.maximum(own, 1e-9), 0)
    if alone[best := int(np.argmax(alone * moments))]:
        fits.append((total - alone[best] * moments[best], ((best, float(alone[best])),)))
    h, c = _HEATING, _COOLING + len(_BASES_F)
    determinant = own[h] * own[c] - gram[h, c] ** 2
    divisor = np.where(told[h] & told[c] & (determinant > 1e-6 * own[h] * own[c]), determinant, np.inf)
    heating = (moments[h] * own[c] - moments[c] * gram[h, c]) / divisor
    cooling = (moments[c] * own[h] - moments[h] * gram[h, c]) / divisor
    explained = np.where((heating > 0) & (cooling > 0), heating * moments[h] + cooling * moments[c], 0)
    if explained[best := int(np.argmax(explained))]:
        both = (int(h[best]), float(heating[best])), (int(c[best]), float(cooling[best]))
        fits.append((total - explained[best], both))
    return fits
