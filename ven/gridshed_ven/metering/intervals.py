"""Turns a stream of samples into interval means. Time that no samples cover stays unknown."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta, tzinfo
from statistics import median
from typing import NamedTuple

from gridshed.domain.timekeeping import Span
from gridshed_ven.grid import on_grid
from gridshed_ven.state import Reading

_ENOUGH_COVERAGE = 0.75
_LONGEST_RECORDED_GAP = timedelta(days=1)
_LEAP = 3  # times the counter's usual step


class Sample(NamedTuple):
    at: datetime
    value: float
    follows: bool = True  # False: nothing is known of the time since the sample before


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
    steps: list[float] = field(default_factory=list)
    fell: bool = False
    count_was_fresh: bool = False

    def mean_kw(self, kwh: float, since_move_s: float, since_sample_s: float) -> float | None:
        # A fall is a reset, a rollover or a glitch; after a glitch, the leap back is no use either.
        suspect, self.fell = self.fell or kwh <= 0, kwh < 0 or (self.fell and kwh == 0)
        watched = 0 < since_sample_s <= self.longest_bridge_s
        # A count that we did not see arrive, and that then stood still, may be of any age.
        stale = since_move_s > since_sample_s and not self.count_was_fresh
        leapt = since_move_s > self.longest_bridge_s and kwh > _LEAP * median(self.steps or [0])
        self.count_was_fresh = watched and kwh > 0
        if suspect or not watched:
            return None
        self.steps = [*self.steps[-31:], kwh]
        return None if stale or leapt else kwh * 3600 / since_move_s


@dataclass
class Progress:
    """How far an `IntervalBuilder` has got, which is all that it needs to go on after a restart."""

    moves: _Counter
    open: Span
    last: Sample  # up to which time is accounted for
    sampled: datetime
    total: float = 0.0
    covered_s: float = 0.0


@dataclass
class IntervalBuilder:
    """With `counter`, samples are kWh so far and the means are kW; intervals wait for it to move."""

    length: timedelta
    zone: tzinfo
    counter: bool = False
    progress: Progress | None = None

    def add(self, at: datetime, value: float, follows: bool = True) -> list[Reading]:
        """Take a sample, and return the intervals that it completes."""
        so_far, fresh = self.progress, _Counter(2 * self.length.total_seconds())
        if not (so_far and timedelta(0) <= at - so_far.sampled <= _LONGEST_RECORDED_GAP):
            self.progress = Progress(fresh, self._around(at), Sample(at, value), at)
            return []
        silence, so_far.sampled = at - so_far.sampled, at
        between, previous = Span(so_far.last.at, at), so_far.last.value
        if not follows:
            mean, so_far.moves = None, fresh
        elif not self.counter:
            mean = (previous + value) / 2 if silence <= self.length / 2 else None
        elif value == previous and at - between.start < _LONGEST_RECORDED_GAP:
            return []
        else:
            mean = so_far.moves.mean_kw(value - previous, between.seconds, silence.total_seconds())
        so_far.last = Sample(at, value)
        return self._spread(so_far, mean, between)

    def _spread(self, so_far: Progress, mean: float | None, between: Span) -> list[Reading]:
        completed: list[Reading] = []
        while True:
            if mean is not None and (part := between.overlap(so_far.open)):
                so_far.total += mean * part.seconds
                so_far.covered_s += part.seconds
            if between.end < so_far.open.end:
                return completed
            known = so_far.covered_s >= _ENOUGH_COVERAGE * so_far.open.seconds
            completed.append((so_far.open, so_far.total / so_far.covered_s if known else None))
            so_far.open, so_far.total, so_far.covered_s = self._around(so_far.open.end), 0.0, 0.0

    def _around(self, moment: datetime) -> Span:
        return interval_around(moment, self.length, self.zone)
