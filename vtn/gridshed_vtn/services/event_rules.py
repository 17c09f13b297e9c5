"""What an operator's event must satisfy."""

from datetime import datetime

from gridshed.domain.events import Event
from gridshed.domain.signals import signal_fault
from gridshed.domain.timekeeping import duration_text, local_month
from gridshed.errors import excerpt
from gridshed_vtn.services import audiences
from gridshed_vtn.services.core import ConflictError, InvalidError, Transaction
from gridshed_vtn.store import events, programs, recipients
from gridshed_vtn.store.events import StoredEvent
from gridshed_vtn.store.programs import Program


def history(event: Event, now: datetime) -> object:
    """All that a running event has asked so far, on which money may be paid."""
    changes: dict[tuple[str, str], list[tuple[datetime, float]]] = {}
    for signal in event.signals:
        steps = changes[signal.name, signal.type] = []
        for span, value in event.timeline(signal):
            if span.start < now and (not steps or steps[-1][1] != value):
                steps.append((span.start, value))
    return event.start, event.start_after_s, event.test, changes


def check_sense(tx: Transaction, event: Event, program: Program) -> None:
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
        end = event.end.astimezone(program.zone)
        raise InvalidError(f"the event would have ended at {end:%Y-%m-%d %H:%M %Z}, which is past")


def check_place(tx: Transaction, stored: StoredEvent, program: Program, before: StoredEvent | None) -> None:
    """Once it is stored, with its recipients. Newer limits do not bar an edit that asks for no more."""
    event = stored.event
    if found := audiences.clash(tx, stored, events.shared_listed(tx.connection, program.id, tx.now)):
        other, ven = found
        whom = f" for {ven}" if ven else ""
        raise ConflictError(
            f"the event overlaps {other.event.id} of the same program{whom}; cancel that first"
        )
    asks_more = not before or event.reach.without([before.event.reach]) or before.event.test > event.test
    if asks_more and (broken := program.limits.broken_by(event, program.zone)):
        raise InvalidError(broken)
    if (most := program.limits.events_per_month) and not event.test:
        day = event.start.astimezone(program.zone).date()
        month = local_month(day, program.zone)
        counted = before and before.event.start in month and _whom(before) == _whom(stored)
        if not counted and recipients.most_calls(tx.connection, stored, month) > most:
            raise InvalidError(
                f"the program allows {most} event{'s' * (most > 1)} a month, and {day:%B %Y} has none left"
            )


def _whom(stored: StoredEvent) -> object:
    return stored.event.targets, stored.audience, stored.event.test


def warnings(tx: Transaction, stored: StoredEvent, program: Program) -> list[str]:
    """What is allowed, but may not be meant."""
    event, found = stored.event, []
    if not recipients.count(tx.connection, event.id):
        found.append("No VEN would get this event.")
    notice_s = (event.start - tx.now).total_seconds()
    if notice_s < 0:
        found.append(f"Its start was {duration_text(-notice_s)} ago, so it would be active at once.")
    elif notice_s < (promised_s := event.notification_s or 0):
        found.append(
            f"Sites would have {duration_text(notice_s)} of notice, not {duration_text(promised_s)}."
        )
    for other_program in programs.page(tx.connection):
        for other in events.shared_listed(tx.connection, other_program.id, tx.now):
            wins = other.event.precedence < event.precedence and other.event.span.overlap(event.span)
            if wins and recipients.one_in_both(tx.connection, event.id, other.event.id):
                found.append(
                    f"Where they overlap, {other.event.id} of {excerpt(other_program.name)} outranks it."
                )
    return found
