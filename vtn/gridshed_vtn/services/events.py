"""Scheduling, changing and cancelling events."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

from gridshed.domain.events import Event, Signal, Status
from gridshed.domain.signals import Quantity, quantity_of, signal_fault
from gridshed.domain.timekeeping import parse_time
from gridshed.errors import GridshedError, excerpt
from gridshed_vtn.services import programs
from gridshed_vtn.services.core import ConflictError, InvalidError, NotFoundError, Transaction, new_id
from gridshed_vtn.store import events
from gridshed_vtn.store.events import Canceller, Response, StoredEvent
from gridshed_vtn.store.programs import Program

OPERATOR_PRIORITY = 1
LONGEST_EVENT_S = 366 * 86_400


def start_in(program: Program, text: str) -> datetime:
    """A time without an offset is in the program's zone."""
    try:
        return parse_time(text, program.zone).replace(microsecond=0)
    except GridshedError as error:
        raise InvalidError(f"start: {error}") from None


def create(
    tx: Transaction, program_id: str, start: str, signals: Sequence[Signal], ramp_up_s: int
) -> StoredEvent:
    program = programs.get(tx, program_id, InvalidError)
    duration_s = signals[0].duration_s
    if duration_s > LONGEST_EVENT_S:
        raise InvalidError("an event lasts at most 366 days")
    for signal in signals:
        if fault := signal_fault(signal, duration_s):
            raise InvalidError(fault)
    if len({(signal.name, signal.type) for signal in signals}) < len(signals):
        raise InvalidError("two signals have the same name and type")
    event = Event(
        id=new_id("evt"),
        modification_number=0,
        market_context=f"urn:gridshed:program:{program.id}",
        created=tx.now,
        start=start_in(program, start),
        duration_s=duration_s,
        signals=tuple(_in_currency(signal, program) for signal in signals),
        priority=OPERATOR_PRIORITY,
        ramp_up_s=ramp_up_s,
    )
    if event.end <= tx.now:
        raise InvalidError(f"the event would have ended at {event.end.isoformat()}, which is past")
    for other in events.listed_in(tx.connection, program.id, None, tx.now):
        if not other.event.cancelled_at and other.event.span.overlap(event.span):
            raise ConflictError(f"the event overlaps {other.event.id} of the same program; cancel that first")
    return publish(tx, StoredEvent(event, program.id, event.end))


def _in_currency(signal: Signal, program: Program) -> Signal:
    priced = quantity_of(signal.name, signal.type) in (Quantity.PRICE_PER_KWH, Quantity.PRICE_PER_KW)
    return replace(signal, currency=program.currency) if priced else signal


def publish(tx: Transaction, stored: StoredEvent) -> StoredEvent:
    events.save(tx.connection, stored)
    if stored.ven_id:
        tx.idle_vens.discard(stored.ven_id)
    else:
        tx.idle_vens.clear()
    return stored


def modify(tx: Transaction, stored: StoredEvent, changed: Event) -> StoredEvent:
    event = replace(changed, modification_number=stored.event.modification_number + 1)
    return publish(tx, replace(stored, event=event, listed_until=max(stored.listed_until, event.end)))


def cancel(tx: Transaction, event_id: str, by: Canceller = Canceller.OPERATOR) -> StoredEvent:
    stored = get(tx, event_id)
    status = stored.event.status(tx.now)
    if status is Status.CANCELLED:
        return stored
    if status is Status.COMPLETED:
        raise ConflictError(f"{event_id} has completed, so it cannot be cancelled")
    return modify(tx, replace(stored, cancelled_by=by), replace(stored.event, cancelled_at=tx.now))


def get(tx: Transaction, event_id: str) -> StoredEvent:
    if stored := events.find(tx.connection, event_id):
        return stored
    raise NotFoundError(f"there is no event with the id {excerpt(event_id)}")


def page(tx: Transaction, offset: int, limit: int) -> list[StoredEvent]:
    return events.page(tx.connection, offset, limit)


def responses(tx: Transaction, event_id: str, offset: int, limit: int) -> list[Response]:
    return events.responses_to(tx.connection, get(tx, event_id).event.id, offset, limit)
