"""The pure rules for taking a distribution of events: what changes, and what to answer."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from gridshed.domain.contexts import same_context
from gridshed.domain.events import ELECTRICITY_PRICE, SIMPLE, Event
from gridshed.domain.timekeeping import Span
from gridshed.errors import excerpt
from gridshed.openadr import units
from gridshed.openadr.errors import Code, RefusalError
from gridshed.openadr.messages.events import (
    DistributeEvent,
    EventSignal,
    EventStatus,
    OadrEvent,
    ResponseRequired,
    UnreadableEvent,
)
from gridshed.openadr.translate.events import from_wire
from gridshed_ven.bookings import Booking, Scope
from gridshed_ven.levels import LOAD_DISPATCH, as_signal, steps_of
from gridshed_ven.link.targets import scope_of, within
from gridshed_ven.site import Site

LONGEST_DELAY = timedelta(days=1)

# With the unit that each may name (rules 109 and 510).
_SUPPORTED: dict[tuple[str, str], type | None] = {
    (SIMPLE, "level"): None,
    (SIMPLE, "delta"): None,  # what EPRI's VTN sometimes calls a level
    (ELECTRICITY_PRICE, "price"): units.CurrencyPerKWh,
    (LOAD_DISPATCH, "setpoint"): units.PowerReal,
    (LOAD_DISPATCH, "delta"): units.PowerReal,
}


@dataclass(frozen=True)
class Verdict:
    """On one event of a distribution."""

    event_id: str
    modification_number: int
    response_required: bool
    code: int = Code.OK
    reason: str = "OK"
    cancelled: bool = False


@dataclass(frozen=True)
class Taker:
    """`chance` draws a number from 0 to 1."""

    site: Site
    ven_id: str
    now: datetime
    chance: Callable[[], float]
    source: str = ""

    def take(
        self, known: Mapping[str, Booking], distribution: DistributeEvent
    ) -> tuple[list[Booking], list[Verdict]]:
        """The bookings that have changed, and a verdict on each event. A bad one sinks no other (rule 19)."""
        bookings, verdicts = dict(known), []
        entries: list[OadrEvent | UnreadableEvent] = [*distribution.events, *distribution.unreadable]
        for entry in entries:
            if not (verdict := _heading(entry, bookings)):
                continue
            held = bookings.get(verdict.event_id)
            if held and self._is_namesake(entry, held):
                bookings[verdict.event_id] = self._cancel(held)  # it stays if the new one is refused
                held = None
            try:
                if held and verdict.modification_number < held.event.modification_number:  # rule 58
                    newest = held.event.modification_number
                    raise RefusalError(Code.OUT_OF_SEQUENCE, f"modification {newest} has already arrived")
                if booking := self._book(entry, held):
                    bookings[verdict.event_id] = booking
            except RefusalError as refusal:
                verdict = replace(verdict, code=refusal.code, reason=str(refusal))
                # The version that we hold is no longer what the VTN wants, so the building is handed back.
                if held and refusal.code != Code.OUT_OF_SEQUENCE and held.event.end > self.now:
                    bookings[verdict.event_id] = held.stopped(self.now)
            verdicts.append(verdict)
        for event_id in known.keys() - {verdict.event_id for verdict in verdicts}:
            bookings[event_id] = self._cancel(known[event_id])  # by implication (rule 61)
        return [each for event_id, each in bookings.items() if each != known.get(event_id)], verdicts

    def _is_namesake(self, entry: OadrEvent | UnreadableEvent, held: Booking) -> bool:
        """Another VTN's event with the same id. One with the same start is ours, and its VTN has moved."""
        if held.source in ("", self.source) or isinstance(entry, UnreadableEvent):
            return False
        return entry.period.start != held.event.start - held.delay

    def _book(self, wire: OadrEvent | UnreadableEvent, held: Booking | None) -> Booking | None:
        if isinstance(wire, UnreadableEvent):
            if not wire.cancelled:
                raise RefusalError(Code.INVALID_DATA, wire.cause)
            return held and self._withdraw(held, wire.modification_number or held.event.modification_number)
        if not wire.descriptor.event_id:
            raise RefusalError(Code.INVALID_ID, "the event has no eventID")
        number, status = wire.descriptor.modification_number, wire.descriptor.status
        if status is EventStatus.CANCELLED or (status is EventStatus.COMPLETED and not wire.period.duration):
            return held and self._withdraw(held, number)  # rules 59, 60
        if held and held.withdrawn and number == held.event.modification_number:
            return held
        event, scopes = self._read(wire)
        if held is None and event.reach.end <= self.now:
            if status is EventStatus.COMPLETED:
                return None
            raise RefusalError(Code.INVALID_DATA, "the event is new, but already over")  # rule 33
        delay = self._delay(event, held)
        booking = Booking(
            replace(event, start=event.start + delay), delay, scopes, source=self.source, taken_at=self.now
        )
        if held is None:
            return booking if booking.event.end > self.now else None
        return self._succeeding(held, booking)

    def _read(self, wire: OadrEvent) -> tuple[Event, tuple[Scope, ...]]:
        """The event with just the signals that are meant for us, and whom each is for."""
        context, ours = wire.descriptor.market_context, self.site.vtn.market_contexts
        if ours is not None and not any(same_context(context, each) for each in ours):
            raise RefusalError(Code.TARGET_MISMATCH, f"this VEN is not in the program {excerpt(context)}")
        if (whole := scope_of(wire.target, self.site, self.ven_id)) is None:
            raise RefusalError(Code.TARGET_MISMATCH, "the event's target is not this VEN or a resource of it")
        aimed = [
            (signal, scope)
            for signal in wire.signals
            if (scope := within(scope_of(signal.target, self.site, self.ven_id), whole)) is not None
        ]
        if not aimed:
            raise RefusalError(Code.TARGET_MISMATCH, "no signal is aimed at this VEN or a resource of it")
        signals, scopes = zip(*aimed, strict=True)
        for signal in signals:
            _check_supported(signal)
        if (wire.period.start_after or LONGEST_DELAY) > LONGEST_DELAY:
            raise RefusalError(Code.INVALID_DATA, "startafter is more than a day")
        return from_wire(replace(wire, signals=signals), self.now), scopes if any(scopes) else ()

    def _delay(self, event: Event, held: Booking | None) -> timedelta:
        """Drawn once, and again only if startafter changes (rule 30)."""
        if held and held.event.start_after_s == event.start_after_s:
            return held.delay
        delay = self._draw(event)
        if held and self.now in held.event.span and event.start <= self.now:
            return min(delay, self.now - event.start)  # a running shed is not interrupted for it
        return delay

    def _draw(self, event: Event) -> timedelta:
        return timedelta(seconds=round(self.chance() * event.start_after_s))

    def _cancel(self, held: Booking) -> Booking:
        """A running event ends after a random wait, so that a fleet does not come back at once (rule 65)."""
        if held.event.cancelled_at or held.event.end <= self.now:
            return held
        return held.stopped(self.now + self._draw(held.event) if self.now in held.event.span else self.now)

    def _withdraw(self, held: Booking, number: int) -> Booking:
        return replace(_numbered(self._cancel(held), number), withdrawn=True)

    def _succeeding(self, held: Booking, new: Booking) -> Booking:
        if held.event.end <= self.now and new.event.end <= self.now:
            return _numbered(held, new.event.modification_number)  # what has happened is not rewritten
        gaps = held.gaps
        if held.event.cancelled_at and held.event.end < self.now:
            gaps += (Span(held.event.end, self.now),)
        # Some VTNs stamp each distribution anew, and count the notice from that stamp.
        event = replace(new.event, created=held.event.created, notification_s=held.event.notification_s)
        levels = held.levels
        if event.start != held.event.start:  # they are counted from the start, and must keep their times
            levels = as_signal(event.start, steps_of(held.event, levels))
        return replace(new, event=event, gaps=gaps, taken_at=held.taken_at, levels=levels)


