"""Puts a plan's first steps in the agenda. They run out by themselves unless a later round renews them.

Each local day is one event, so an opt-out of it, a guard or a release lasts until midnight.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime, tzinfo

from gridshed.domain.modes import Mode
from gridshed.domain.timekeeping import Span, local_day
from gridshed_ven.agenda import Agenda
from gridshed_ven.bookings import PLAN_PREFIX, Booking, Origin, Setting, local_booking

STEPS_LEASED = 2  # so that a round which ends late leaves no gap


def day_of(agenda: Agenda, moment: datetime, zone: tzinfo) -> Booking:
    day = moment.astimezone(zone).date()
    seconds = round(Span(moment, local_day(day, zone).end).seconds)
    event_id = f"{PLAN_PREFIX}{day}"
    known = agenda.bookings.get(event_id)
    if known and known.origin is Origin.TRADING and known.event.start <= moment:
        return known
    return local_booking(Origin.TRADING, event_id, moment, [(seconds, Mode.NORMAL)])


def lapsed(bookings: Iterable[Booking]) -> list[Booking]:
    """For a start. An earlier run's settings were for its site file, and the devices as they were."""
    return [replace(each, settings=()) for each in bookings]


async def renew(
    agenda: Agenda, settings: Sequence[Setting], start: datetime, now: datetime, zone: tzinfo
) -> None:
    """What is set up to `start` stands, and from then on `settings` take its place."""
    changed = {
        id: replace(each, settings=tuple(own for own in each.settings if now < own.span.end <= start))
        for id, each in agenda.bookings.items()
        if each.settings
    }
    for setting in sorted(settings, key=lambda each: each.span.start):
        day = day_of(agenda, setting.span.start, zone)
        kept = changed.get(day.event.id)
        if kept and setting.span.start in kept.event.span:  # unless the clock has been set back
            day = kept
        changed[day.event.id] = replace(day, settings=(*(kept.settings if kept else ()), setting))
    await agenda.update(
        [_scoped(each) for each in changed.values() if each != agenda.bookings.get(each.event.id)]
    )


def _scoped(booking: Booking) -> Booking:
    reached: Iterable[str] = (
        *(booking.scopes[0] if booking.scopes else ()),
        *(each.strategy for each in booking.settings),
    )
    return replace(booking, scopes=(tuple(dict.fromkeys(reached)),))
