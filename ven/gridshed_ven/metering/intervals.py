"""Turns a stream of samples into interval means. Time that no samples cover stays unknown."""

from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo

from gridshed.domain.timekeeping import Span
from gridshed_ven.grid import on_grid
from gridshed_ven.state import Reading

_ENOUGH_COVERAGE = 0.75
_LONGEST_RECORDED_GAP = timedelta(days=1)


def interval_around(moment: datetime, length: timedelta, zone: tzinfo) -> Span:
    start = on_grid(moment, length, zone)
    return Span(start, start + length)


@dataclass
class IntervalBuilder:
    """With `counter`, samples are kWh so far and the means are kW."""

    length: timedelta
    zone: tzinfo
    counter: bool = False
    open: Span | None = None
    _last: tuple[datetime, float] | None = None
    _counter_fell: bool = False
    _total: float = 0.0
    _covered_s: float = 0.0

    def add(self, at: datetime, value: float) -> list[Reading]:
        """Take a sample, and return the intervals that it completes."""
        last, self._last = self._last, (at, value)
        if self.open is None or last is None or not timedelta(0) <= at - last[0] <= _LONGEST_RECORDED_GAP:
            self._begin(at)
            return []
        between = Span(last[0], at)
        mean = self._mean(between, last[1], value)
        completed: list[Reading] = []
        while True:
            if mean is not None and (part := between.overlap(self.open)):
                self._total += mean * part.seconds
                self._covered_s += part.seconds
            if at < self.open.end:
                return completed
            known = self._covered_s >= _ENOUGH_COVERAGE * self.open.seconds
            completed.append((self.open, self._total / self._covered_s if known else None))
            self._begin(self.open.end)

    def _begin(self, moment: datetime) -> None:
        self.open, self._total, self._covered_s = interval_around(moment, self.length, self.zone), 0.0, 0.0

    def _mean(self, between: Span, first: float, second: float) -> float | None:
        length_s = self.length.total_seconds()
        if not self.counter:
            return (first + second) / 2 if between.seconds <= length_s / 2 else None
        # A fall is a reset, a rollover or a glitch; after a glitch, the leap back is no use either.
        suspect, self._counter_fell = (
            self._counter_fell,
            second < first or (self._counter_fell and second == first),
        )
        if suspect or self._counter_fell or not 0 < between.seconds <= 2 * length_s:
            return None
        return (second - first) * 3600 / between.seconds
