"""A position: at each moment, the sum of the intervals that contain it (section 2.4)."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from fractions import Fraction
from itertools import accumulate

from gridshed.domain.timekeeping import Span
from gridshed.transactive.blocks import Block


class Position:
    """Its arithmetic is exact."""

    def __init__(self, parts: Iterable[tuple[Block, Decimal]] = ()) -> None:
        """Each part is so many kJ, at a constant power."""
        self._changes: defaultdict[datetime, Fraction] = defaultdict(Fraction)
        self._steps: tuple[list[datetime], list[Fraction]] | None = None
        for block, kj in parts:
            self.add(block, kj)

    def add(self, block: Block, kj: Decimal) -> None:
        kw = Fraction(kj) / block.seconds
        self._changes[block.start] += kw
        self._changes[block.end] -= kw
        self._steps = None

    def steps(self, span: Span) -> Iterator[tuple[Span, Fraction]]:
        """Its kW through all of `span`."""
        if self._steps is None:
            edges = sorted(self._changes)
            self._steps = edges, [Fraction(), *accumulate(self._changes[each] for each in edges)]
        (edges, levels), start = self._steps, span.start
        place = bisect_right(edges, start)
        while start < span.end:
            end = min(edges[place], span.end) if place < len(edges) else span.end
            yield Span(start, end), levels[place]
            start, place = end, place + 1

    def kj(self, span: Span) -> Fraction:
        return sum((kw * Fraction(part.seconds) for part, kw in self.steps(span)), Fraction())

    def mean_kw(self, span: Span) -> float:
        return float(self.kj(span)) / span.seconds


@dataclass(frozen=True, kw_only=True)
class Standing(Block):
    """One interval of a party's position, beside its meter."""

    forward_kwh: Decimal
    balancing_kwh: Decimal
    position_kwh: Decimal
    metered_kwh: Decimal | None  # None: not all of it has been metered
