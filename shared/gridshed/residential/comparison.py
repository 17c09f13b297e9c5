"""The statistics by which an ensemble is held against its observations. They add up home by home."""

from dataclasses import dataclass, field

import numpy as np

from gridshed.residential.sources import Source
from gridshed.series.screening import Floats

STATISTICS = ("mean", "variance", "skew", "kurtosis", "minimum", "maximum", "sum")
_BINS_TO_THE_TOP, _BELOW, _ABOVE = 2000, 1, 2  # the range counted, in tops


@dataclass
class Tally:
    """Each series weighs the same, however many gaps it has."""

    top_kw: float
    homes: list[tuple[float, ...]] = field(default_factory=list)  # each one's STATISTICS
    sums: dict[str, Floats] = field(default_factory=dict)
    copies: int = 0  # homes that stayed much like their source, or a shift of it

    def count(self, kw: Floats, source: Source) -> None:
        known = kw[np.isfinite(kw)]
        mean = float(known.mean())
        squares = (known - mean) ** 2
        central = [float(each.mean()) for each in (squares, squares * (known - mean), squares * squares)]
        self.homes.append(
            (mean, *_shape(*central), known.min(), known.max(), mean * len(kw) * source.step_s / 3600)
        )
        bins = (
            np.ceil(known * (_BINS_TO_THE_TOP / self.top_kw) - 1e-6).astype(int) + _BELOW * _BINS_TO_THE_TOP
        )
        size = (_BELOW + _ABOVE) * _BINS_TO_THE_TOP + 1
        rest, centred = np.nan_to_num(kw - mean), squares.sum()
        own = {
            "moments": _about_zero(mean, *central),
            "histogram": np.bincount(np.clip(bins, 0, size - 1), minlength=size) / len(known),
            "daily": source.daily_shape(kw),
            "shares": np.array([np.mean((known >= 0) & (known <= source.off_kw)), np.mean(known < 0)]),
            "lag_one": np.array([rest[1:] @ rest[:-1] / centred if centred else 0]),
        }
        self._add(own)

    def merge(self, other: "Tally") -> None:
        self.homes += other.homes
        self.copies += other.copies
        self._add(other.sums)

    def _add(self, sums: dict[str, Floats]) -> None:
        self.sums = {name: self.sums.get(name, 0) + values for name, values in sums.items()}

    def mean_of(self, name: str) -> Floats:
        return self.sums[name] / len(self.homes)

    def distribution(self) -> tuple[Floats, Floats]:
        """kW, and the share of readings up to that."""
        shares = np.cumsum(self.mean_of("histogram"))
        return (np.arange(len(shares)) / _BINS_TO_THE_TOP - _BELOW) * self.top_kw, shares

    def percentile(self, percent: float) -> float:
        kw, shares = self.distribution()
        return float(kw[np.searchsorted(shares, percent / 100)])

    def figures(self, observed: "Tally") -> dict[str, float | None]:
        """Of all its readings together."""
        first, second, third, fourth = self.mean_of("moments").tolist()
        central = (
            max(second - first**2, 0),
            third - 3 * first * second + 2 * first**3,
            fourth - 4 * first * third + 6 * first**2 * second - 3 * first**4,
        )
        homes, (off, negative) = np.array(self.homes), self.mean_of("shares").tolist()
        whole = first, *_shape(*central), homes[:, 4].min(), homes[:, 5].max(), homes[:, 6].mean()
        shapes = self.mean_of("daily"), observed.mean_of("daily")
        apart = np.cumsum(self.mean_of("histogram") - observed.mean_of("histogram"))
        return {
            **dict(zip(STATISTICS, map(float, whole), strict=True)),
            "p99": self.percentile(99),
            "off_share": off,
            "negative_share": negative,
            "distribution_distance": float(np.abs(apart).max()),
            "daily_shape_correlation": float(np.corrcoef(np.array(shapes)).reshape(2, 2)[0, 1])
            if all(np.ptp(each) > 1e-12 for each in shapes)
            else None,
            "lag_one": float(self.mean_of("lag_one")[0]),
            "spread_between_homes": float(homes[:, 0].std() / first) if first else 0,
        }


def _shape(second: float, third: float, fourth: float) -> tuple[float, float, float]:
    """Variance, skew, and kurtosis, which is 3 for a bell."""
    return (second, third / second**1.5, fourth / second**2) if second > 1e-15 else (0, 0, 0)


def _about_zero(mean: float, second: float, third: float, fourth: float) -> Floats:
    """Since only those moments can be added."""
    return np.array(
        [
            mean,
            second + mean**2,
            third + 3 * mean * second + mean**3,
            fourth + 4 * mean * third + 6 * mean**2 * second + mean**4,
        ]
    )
