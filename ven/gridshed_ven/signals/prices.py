"""The pure rules by which prices select modes."""

from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta, tzinfo
from itertools import pairwise

from gridshed.domain.events import Event, Signal
from gridshed.domain.modes import Mode
from gridshed.domain.planning import NOTHING_SPENT, Planner, Spent
from gridshed.domain.programs import Limits
from gridshed.domain.thresholds import Caps, Thresholds
from gridshed.domain.timekeeping import Span, local_day, local_month
from gridshed_ven.bookings import Booking, Decision
from gridshed_ven.levels import Steps, clipped, highest, lowest
from gridshed_ven.plan import Layout, Plan

_AT_LEAST_AHEAD = timedelta(days=7)

Priced = tuple[Event, Signal]


def horizon(event: Event, now: datetime, zone: tzinfo) -> Span:
    """The time for which modes are chosen now. It ends with a month, as a monthly cap needs."""
    start = max(now, event.start)
    return Span(start, local_month((start + _AT_LEAST_AHEAD).astimezone(zone).date(), zone).end)


def price_steps(
    priced: Sequence[Priced], thresholds: Thresholds, spent: Spent, now: datetime, zone: tzinfo
) -> list[Steps]:
    """For each signal, from now on. Caps are the site's, so they count all events together."""
    curves = [clipped(event.timeline(signal), horizon(event, now, zone)) for event, signal in priced]
    uncapped = Thresholds(thresholds.moderate, thresholds.high, thresholds.critical)
    steps = [_planned(curve, uncapped, NOTHING_SPENT, zone) for curve in curves]
    if thresholds.caps == Caps():
        return steps
    allowed = _planned(highest(price for curve in curves for price in curve), thresholds, spent, zone)
    return [lowest([own, allowed]) for own in steps]


def _planned(
    curve: Iterable[tuple[Span, float]], thresholds: Thresholds, spent: Spent, zone: tzinfo
) -> Steps:
    days = Planner(curve, Limits(), zone).plan(thresholds, spent).values()
    return highest((slot.span, slot.mode) for day in days for slot in day if slot.mode)


def spent_on(
    bookings: Iterable[Booking], decisions: Sequence[Decision], layout: Layout, now: datetime, zone: tzinfo
) -> Spent:
    """The time that those events have had any of the site in each mode this month. An opt-out spends none."""
    today = now.astimezone(zone).date()
    month, midnight = Span(local_month(today, zone).start, now), local_day(today, zone).start
    shed: Steps = []
    for booking in bookings:
        if span := booking.event.span.overlap(month):
            plan = Plan([booking], [each for each in decisions if each.held.overlap(span)], layout)
            for start, end in pairwise([*plan.changes_within(span), span.end]):
                shed += [(Span(start, end), mode) for mode in {order.mode for order in plan.sheds(start)}]

    def seconds(within: Span) -> tuple[float, ...]:
        steps = clipped(highest(shed), within)
        return tuple(round(sum(span.seconds for span, held in steps if held is mode)) for mode in Mode)

    return Spent(today, earlier_s=seconds(Span(month.start, midnight)), today_s=seconds(Span(midnight, now)))
