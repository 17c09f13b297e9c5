"""A measured event: load against baseline, and the figures that follow from them."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta

from gridshed.domain.timekeeping import Span


@dataclass(frozen=True, slots=True)
class MeasuredInterval:
    """Mean powers over one meter interval, or over the part of it that was in shed. None: unknown."""

    start: datetime
    duration_s: int
    actual_kw: float | None
    baseline_kw: float | None
    low_kw: float | None
    high_kw: float | None
    savings: float | None

    @property
    def span(self) -> Span:
        return Span(self.start, self.start + timedelta(seconds=self.duration_s))

    @property
    def shed_kw(self) -> float | None:
        if self.actual_kw is None or self.baseline_kw is None:
            return None
        return self.baseline_kw - self.actual_kw


@dataclass(frozen=True, slots=True)
class Performance:
    """One baseline's verdict. Intervals without a reading count for nothing, never as a saving."""

    method: str
    intervals: tuple[MeasuredInterval, ...]
    currency: str

    @property
    def _known(self) -> list[MeasuredInterval]:
        return [interval for interval in self.intervals if interval.shed_kw is not None]

    @property
    def measured_s(self) -> int:
        return sum(interval.duration_s for interval in self._known)

    @property
    def coverage(self) -> float:
        """The share of the event's time that has both a reading and a baseline."""
        return self.measured_s / sum(interval.duration_s for interval in self.intervals)

    def _mean(self, power_kw: Callable[[MeasuredInterval], float | None]) -> float:
        return sum((power_kw(each) or 0) * each.duration_s for each in self._known) / self.measured_s

    @property
    def actual_kw(self) -> float:
        return self._mean(lambda interval: interval.actual_kw)

    @property
    def baseline_kw(self) -> float:
        return self._mean(lambda interval: interval.baseline_kw)

    @property
    def avg_kw_shed(self) -> float:
        return self.baseline_kw - self.actual_kw

    @property
    def shed_band_kw(self) -> tuple[float, float] | None:
        """The mean shed with the baseline at either edge of its 90 % band throughout."""
        if any(each.low_kw is None or each.high_kw is None for each in self._known):
            return None
        low_kw, high_kw = self._mean(lambda each: each.low_kw), self._mean(lambda each: each.high_kw)
        return low_kw - self.actual_kw, high_kw - self.actual_kw

    @property
    def kwh_reduction(self) -> float:
        return self.avg_kw_shed * self.measured_s / 3600

    @property
    def savings(self) -> float | None:
        """Energy cost avoided, if every measured interval has a price. Rebound is not subtracted."""
        amounts = [interval.savings for interval in self._known if interval.savings is not None]
        return sum(amounts) if len(amounts) == len(self._known) else None

    def figures(self) -> dict[str, object]:
        """The summary as the API and `--json` give it."""
        band, savings = self.shed_band_kw, self.savings
        return {
            "method": self.method,
            "avg_kw_shed": round(self.avg_kw_shed, 3),
            "shed_low_kw": band and round(band[0], 3),
            "shed_high_kw": band and round(band[1], 3),
            "kwh_reduction": round(self.kwh_reduction, 3),
            "baseline_kw": round(self.baseline_kw, 3),
            "actual_kw": round(self.actual_kw, 3),
            "coverage": round(self.coverage, 3),
            "savings": None if savings is None else round(savings, 2),
            "currency": None if savings is None else self.currency,
        }
