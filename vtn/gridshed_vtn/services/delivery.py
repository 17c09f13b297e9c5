"""What a VEN is sent next. Delivered means acknowledged."""

import logging
from collections.abc import Sequence

from gridshed.domain.events import Event
from gridshed.errors import excerpt
from gridshed_vtn.services import folders, mailboxes, registration, report_requests
from gridshed_vtn.services.core import Memory, Transaction
from gridshed_vtn.services.mailboxes import Listing, Mailbox
from gridshed_vtn.store import errands, responses
from gridshed_vtn.store.errands import Errand, Kind
from gridshed_vtn.store.vens import Ven

log = logging.getLogger(__name__)

MOST_ATTEMPTS = dict.fromkeys(Kind, 10) | {Kind.OFFER_METADATA: 3}  # ours is empty, and some VENs ignore it
# A VEN polls until it is told that nothing is waiting (rule 500), so one that never answers must hear that.
MOST_REPEATS = 10
CANCELLATION_COPIES = 3
# A count is left behind when a VEN falls silent or goes to another node. Losing one costs a copy or two more.
MOST_COUNTED = 100_000


def waiting(tx: Transaction, mailbox: Mailbox) -> list[Listing | Errand]:
    """All that the VEN has not acknowledged, the most urgent first."""
    ven, mail, queued = mailbox
    for errand in queued:
        if errand.attempts >= MOST_ATTEMPTS[errand.kind]:
            abandon(tx, ven, errand, f"it was sent {errand.attempts} times with no answer")
            return [] if errand.kind is Kind.CANCEL_REGISTRATION else waiting(tx, mailboxes.of(tx, ven))
    if leaving := [errand for errand in queued if errand.kind is Kind.CANCEL_REGISTRATION]:
        return [*leaving]
    listed = mail.listing(tx.now)
    return [listed, *queued] if listed.news else [*queued]


def next_for_poll(tx: Transaction, mailbox: Mailbox) -> Listing | Errand | None:
    """Events that go unanswered take turns with errands, so that neither holds up the other."""
    items, ven_id = waiting(tx, mailbox), mailbox.ven.id
    if items and isinstance(items[0], Listing) and not (len(items) > 1 and ven_id in tx.memory.unanswered):
        return items[0] if repeat(tx.memory, ven_id) else None
    tx.memory.unanswered.pop(ven_id, None)
    return next((item for item in items if isinstance(item, Errand)), None)


def repeat(memory: Memory, ven_id: str) -> bool:
    """Count a poll that has events to get, and say whether it gets them."""
    if (repeats := memory.unanswered.pop(ven_id, 0)) < MOST_REPEATS:
        memory.unanswered[ven_id] = repeats + 1
    return repeats < MOST_REPEATS


def leaves_a_record(listing: Listing) -> bool:
    """Whether `handed_over` has anything to do."""
    return not all(event.response_required for event in listing.news)


def handed_over(tx: Transaction, sent: Sequence[tuple[Ven, Listing | Errand]]) -> None:
    delivered: dict[responses.Key, int] = {}
    errands.count_attempts(tx.connection, [item for _, item in sent if isinstance(item, Errand)])
    for ven, listing in ((ven, item) for ven, item in sent if isinstance(item, Listing)):
        for event in (each for each in listing.news if not each.response_required):
            # No acknowledgement will come, and a cancellation that is lost could leave a building in shed.
            if not event.cancelled_at or _is_last_copy(tx.memory, ven.id, event):
                delivered[event.id, ven.id] = event.modification_number
                tx.touch(ven.id)
    before = responses.of(tx.connection, delivered)
    responses.save(
        tx.connection, {key: before[key].delivered(number, tx.now) for key, number in delivered.items()}
    )


def _is_last_copy(memory: Memory, ven_id: str, cancelled: Event) -> bool:
    """Count one. A VEN may be dropped from an event twice, so each version has its own count."""
    counts, key = memory.cancellations_sent, (ven_id, f"{cancelled.id} {cancelled.modification_number}")
    if (copies := counts.pop(key, 0) + 1) < CANCELLATION_COPIES:
        if len(counts) >= MOST_COUNTED:
            counts.clear()
        counts[key] = copies
    return copies >= CANCELLATION_COPIES


def abandon(tx: Transaction, ven: Ven, errand: Errand, cause: str) -> None:
    with folders.of(tx, ven.id) as folder:
        folder.settle([errand.kind], errand.id)
        report_requests.conclude(folder, errand, cause)
    log.warning("gave up the message %s to the VEN %s: %s", errand.kind, excerpt(ven.name), cause)
    tx.stir(ven.id)
    if errand.kind is Kind.CANCEL_REGISTRATION:
        registration.erase(tx, ven)
