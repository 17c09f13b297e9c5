"""Turns a stream of samples into interval means. Time that no samples cover stays unknown."""

from collections import deque
from dataclasses import dataclass, field
from datetime import datetime, timedelta, tzinfo
from statistics import median

from gridshed.domain.timekeeping import Span
from gridshed_ven.grid import on_grid
from gridshed_ven.state import Reading

_ENOUGH_COVERAGE = 0.75
_LONGEST_RECORDED_GAP = timedelta(days=1)
_LEAP = 3  # times the counter's usual step


def interval_around(moment: datetime, length: timedelta, zone: tzinfo) -> Span:
    start = on_grid(moment, length, zone)
    return Span(start, start + length)


@dataclass
class _Counter:
    """Judges each move of a kWh counter.

    A counter stands still when there is no load, when it counts in coarse steps, and when a gateway
    keeps answering with its last count. Only the next move tells which: a frozen counter leaps.
    """

    longest_bridge_s: float
    _steps: deque[float] = field(default_factory=lambda: deque(maxlen=32))
    _fell: bool = False
    _count_was_fresh: bool = False

    def mean_kw(self, kwh: float, since_move_s: float, since_sample_s: float) -> float | None:
        # A fall is a reset, a rollover or a glitch; after a glitch, the leap back is no use either.
        suspect, self._fell = self._fell or kwh <= 0, kwh < 0 or (self._fell and kwh == 0)
        watched = 0 < since_sample_s <= self.longest_bridge_s
        # A count that we did not see arrive, and that then stood still, may be of any age.
        stale = since_move_s > since_sample_s and not self._count_was_fresh
        leapt = since_move_s > self.longest_bridge_s and kwh > _LEAP * median(self._steps or [0])
        self._count_was_fresh = watched and kwh > 0
        if suspect or not watched:
            return None
        self._steps.append(kwh)
        return None if stale or leapt else kwh * 3600 / since_move_s


@dataclass
class IntervalBuilder:
    """With `counter`, samples are kWh so far and the means are kW; intervals wait for it to move."""

    length: timedelta
    zone: tzinfo
    counter: bool = False
    open: Span | None = None
    _last: tuple[datetime, float] | None = None  # the sample up to which time is accounted for
    _sampled: datetime | None = None
    _total: float = 0.0
    _covered_s: float = 0.0

    def __post_init__(self) -> None:
        self._moves = _Counter(2 * self.length.total_seconds())

    def add(self, at: datetime, value: float) -> list[Reading]:
        """Take a sample, and return the intervals that it completes."""
        sampled, self._sampled = self._sampled, at
        if not (
            self.open and self._last and sampled and timedelta(0) <= at - sampled <= _LONGEST_RECORDED_GAP
        ):
            self._last, self._moves = (at, value), _Counter(self._moves.longest_bridge_s)
            self._begin(at)
            return []
        between, previous = Span(self._last[0], at), self._last[1]
        if not self.counter:
            mean = (previous + value) / 2 if at - sampled <= self.length / 2 else None
        elif value == previous and at - between.start < _LONGEST_RECORDED_GAP:
            return []
        else:
            mean = self._moves.mean_kw(value - previous, between.seconds, (at - sampled).total_seconds())
        self._last = (at, value)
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
