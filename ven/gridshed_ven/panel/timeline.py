"""The modes that events ask for, and those that the building goes into."""

import asyncio
from collections.abc import Iterable
from itertools import groupby, pairwise

from gridshed.domain.modes import Mode
from gridshed.domain.timekeeping import Span, merged
from gridshed_ven.bookings import Booking
from gridshed_ven.manager.selections import SHED_MODES
from gridshed_ven.plan import Layout, Plan

Modes = list[tuple[Span, Mode]]


def asked(plan: Plan, booking: Booking) -> Modes:
    """Whatever is decided. Where strategies differ, the highest."""
    steps: Modes = []
    for mode in reversed(SHED_MODES):
        higher = [span for span, _ in steps]
        steps += [(part, mode) for span in plan.times_in([mode], booking) for part in span.without(higher)]
    return sorted(steps, key=lambda step: step[0].start)


async def followed(plan: Plan, layout: Layout, during: Span, event_id: str | None = None) -> Modes:
    """The highest mode that any point is in, for that event or for any."""
    steps = []
    for start, end in pairwise([*plan.changes_within(during), during.end]):
        await asyncio.sleep(0)  # a day can have hundreds of ticks, and control must not wait for them all
        modes = [
            order.mode
            for name in layout or [None]
            if (order := plan.order(name, start)).event and order.mode
            if event_id in (None, order.event.id)
            if any(plan.mode(name, start, point) for point in layout.get(name or "", [None]))
        ]
        if modes and start < end:
            steps.append((Span(start, end), max(modes)))
    return _joined(steps)


def _joined(steps: Iterable[tuple[Span, Mode]]) -> Modes:
    runs = groupby(steps, key=lambda step: step[1])
    return [(span, mode) for mode, run in runs for span in merged(span for span, _ in run)]
