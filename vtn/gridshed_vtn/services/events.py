"""Scheduling, changing and cancelling events."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

from gridshed.domain.events import Event, Signal, Status
from gridshed.domain.signals import Quantity, quantity_of, signal_fault
from gridshed.domain.timekeeping import FOREVER, parse_time
from gridshed.errors import GridshedError, excerpt
from gridshed_vtn.services import programs
from gridshed_vtn.services.core import ConflictError, InvalidError, NotFoundError, Transaction, new_id
from gridshed_vtn.store import events, vens
from gridshed_vtn.store.events import Canceller, StoredEvent
from gridshed_vtn.store.programs import Program

OPERATOR_PRIORITY = 1
LONGEST_EVENT_S = 366 * 86_400
# How long a silent VEN is still told that an open-ended event has been given an end.
OPEN_END_NOTICE = timedelta(days=30)

# Values for fields of an `Event`, with `start` as the text that the operator gave.
Terms = Mapping[str, Any]


def start_in(program: Program, text: str) -> datetime:
    """A time without an offset is in the program's zone."""
    try:
        return parse_time(text, program.zone).replace(microsecond=0)
    except GridshedError as error:
        raise InvalidError(f"start: {error}") from None


def create(tx: Transaction, program_id: str, terms: Terms) -> StoredEvent:
    program = programs.get(tx, program_id, InvalidError)
    blank = Event(new_id("evt"), 0, program.market_context, tx.now, tx.now, 0, (), OPERATOR_PRIORITY)
    event = _on_terms(blank, terms, program)
    for ven_id in event.targets.ven_ids:
        if not (ven := vens.find(tx.connection, ven_id)) or program.id not in ven.programs:
            raise InvalidError(f"no VEN with the id {excerpt(ven_id)} is enrolled in {excerpt(program.name)}")
    _check(tx, event, program)
    return publish(tx, StoredEvent(event, program.id, event.reach.end))


def edit(tx: Transaction, event_id: str, terms: Terms, seen_modification: int | None) -> StoredEvent:
    stored = get(tx, event_id)
    before, program = stored.event, programs.get(tx, stored.program_id)
    if (status := before.status(tx.now)) in (Status.COMPLETED, Status.CANCELLED):  # rule 20
        raise ConflictError(f"{event_id} is {status}, so it cannot be changed")
    if stored.price_day:
        raise ConflictError(f"{event_id} follows from prices and thresholds; change those, or cancel it")
    event = _on_terms(before, terms, program)
    if event == before:
        return stored
    if seen_modification not in (None, before.modification_number):
        raise ConflictError(f"{event_id} has changed: it is at modification {before.modification_number}")
    if status is Status.ACTIVE and _history(event, tx.now) != _history(before, tx.now):
        raise ConflictError(f"{event_id} has begun, so its start and the values so far must stay as they are")
    _check(tx, event, program)
    return modify(tx, stored, event)


def _on_terms(event: Event, terms: Terms, program: Program) -> Event:
    changes = dict(terms)
    if "start" in terms:
        changes["start"] = start_in(program, terms["start"])
    if "signals" in terms:
        signals = tuple(_in_currency(signal, program) for signal in terms["signals"])
        changes |= {"signals": signals, "duration_s": signals[0].duration_s}
    if changes.get("duration_s", 0) > LONGEST_EVENT_S:
        raise InvalidError("an event lasts at most 366 days, unless it is open-ended")
    return replace(event, **changes)


def _in_currency(signal: Signal, program: Program) -> Signal:
    priced = quantity_of(signal.name, signal.type) in (Quantity.PRICE_PER_KWH, Quantity.PRICE_PER_KW)
    return replace(signal, currency=program.currency) if priced else signal


def _history(event: Event, now: datetime) -> object:
    """All that a running event has asked so far, on which money may be paid."""
    changes: dict[tuple[str, str], list[tuple[datetime, float]]] = {}
    for signal in event.signals:
        steps = changes[signal.name, signal.type] = []
        for span, value in event.timeline(signal):
            if span.start < now and (not steps or steps[-1][1] != value):
                steps.append((span.start, value))
    return event.start, event.start_after_s, event.test, changes


def _check(tx: Transaction, event: Event, program: Program) -> None:
    for signal in event.signals:
        if fault := signal_fault(signal, event.duration_s):
            raise InvalidError(fault)
        lengths = [interval.duration_s for interval in signal.intervals]
        if (0 in lengths or not event.duration_s) and lengths != [0]:
            raise InvalidError(
                "a duration_s of 0 means until cancelled, and must be each signal's only interval"
            )
    if len({(signal.name, signal.type) for signal in event.signals}) < len(event.signals):
        raise InvalidError("two signals have the same name and type")
    if event.end <= tx.now:
        raise InvalidError(f"the event would have ended at {event.end.isoformat()}, which is past")
    for other in events.listed_in(tx.connection, program.id, None, tx.now):
        if other.event.id != event.id and _clash(event, other.event):
            raise ConflictError(f"the event overlaps {other.event.id} of the same program; cancel that first")


def _clash(event: Event, other: Event) -> bool:
    """Whether any VEN could have both at once, counting randomised endings (rule 18)."""
    ours, theirs = event.targets.ven_ids, other.targets.ven_ids
    if ours and theirs and set(ours).isdisjoint(theirs):
        return False
    # What a cancelled event asked is over, unless VENs are still leaving it one by one.
    lingers = other.start_after_s and other.end > other.start
    return bool((lingers or not other.cancelled_at) and other.reach.overlap(event.reach))


def publish(tx: Transaction, stored: StoredEvent) -> StoredEvent:
    events.save(tx.connection, stored)
    for ven_id in stored.event.targets.ven_ids or (stored.ven_id,):
        tx.stir(ven_id)
    return stored


def modify(tx: Transaction, stored: StoredEvent, changed: Event) -> StoredEvent:
    event = replace(changed, modification_number=stored.event.modification_number + 1)
    until = (
        max(tx.now, stored.event.start) + OPEN_END_NOTICE
        if stored.listed_until == FOREVER
        else stored.listed_until
    )
    return publish(tx, replace(stored, event=event, listed_until=max(until, event.reach.end)))


def cancel(tx: Transaction, event_id: str, by: Canceller = Canceller.OPERATOR) -> StoredEvent:
    stored = get(tx, event_id)
    if stored.event.cancelled_at:
        return stored
    if stored.event.reach.end <= tx.now:
        raise ConflictError(f"{event_id} has completed, so it cannot be cancelled")
    return modify(tx, replace(stored, cancelled_by=by), replace(stored.event, cancelled_at=tx.now))


def get(tx: Transaction, event_id: str) -> StoredEvent:
    if stored := events.find(tx.connection, event_id):
        return stored
    raise NotFoundError(f"there is no event with the id {excerpt(event_id)}")


def addressed_to(tx: Transaction, ven_id: str, event_id: str, modification: int | None = None) -> Event:
    """The event that a VEN speaks of, which must be one of its own and up to date (rule 48)."""
    stored = events.find(tx.connection, event_id, addressed_to=ven_id)
    if stored is None:
        raise NotFoundError(f"this VEN has no event {excerpt(event_id)}")
    if modification not in (None, current := stored.event.modification_number):
        raise ConflictError(f"{event_id} is at modification {current}, not {modification}")
    return stored.event


def page(tx: Transaction, offset: int, limit: int) -> list[StoredEvent]:
    return events.page(tx.connection, offset, limit)
