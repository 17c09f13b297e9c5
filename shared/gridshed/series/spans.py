"""Searching spans that are in order and do not overlap one another."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from operator import attrgetter

from gridshed.domain.timekeeping import Span


def overlapping(spans: Sequence[Span], span: Span) -> range:
    """The indexes of those that share some time with `span`."""
    first = bisect_right(spans, span.start, key=attrgetter("end"))
    return range(first, bisect_left(spans, span.end, lo=first, key=attrgetter("start")))
