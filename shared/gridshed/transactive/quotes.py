"""The provider's prices for forward intervals, from a program's (section 7.1)."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime, timedelta, tzinfo
from functools import cached_property
from statistics import fmean
from typing import NamedTuple

from gridshed.domain.timekeeping import Span, merged
from gridshed.series.spans import overlapping
from gridshed.transactive.blocks import Length, blocks_over

LOOKS_BACK = timedelta(days=7)
DEAREST = 100_000  # per kWh; a price beyond it is taken for a mistake, and counts as unknown


class Quote(NamedTuple):
    price: float
    estimated: bool


class PriceCurve:
    """Where a price is not known, it is estimated as the mean of that hour of the day, of late."""

    def __init__(self, prices: Sequence[tuple[Span, float]], zone: tzinfo) -> None:
        """`prices` are in order."""
        self._prices = [(span, price) for span, price in prices if abs(price) <= DEAREST]
        self._spans, self._zone = [span for span, _ in self._prices], zone

    def known(self, span: Span) -> float | None:
        """The mean by time, if all of `span` has a price."""
        total, unknown = self._priced(span)
        return None if unknown else total / span.seconds

    def quote(self, span: Span) -> Quote | None:
        total, unknown = self._priced(span)
        for gap in unknown:
            if gap.seconds > 86_400 * 2 and len(self._usual) == 24:
                total += fmean(self._usual.values()) * gap.seconds
                continue
            for hour, seconds in self._hours(gap):
                if hour not in self._usual:
                    return None
                total += self._usual[hour] * seconds
        return Quote(total / span.seconds, bool(unknown))

    def _priced(self, span: Span) -> tuple[float, list[Span]]:
        places = overlapping(self._spans, span)
        found = self._prices[places.start : places.stop]
        parts = [(part, price) for priced, price in found if (part := priced.overlap(span))]
        return sum(part.seconds * price for part, price in parts), span.without(merged(p for p, _ in parts))

    @cached_property
    def _usual(self) -> dict[int, float]:
        sums: defaultdict[int, list[float]] = defaultdict(lambda: [0.0, 0.0])
        for span, price in self._prices:
            for hour, seconds in self._hours(span):
                sums[hour][0] += price * seconds
                sums[hour][1] += seconds
        return {hour: total / seconds for hour, (total, seconds) in sums.items()}

    def _hours(self, span: Span) -> list[tuple[int, float]]:
        return [
            (self._hour_of(part.start), part.seconds)
            for block in blocks_over(Length.HOUR, span, self._zone)
            if (part := block.span.overlap(span))
        ]

    def _hour_of(self, moment: datetime) -> int:
        return moment.astimezone(self._zone).hour
