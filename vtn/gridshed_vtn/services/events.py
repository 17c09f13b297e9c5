"""Scheduling, changing and cancelling events."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

from gridshed.domain.events import Event, Signal, Status
from gridshed.domain.signals import is_price
from gridshed.domain.timekeeping import duration_text, parse_time
from gridshed.errors import GridshedError, excerpt
from gridshed_vtn.services import audiences, event_rules, price_events, programs, retries, versions
from gridshed_vtn.services.changes import changes_between
from gridshed_vtn.services.core import ConflictError, InvalidError, NotFoundError, Transaction, new_id
from gridshed_vtn.store import events, recipients
from gridshed_vtn.store.changes import Changes
from gridshed_vtn.store.events import Audience, Canceller, Filter, StoredEvent
from gridshed_vtn.store.programs import Program

LONGEST_EVENT_S = 366 * 86_400

# Values for fields of an `Event`, with `start` as the operator's text. With `targets` comes `audience`.
Terms = Mapping[str, Any]


@dataclass(frozen=True)
class Preview:
    stored: StoredEvent
    recipients: int
    warnings: list[str]


def start_in(program: Program, text: str) -> datetime:
    """A time without an offset is in the program's zone."""
    try:
        return parse_time(text, program.zone).replace(microsecond=0)
    except GridshedError as error:
        raise InvalidError(f"start: {error}") from None


def create(tx: Transaction, program_id: str, terms: Terms, key: str | None = None) -> StoredEvent:
    request = ("create", program_id, sorted(terms.items()))
    return retries.once(tx, key, request, lambda: [_create(tx, program_id, terms)])[0]


def _create(tx: Transaction, program_id: str, terms: Terms) -> StoredEvent:
    program = programs.get(tx, program_id, InvalidError)
    blank = Event(
        *(new_id("evt"), 0, program.market_context, tx.now, tx.now, 0, ()),
        priority=program.priority,
        notification_s=program.notification_s,
        ramp_up_s=program.ramp_up_s or 0,
        recovery_s=program.recovery_s,
    )
    stored = _on_terms(tx, StoredEvent(blank, program.id, tx.now), terms, program)
    event = stored.event
    event_rules.check_sense(tx, event, program)
    stored = replace(stored, listed_until=event.reach.end)
    versions.publish(tx, [stored])
    event_rules.check_place(tx, stored, program, None)
    when = f"{event.start.astimezone(program.zone):%Y-%m-%d %H:%M %Z}"
    tx.record(
        "event.create", event.id, f"{program.name}, {when}{', a test' * event.test}: {_signals_text(event)}"
    )
    return stored


def preview(tx: Transaction, program_id: str, terms: Terms, event_id: str | None = None) -> Preview:
    """What `create`, or with `event_id` an edit, would do. It refuses what they refuse, and keeps nothing."""
    tx = replace(tx, changes=Changes())  # so that no VEN is woken
    with tx.connection.begin_nested() as trial:
        seen = get(tx, event_id).event.modification_number if event_id else None
        stored = edit(tx, event_id, terms, seen) if event_id else _create(tx, program_id, terms)
        warnings = event_rules.warnings(tx, stored, programs.get(tx, stored.program_id))
        found = Preview(stored, recipients.count(tx.connection, stored.event.id), warnings)
        trial.rollback()
    return found


def edit(tx: Transaction, event_id: str, terms: Terms, seen_modification: int | None) -> StoredEvent:
    before = _editable(tx, event_id)
    program = programs.get(tx, before.program_id)
    stored = _on_terms(tx, before, terms, program)
    if stored == before:
        return before
    _refuse_if_unseen(tx, before, seen_modification)
    old, new = before.event, stored.event
    if old.status(tx.now) is Status.ACTIVE and event_rules.history(new, tx.now) != event_rules.history(
        old, tx.now
    ):
        raise ConflictError(f"{event_id} has begun, so its start and the values so far must stay as they are")
    event_rules.check_sense(tx, new, program)
    stored = replace(versions.modified(tx, before, new), audience=stored.audience, changed_by=tx.actor.name)
    versions.publish(tx, [stored])
    event_rules.check_place(tx, stored, program, before)
    changes = (
        changes_between(old, new, leave_out=("signals",)),
        changes_between(before.audience, stored.audience),
        f"signals: {_signals_text(new)}" if new.signals != old.signals else "",
    )
    tx.record("event.edit", event_id, "; ".join(filter(None, changes)))
    return stored


