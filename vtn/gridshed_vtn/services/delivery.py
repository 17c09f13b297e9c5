"""What a VEN is sent next. Delivered means acknowledged."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

from gridshed.domain.events import SIMPLE, Event, distribution_order
from gridshed.errors import excerpt
from gridshed_vtn.services import copies, registration, report_requests
from gridshed_vtn.services.copies import Copy
from gridshed_vtn.services.core import Transaction
from gridshed_vtn.store import errands, responses
from gridshed_vtn.store.errands import Errand, Kind
from gridshed_vtn.store.vens import PROFILE_A, Ven

log = logging.getLogger(__name__)

MOST_ATTEMPTS = dict.fromkeys(Kind, 10) | {Kind.OFFER_METADATA: 3}  # ours is empty, and some VENs ignore it
# A VEN polls until it is told that nothing is waiting (rule 500), so one that never answers must hear that.
MOST_REPEATS = 10
CANCELLATION_COPIES = 3


@dataclass(frozen=True)
class Listing:
    """A VEN's full list of events, in order (rules 15 and 50), and those that it does not have yet."""

    events: Sequence[Copy]
    news: Sequence[Event]


def listing(tx: Transaction, ven: Ven, limit: int | None = None) -> Listing:
    """An event that is over stays in it until the VEN has heard so (rule 52)."""
    listed = {
        copy.event: copy
        for copy in ([] if ven.report_only else copies.listed(tx, ven.id))
        if not copy.acknowledged or not (copy.event.cancelled_at or copy.event.reach.end <= tx.now)
        if copy.event.modification_number or not copy.event.cancelled_at  # or it was out before any was sent
        if ven.profile != PROFILE_A or _fits_2_0a(copy.event)
    }
    ordered = [listed[event] for event in distribution_order(listed, tx.now)[:limit]]
    return Listing(ordered, [copy.event for copy in ordered if not copy.acknowledged])


def _fits_2_0a(event: Event) -> bool:
    """It has one signal, and no group names; leaving out an event's only target would mean everyone."""
    aimed_at = event.targets
    return bool(event.signal(SIMPLE, "level") and (not aimed_at or replace(aimed_at, group_names=())))


def waiting(tx: Transaction, ven: Ven) -> list[Listing | Errand]:
    """All that the VEN has not acknowledged, the most urgent first."""
    queued = errands.queue_of(tx.connection, ven.id)
    for errand in queued:
        if errand.attempts >= MOST_ATTEMPTS[errand.kind]:
            abandon(tx, ven, errand, f"it was sent {errand.attempts} times with no answer")
            return [] if errand.kind is Kind.CANCEL_REGISTRATION else waiting(tx, ven)
    if leaving := [errand for errand in queued if errand.kind is Kind.CANCEL_REGISTRATION]:
        return [*leaving]
    listed = listing(tx, ven)
    return [listed, *queued] if listed.news else [*queued]


def next_for_poll(tx: Transaction, ven: Ven) -> Listing | Errand | None:
    """Events that go unanswered take turns with errands, so that neither holds up the other."""
    items = waiting(tx, ven)
    repeats = tx.memory.unanswered.pop(ven.id, 0)
    if not items:
        if ven.id not in tx.stirred:
            tx.memory.idle_vens[ven.id] = ven
        return None
    item = items[1] if repeats and len(items) > 1 and isinstance(items[0], Listing) else items[0]
    if isinstance(item, Listing):
        if repeats >= MOST_REPEATS:
            return None
        tx.memory.unanswered[ven.id] = repeats + 1
    return item


def handed_over(tx: Transaction, ven: Ven, item: Listing | Errand) -> None:
    if isinstance(item, Errand):
        errands.count_attempt(tx.connection, item)
        return
    for event in item.news:
        if event.response_required:
            continue
        # No acknowledgement will come, and a cancellation that is lost could leave a building in shed.
        sent = tx.memory.cancellations_sent.pop((ven.id, event.id), 0) + 1
        if event.cancelled_at and sent < CANCELLATION_COPIES:
            tx.memory.cancellations_sent[ven.id, event.id] = sent
        else:
            responses.mark_delivered(tx.connection, event, ven.id, tx.now)


def abandon(tx: Transaction, ven: Ven, errand: Errand, cause: str) -> None:
    log.warning("gave up the message %s to the VEN %s: %s", errand.kind, excerpt(ven.name), cause)
    errands.remove(tx.connection, errand)
    tx.stir(ven.id)
    if errand.kind is Kind.CANCEL_REGISTRATION:
        registration.erase(tx, ven)
    else:
        report_requests.conclude(tx, errand, cause)
