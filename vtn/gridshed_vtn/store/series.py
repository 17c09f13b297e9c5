"""One point's readings as columns, which are quick to add up and small when packed."""

import struct
import zlib
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime, timedelta
from itertools import accumulate, chain
from operator import lt, sub
from typing import Any, NamedTuple

from gridshed.domain.timekeeping import Span
from gridshed_vtn.store.tables.base import microseconds

SECOND = 10**6  # times are microseconds since 1970, as they are stored
DAY = 86_400 * SECOND
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class Name(NamedTuple):
    point: str
    specifier_id: str
    unit: str


Sample = tuple[int, int, float]  # start, duration in seconds, value


class Series(NamedTuple):
    """Never empty, and in the order of start and duration."""

    name: Name
    starts: Sequence[int]
    durations_s: Sequence[int]
    values: Sequence[float]

    @property
    def samples(self) -> Iterator[Sample]:
        return zip(self.starts, self.durations_s, self.values, strict=True)

    @property
    def ends(self) -> list[int]:
        return [start + length * SECOND for start, length in zip(self.starts, self.durations_s, strict=True)]

    def starting_in(self, start: int, end: int) -> "Series | None":
        own = slice(bisect_left(self.starts, start), bisect_left(self.starts, end))
        found = Series(self.name, self.starts[own], self.durations_s[own], self.values[own])
        return found if found.starts else None

    def by_step(self, step: int) -> Iterator[tuple[int, "Series"]]:
        """Those that start in each step, with the start of the step."""
        rest = 0
        while rest < len(self.starts):
            start = self.starts[rest] // step * step
            own = slice(rest, rest := bisect_left(self.starts, start + step, rest))
            yield start, Series(self.name, self.starts[own], self.durations_s[own], self.values[own])


def ticks(moment: datetime) -> int:
    return microseconds(moment) or 0


def moment(ticks: int) -> datetime:
    return _EPOCH + timedelta(microseconds=ticks)


def edges(span: Span) -> tuple[int, int]:
    return ticks(span.start), ticks(span.end)


def of(name: Name, samples: Iterable[Sample]) -> Series:
    starts, durations_s, values = zip(*sorted(samples), strict=True)
    return Series(name, starts, durations_s, values)


def gathered(rows: Iterable[Sequence[Any]]) -> list[Series]:
    """Each row is the fields of a name and then those of a sample. There may be millions."""
    found: defaultdict[tuple[str, str, str], list[Any]] = defaultdict(list)
    for point, specifier_id, unit, start, duration_s, value in rows:
        found[point, specifier_id, unit] += start, duration_s, value
    unsorted = (Series(Name(*name), flat[::3], flat[1::3], flat[2::3]) for name, flat in found.items())
    return [
        each if all(map(lt, each.starts, each.starts[1:])) else of(each.name, each.samples)
        for each in unsorted
    ]


def joined(parts: Sequence[Series]) -> Series:
    """They follow one another."""
    names, starts, durations_s, values = zip(*parts, strict=True)
    return Series(names[0], [*chain(*starts)], [*chain(*durations_s)], [*chain(*values)])


def packed(series: Series) -> bytes:
    """Without loss. Each start is given by its distance from the one before, which seldom changes."""
    distances = map(sub, series.starts, chain((0,), series.starts))
    return zlib.compress(
        struct.pack(_layout(len(series.starts)), *distances, *series.durations_s, *series.values)
    )


def unpacked(name: Name, size: int, data: bytes) -> Series:
    figures = struct.unpack(_layout(size), zlib.decompress(data))
    return Series(name, [*accumulate(figures[:size])], figures[size : 2 * size], figures[2 * size :])


def _layout(size: int) -> str:
    return f"<{2 * size}q{size}d"