def extend(
    tx: Transaction, event_id: str, by_s: int, seen_modification: int | None, key: str | None = None
) -> StoredEvent:
    """Each signal's last value holds for longer."""

    def longer(signal: Signal) -> Signal:
        *earlier, last = signal.intervals
        return replace(signal, intervals=(*earlier, replace(last, duration_s=last.duration_s + by_s)))

    def do() -> list[StoredEvent]:
        event = _editable(tx, event_id).event
        if not event.duration_s:
            raise ConflictError(f"{event_id} runs until it is cancelled, so it cannot be extended")
        return [edit(tx, event_id, {"signals": [longer(each) for each in event.signals]}, seen_modification)]

    return retries.once(tx, key, ("extend", event_id, by_s), do)[0]


def _editable(tx: Transaction, event_id: str) -> StoredEvent:
    stored = get(tx, event_id)
    if (status := stored.event.status(tx.now)) in (Status.COMPLETED, Status.CANCELLED):  # rule 20
        raise ConflictError(f"{event_id} is {status}, so it cannot be changed")
    if stored.price_day:
        raise ConflictError(f"{event_id} follows from prices and thresholds; change those, or cancel it")
    return stored


def _refuse_if_unseen(tx: Transaction, stored: StoredEvent, seen_modification: int | None) -> None:
    event, other = stored.event, stored.changed_by not in (None, tx.actor.name)
    changed = f"{event.id} has changed: it is at modification {event.modification_number}"
    if seen_modification not in (None, event.modification_number):
        raise ConflictError(changed + (f", by {stored.changed_by}" if other else ""))
    if seen_modification is None and other:
        raise ConflictError(
            f"{changed}, by {stored.changed_by}; look at it, and give that modification_number"
        )


def _on_terms(tx: Transaction, stored: StoredEvent, terms: Terms, program: Program) -> StoredEvent:
    changes, audience = dict(terms), stored.audience
    if "start" in terms:
        changes["start"] = start_in(program, terms["start"])
    if "signals" in terms:
        signals = tuple(
            replace(each, currency=program.currency) if is_price(each) else each for each in terms["signals"]
        )
        changes |= {"signals": signals, "duration_s": signals[0].duration_s}
    if changes.get("duration_s", 0) > LONGEST_EVENT_S:
        raise InvalidError("an event lasts at most 366 days, unless it is open-ended")
    if "targets" in terms:
        changes["targets"], audience = audiences.checked(
            tx, program, terms["targets"], changes.pop("audience", Audience())
        )
    return replace(stored, event=replace(stored.event, **changes), audience=audience)


def _signals_text(event: Event) -> str:
    def text(signal: Signal) -> str:
        steps = [
            f"{each.value:g} "
            + (f"for {duration_text(each.duration_s)}" if each.duration_s else "until cancelled")
            for each in signal.intervals[:12]
        ]
        return f"{signal.name} {', '.join(steps)}{' and more' * (len(signal.intervals) > len(steps))}"

    return "; ".join(map(text, event.signals))


def cancel(tx: Transaction, event_id: str) -> StoredEvent:
    stored = get(tx, event_id)
    if stored.event.cancelled_at:
        return stored
    if stored.event.reach.end <= tx.now:
        raise ConflictError(f"{event_id} has completed, so it cannot be cancelled")
    stored = versions.cancelled(tx, stored, Canceller.OPERATOR)
    versions.publish(tx, [stored])
    if stored.price_day:  # the hours that it frees may go to another day
        price_events.replan(tx, programs.get(tx, stored.program_id), [stored.ven_id])
    tx.record("event.cancel", event_id)
    return stored


def get(tx: Transaction, event_id: str) -> StoredEvent:
    stored, sites = events.find(tx.connection, event_id), tx.actor.sites
    if stored and (sites is None or recipients.includes_any(tx.connection, event_id, sites)):
        return _as_shown(tx, stored)
    raise NotFoundError(f"there is no event with the id {excerpt(event_id)}")


def page(tx: Transaction, wanted: Filter, offset: int, limit: int) -> list[StoredEvent]:
    """Latest start first."""
    wanted = replace(wanted, ven_ids=tx.actor.among(wanted.ven_ids))
    return [_as_shown(tx, stored) for stored in events.page(tx.connection, wanted, offset, limit)]


def _as_shown(tx: Transaction, stored: StoredEvent) -> StoredEvent:
    """A site manager learns nothing of other sites, or of the utility's staff."""
    if tx.actor.sites is None:
        return stored
    targets = replace(
        stored.event.targets, ven_ids=tuple(filter(tx.actor.sees, stored.event.targets.ven_ids))
    )
    audience = Audience(
        resources=tuple(each for each in stored.audience.resources if tx.actor.sees(each.ven_id))
    )
    return replace(stored, event=replace(stored.event, targets=targets), audience=audience, changed_by=None)
