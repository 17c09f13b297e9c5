"""Storing each version of an event, so that its VENs are sent it."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta

from gridshed.domain.events import Event
from gridshed.domain.timekeeping import FOREVER
from gridshed_vtn.services.core import Transaction
from gridshed_vtn.store import events, recipients
from gridshed_vtn.store.events import Audience, Canceller, StoredEvent

# How long a silent VEN is still told that an open-ended event has been given an end.
OPEN_END_NOTICE = timedelta(days=30)


def modified(tx: Transaction, stored: StoredEvent, changed: Event) -> StoredEvent:
    event = replace(changed, modification_number=stored.event.modification_number + 1)
    until = (
        max(tx.now, stored.event.start) + OPEN_END_NOTICE
        if stored.listed_until == FOREVER
        else stored.listed_until
    )
    return replace(stored, event=event, listed_until=max(until, event.reach.end))


def cancelled(tx: Transaction, stored: StoredEvent, by: Canceller) -> StoredEvent:
    return modified(tx, replace(stored, cancelled_by=by), replace(stored.event, cancelled_at=tx.now))


def publish(tx: Transaction, versions: Sequence[StoredEvent]) -> None:
    events.save(tx.connection, versions)
    recipients.add_owners(
        tx.connection, [each for each in versions if each.ven_id and not each.event.modification_number]
    )
    recipients.relist(tx.connection, [each.event.id for each in versions if each.event.modification_number])
    for stored in versions:
        if not (stored.ven_id or stored.event.cancelled_at):
            recipients.resolve(tx.connection, stored, tx.now)
        only_named = stored.audience == Audience() and not stored.event.modification_number
        for ven_id in (only_named and stored.event.targets.ven_ids) or (stored.ven_id,):
            tx.stir(ven_id)