def _heading(entry: OadrEvent | UnreadableEvent, known: Mapping[str, Booking]) -> Verdict | None:
    if isinstance(entry, UnreadableEvent):
        if not entry.event_id:
            return None
        number = entry.modification_number
        if number is None:  # it may be a newer version, so it is not taken for an older one
            number = known[entry.event_id].event.modification_number if entry.event_id in known else 0
        return Verdict(entry.event_id, number, entry.response_required, cancelled=entry.cancelled)
    return Verdict(
        entry.descriptor.event_id,
        entry.descriptor.modification_number,
        entry.response_required == ResponseRequired.ALWAYS,
        cancelled=entry.descriptor.status is EventStatus.CANCELLED,
    )


def _numbered(booking: Booking, number: int) -> Booking:
    return replace(booking, event=replace(booking.event, modification_number=number))


def _check_supported(signal: EventSignal) -> None:
    kind = (SIMPLE if signal.name.upper() == SIMPLE else signal.name, signal.type)
    name = excerpt("/".join(kind))
    if kind not in _SUPPORTED:
        raise RefusalError(Code.SIGNAL_UNSUPPORTED, f"the signal {name} is not supported")
    if signal.unit is not None and type(signal.unit) is not _SUPPORTED[kind]:
        raise RefusalError(Code.SIGNAL_UNSUPPORTED, f"the signal {name} is not supported in that unit")
