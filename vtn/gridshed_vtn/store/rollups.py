"""Readings over longer steps. Energy is summed, anything else is averaged by time, and a gap stays a gap."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from heapq import heappop, heappush
from itertools import pairwise
from math import fsum
from operator import le, mul, sub, truediv
from statistics import fmean
from typing import NamedTuple

from gridshed_vtn.store import series as columns
from gridshed_vtn.store.series import DAY, SECOND, Sample, Series

ENERGY = "kWh"
QUARTER = 900 * SECOND
LONGEST_READING = DAY  # a longer one says too little about any step


class Step(NamedTuple):
    start: int
    covered_s: float  # 0: it rests on moments' values
    value: float


class _Pieces(NamedTuple):
    """In order, and none overlaps another."""

    starts: Sequence[int]
    ends: Sequence[int]
    levels: Sequence[float]  # of energy, for each microsecond


def in_steps(series: Series, start: int, end: int, step: int) -> Iterator[Step]:
    """A reading that lies in several steps is shared among them by time."""
    pieces, is_energy = _pieces(series), series.name.unit == ENERGY
    for begin in _steps_reached(series, start, end, step):
        stop = min(begin + step, end)
        own = slice(bisect_right(pieces.ends, begin), bisect_left(pieces.starts, stop))
        if lengths := [*map(sub, pieces.ends[own], pieces.starts[own])]:
            lengths[0] -= max(begin - pieces.starts[own.start], 0)
            lengths[-1] -= max(pieces.ends[own.stop - 1] - stop, 0)
            amount, covered = fsum(map(mul, pieces.levels[own], lengths)), sum(lengths)
            yield Step(begin, covered / SECOND, amount if is_energy else amount / covered)
        elif (within := series.starting_in(begin, stop)) and not any(within.durations_s):
            yield Step(begin, 0, fsum(within.values) if is_energy else fmean(within.values))


def last_in_steps(register: Series, start: int, end: int, step: int) -> Iterator[Step]:
    """A running total is neither summed nor averaged."""
    for begin in _steps_reached(register, start, end, step):
        if within := register.starting_in(begin, min(begin + step, end)):
            yield Step(begin, 0, within.values[-1])


def _steps_reached(series: Series, start: int, end: int, step: int) -> range:
    first = start + max(series.starts[0] - start, 0) // step * step
    return range(first, min(end, series.starts[-1] + max(series.durations_s) * SECOND + 1), step)


def _pieces(series: Series) -> _Pieces:
    if not 0 < min(series.durations_s) <= max(series.durations_s) <= LONGEST_READING // SECOND:
        lasting = [each for each in series.samples if 0 < each[1] <= LONGEST_READING // SECOND]
        return _pieces(columns.of(series.name, lasting)) if lasting else _Pieces((), (), ())
    ends, levels = series.ends, series.values
    if series.name.unit == ENERGY:
        levels = [*map(truediv, levels, map(sub, ends, series.starts))]
    pieces = _Pieces(series.starts, ends, levels)
    return pieces if _are_apart(series.starts, ends) else _finest(pieces)


def _are_apart(starts: Sequence[int], ends: Sequence[int]) -> bool:
    return all(map(le, ends, starts[1:]))


def _finest(overlapping: _Pieces) -> _Pieces:
    """A point may be asked for at two granularities. At each time, the shortest reading counts."""
    found, waiting = [], [*zip(*overlapping, strict=True)][::-1]
    running: list[tuple[int, int, float]] = []
    for begin, stop in pairwise(sorted({*overlapping.starts, *overlapping.ends})):
        while waiting and waiting[-1][0] <= begin:
            start, end, level = waiting.pop()
            heappush(running, (end - start, end, level))
        while running and running[0][1] <= begin:
            heappop(running)
        if running:
            found.append((begin, stop, running[0][2]))
    return _Pieces._make(zip(*found, strict=True))


def rolled_up(series: Series) -> Series | None:
    """Readings that follow one another within a quarter of an hour become one.

    None if that would change nothing, or could change the energy.
    """
    is_energy = series.name.unit == ENERGY
    if not (all(series.durations_s) and _are_apart(series.starts, series.ends)):
        return None
    if is_energy and _may_be_a_register(series.values):
        return None
    runs: list[list[Sample]] = []
    reached = None
    for sample, end in zip(series.samples, series.ends, strict=True):
        if sample[0] == reached and (end - 1) // QUARTER == runs[-1][0][0] // QUARTER:
            runs[-1].append(sample)
        else:
            runs.append([sample])
        reached = end
    if len(runs) == len(series.starts):
        return None
    return columns.of(series.name, (_as_one(run, is_energy) for run in runs))


def _as_one(run: Sequence[Sample], is_energy: bool) -> Sample:
    starts, durations_s, values = zip(*run, strict=True)
    return starts[0], sum(durations_s), fsum(values) if is_energy else fmean(values, durations_s)


def _may_be_a_register(values: Sequence[float]) -> bool:
    """Whatever the VEN calls it. Use falls about as often as it rises, and a running total hardly ever."""
    moves: list[float] = [*map(sub, values[1:], values)]
    rises, falls = sum(move > 0 for move in moves), sum(move < 0 for move in moves)
    return rises > 0 and falls <= max(rises / 20, 1)


def beside_rollups(rollups: Sequence[Sample], late: Sequence[Sample]) -> tuple[list[Sample], list[Sample]]:
    """What counts, and what is set aside, when readings come for a day whose originals are gone.

    They fill its gaps, and replace each roll-up that they cover. One that covers only a part of a roll-up
    may be in it already.
    """
    counted = sorted(late)
    while True:
        covered = _Cover(counted)
        standing = [each for each in rollups if not covered.includes(each)]
        taken = _Cover(standing)
        fitting = [each for each in counted if not taken.overlaps(each)]
        if len(fitting) == len(counted):
            return standing + counted, sorted(set(late) - set(counted))
        counted = fitting


class _Cover:
    """The time that some readings cover."""

    def __init__(self, samples: Sequence[Sample]) -> None:
        self._starts: list[int] = []
        self._ends: list[int] = []
        for start, duration_s, _ in sorted(each for each in samples if each[1]):
            if self._ends and start <= self._ends[-1]:
                self._ends[-1] = max(self._ends[-1], start + duration_s * SECOND)
            else:
                self._starts.append(start)
                self._ends.append(start + duration_s * SECOND)

    def includes(self, sample: Sample) -> bool:
        place = bisect_right(self._starts, sample[0]) - 1
        return place >= 0 and self._ends[place] >= sample[0] + sample[1] * SECOND

    def overlaps(self, sample: Sample) -> bool:
        place = bisect_right(self._ends, sample[0])
        return place < len(self._ends) and self._starts[place] < sample[0] + max(sample[1] * SECOND, 1)
