"""Modes over time as a list of steps, and as the signal in which a booking keeps them."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime
from itertools import pairwise
from typing import TypeVar

from gridshed.domain.events import ELECTRICITY_PRICE, SIMPLE, Event, Interval, Signal
from gridshed.domain.modes import Mode
from gridshed.domain.timekeeping import FOREVER, Span
from gridshed.errors import excerpt
from gridshed_ven.bookings import Booking
from gridshed_ven.site import Site

LOAD_DISPATCH = "LOAD_DISPATCH"

Value = TypeVar("Value", bound=float)
Steps = list[tuple[Span, Mode]]  # time that is in none of them is Normal


def steps_of(event: Event, levels: Signal | None) -> Steps:
    return [(span, Mode(int(level))) for span, level in event.timeline(levels) if level]


def clipped(steps: Iterable[tuple[Span, Value]], to: Span) -> list[tuple[Span, Value]]:
    return [(part, value) for span, value in steps if (part := span.overlap(to))]


def _combined(
    steps: Iterable[tuple[Span, Value]], choose: Callable[[Counter[Value]], Value | None]
) -> list[tuple[Span, Value]]:
    """In order, with equal neighbours joined. `choose` is given the values that hold at one time."""
    changes = sorted(
        change for span, value in steps for change in ((span.start, 1, value), (span.end, -1, value))
    )
    holding: Counter[Value] = Counter()
    joined: list[tuple[Span, Value]] = []
    for (start, count, value), (end, _, _) in pairwise(changes):
        holding[value] += count
        if not holding[value]:
            del holding[value]
        if start < end and holding and (chosen := choose(holding)) is not None:
            continues = joined and joined[-1][0].end == start and joined[-1][1] == chosen
            joined.append((Span(joined.pop()[0].start if continues else start, end), chosen))
    return joined


def highest(steps: Iterable[tuple[Span, Value]]) -> list[tuple[Span, Value]]:
    """Where steps overlap, the highest."""
    return _combined(steps, max)


def lowest(timelines: Sequence[Steps]) -> Steps:
    """At each time, the mode that all of them reach. None has overlaps of its own."""
    return _combined(
        (step for steps in timelines for step in steps),
        lambda holding: min(holding) if holding.total() == len(timelines) else None,
    )


def as_signal(start: datetime, steps: Steps) -> Signal | None:
    """None if they shed nothing. It ends in Normal, since an open-ended event holds its last value."""
    intervals, reached_s = [], 0
    for span, mode in highest(step for step in clipped(steps, Span(start, FOREVER)) if step[1]):
        for edge, level in ((span.start, Mode.NORMAL), (span.end, mode)):
            if (edge_s := int((edge - start).total_seconds())) > reached_s:
                intervals.append(Interval(edge_s - reached_s, float(level)))
                reached_s = edge_s
    return Signal(SIMPLE, "level", (*intervals, Interval(0, 0.0))) if intervals else None


def needs_levels(event: Event) -> bool:
    """Whether its modes are ours to choose."""
    return not event.test and not event.signal(SIMPLE, "level")


def price_fault(signal: Signal, site: Site) -> str | None:
    """Why a price moves nothing here, if it does not."""
    if not (site.prices or site.has_price_bands):
        return "the site file has no [prices]"
    ours = site.price_currency
    if signal.currency and signal.currency != ours:
        whose = "[prices]" if site.prices else "the site"
        return f"its prices are in {excerpt(signal.currency)}, and those of {whose} in {ours}"
    return None


def prices_for(booking: Booking, strategy: str, currency: str) -> Iterator[tuple[Span, float]]:
    """Those that a strategy's dead bands go by."""
    event = booking.event
    if event.test:
        return
    for signal, scope in zip(event.signals, booking.signal_scopes, strict=True):
        is_ours = (not scope or strategy in scope) and (signal.currency or currency) == currency
        if is_ours and (signal.name, signal.type) == (ELECTRICITY_PRICE, "price"):
            for span, price in event.timeline(signal):
                yield from ((part, price) for part in span.without(booking.gaps))
            return


def moved_by_prices(booking: Booking, site: Site, since: datetime) -> tuple[str, ...]:
    """The points for whose dead bands an event has a low or a high price, whatever is decided."""
    return tuple(
        point.name
        for strategy in site.strategies
        for point in strategy.points
        if (bands := point.dead_bands)
        and any(
            span.end > since and bands.is_cheap(price) is not None
            for span, price in prices_for(booking, strategy.name, site.price_currency)
        )
    )


def why_idle(event: Event, site: Site) -> str | None:
    """Why an event can shed nothing here, whatever its values."""
    if event.test:
        return "it is a test"
    faults = [price_fault(each, site) if each.name == ELECTRICITY_PRICE else None for each in event.signals]
    return faults[0] if faults and all(faults) else None
