"""The usual course of a quantity through the week, from its readings."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime, timedelta, tzinfo
from statistics import fmean

from gridshed.domain.timekeeping import Span

_HOUR, _LONG = timedelta(hours=1), timedelta(days=14)


class Pattern:
    """Means by local hour, for workdays and weekends apart. One kind of day stands in for the other."""

    def __init__(self, readings: Iterable[tuple[Span, float | None]], zone: tzinfo) -> None:
        self._zone = zone
        found = defaultdict(list)
        for span, value in readings:
            if value is not None:
                found[self._slot(span.start)].append(value)
        means = {slot: fmean(values) for slot, values in found.items()}
        self._means = {(not weekend, hour): mean for (weekend, hour), mean in means.items()} | means

    def at(self, moment: datetime) -> float | None:
        return self._means.get(self._slot(moment))

    def mean(self, span: Span) -> float | None:
        """None unless every hour of it is known. Over a month or a year, that of a whole week."""
        length = _LONG / 2 if span.end - span.start > _LONG else span.end - span.start
        values = [self.at(span.start + n * _HOUR) for n in range(max(length // _HOUR, 1))]
        known = [each for each in values if each is not None]
        return fmean(known) if len(known) == len(values) else None

    def _slot(self, moment: datetime) -> tuple[bool, int]:
        local = moment.astimezone(self._zone)
        return local.weekday() >= 5, local.hour
