"""Notices on their way. Each contact's go one at a time, oldest first."""

import random
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from gridshed.domain.timekeeping import FOREVER
from gridshed.errors import excerpt
from gridshed_vtn.services import programs, vens
from gridshed_vtn.services.core import ConflictError, NotFoundError, Transaction
from gridshed_vtn.services.notices import contacts
from gridshed_vtn.services.notices.lookout import OVERDUE, common_zone
from gridshed_vtn.services.notices.news import LONGEST_WAIT, notice_for
from gridshed_vtn.store import contacts as contact_store
from gridshed_vtn.store import happenings, outbox
from gridshed_vtn.store.contacts import Channel, Contact, Filter
from gridshed_vtn.store.outbox import Addressed, Notice, State

FIRST_RETRY_S, LONGEST_RETRY_S = 5, 900
KEPT_FOR = timedelta(days=14)
HAPPENINGS_KEPT_FOR = timedelta(days=60)
TEST, MOST_TESTS, TESTS_WITHIN = "test", 5, timedelta(minutes=10)
TIDY_BATCH = 1000
# A time long past puts a contact ahead of all that are waiting.
_AHEAD = timedelta(days=365)


@dataclass(frozen=True)
class Failure:
    cause: str
    final: bool = False
    retry_after_s: float = 0
    server_wide: bool = False  # no other notice would have fared better


Attempt = tuple[Notice, Failure | None]


def send_test(tx: Transaction, contact_id: str) -> Addressed:
    contact = _sendable(tx, contact_id)
    if outbox.count_since(tx.connection, contact.id, TEST, tx.now - TESTS_WITHIN) >= MOST_TESTS:
        raise ConflictError(f"a contact is sent at most {MOST_TESTS} tests in ten minutes; wait a little")
    own = vens.get(tx, contact.ven_id).programs if contact.ven_id else None
    zone = common_zone(each for each in programs.page(tx) if own is None or each.id in own)
    data = {"test": True, "time_zone": zone, "topics": contact.topics}
    notice = notice_for(contact, tx.now, TEST, "Gridshed notices reach you", data, FOREVER)
    outbox.add(tx.connection, [notice])
    contact_store.send_from(tx.connection, {contact.id: tx.now - _AHEAD})
    contacts.record(tx, "contact.test", contact)
    return get(tx, notice.id)


def retry(tx: Transaction, notice_id: str) -> Addressed:
    """At once, and for a day more if it had been given up."""
    notice = get(tx, notice_id).notice
    contact = _sendable(tx, notice.contact_id)
    if notice.state is State.SENT:
        raise ConflictError("that notice has been delivered")
    if notice.state is not State.PENDING or notice.expires_at <= tx.now:
        revived = replace(notice, state=State.PENDING, expires_at=tx.now + LONGEST_WAIT)
        outbox.save_progress(tx.connection, [revived])
    contact_store.send_from(tx.connection, {contact.id: tx.now - _AHEAD})
    contacts.record(tx, "notice.retry", contact, notice.subject)
    return get(tx, notice_id)


def _sendable(tx: Transaction, contact_id: str) -> Contact:
    contact = contacts.changeable(tx, contact_id)
    if warning := contacts.warning_for(tx, contact):
        raise ConflictError(warning)
    return contact


def get(tx: Transaction, notice_id: str) -> Addressed:
    if found := outbox.find(tx.connection, notice_id, contacts.narrowed(tx, Filter())):
        return _as_shown(tx, found)
    raise NotFoundError(f"there is no notice with the id {excerpt(notice_id)}")


def page(tx: Transaction, whose: Filter, state: State | None, offset: int, limit: int) -> list[Addressed]:
    """Latest first."""
    found = outbox.page(tx.connection, contacts.narrowed(tx, whose), state, offset, limit)
    return [_as_shown(tx, each) for each in found]


def count(tx: Transaction, whose: Filter) -> dict[State, int]:
    return outbox.count(tx.connection, contacts.narrowed(tx, whose))


def _as_shown(tx: Transaction, found: Addressed) -> Addressed:
    notice, contact = found
    unsendable = contacts.warning_for(tx, contact) if notice.state is not State.SENT else None
    waiting = notice.state is State.PENDING and not unsendable
    send_at = max(contact.send_at or tx.now, tx.now) if waiting else None
    return Addressed(
        replace(notice, last_error=notice.last_error or (unsendable and "there is no mail server")),
        replace(contacts.as_shown(tx, contact), send_at=send_at),
    )


def stop_backing_off(tx: Transaction, channel: Channel) -> None:
    contact_store.hasten(tx.connection, channel, tx.now)


def next_to_send(
    tx: Transaction, channel: Channel, under_way: Collection[Contact], most: int, most_for_server: int
) -> tuple[list[Addressed], bool]:
    """As many as fit beside those under way; and whether asking again at once may give more."""
    load = Counter(contact.server for contact in under_way)
    full = [server for server, number in load.items() if number >= most_for_server]
    busy, room = [contact.id for contact in under_way], most - len(under_way)
    if not (due := contact_store.to_send_to(tx.connection, channel, tx.now, busy, full, room)):
        return [], False
    oldest = outbox.oldest_pending(tx.connection, [contact.id for contact in due], tx.now)
    contact_store.send_from(tx.connection, {each.id: None for each in due if each.id not in oldest})
    chosen = []
    for contact in due:
        if contact.id in oldest and load[contact.server] < most_for_server:
            load[contact.server] += 1
            chosen.append(Addressed(oldest[contact.id], contact))
    return chosen, len(chosen) < len(due)


def record_attempts(tx: Transaction, attempts: Sequence[Attempt]) -> None:
    tried = [
        replace(
            notice,
            state=State.SENT if not failure else State.FAILED if failure.final else State.PENDING,
            attempts=notice.attempts + 1,
            tried_at=tx.now,
            last_error=failure.cause if failure else None,
        )
        for notice, failure in attempts
    ]
    outbox.save_progress(tx.connection, tried)
    more = outbox.oldest_pending(tx.connection, [notice.contact_id for notice in tried], tx.now)
    contact_store.send_from(
        tx.connection,
        {
            notice.contact_id: _next_try(tx.now, notice, failure) if notice.contact_id in more else None
            for notice, failure in attempts
        },
    )


def _next_try(now: datetime, notice: Notice, failure: Failure | None) -> datetime:
    if not failure or failure.final:
        return now - OVERDUE
    wait_s = min(FIRST_RETRY_S * 2 ** min(notice.attempts, 20), LONGEST_RETRY_S) * random.uniform(0.9, 1)
    # The notices behind it wait no longer than it lasts.
    return min(now + timedelta(seconds=max(wait_s, failure.retry_after_s)), max(notice.expires_at, now))


def tidy(tx: Transaction) -> bool:
    """True if there may be more to do."""
    return TIDY_BATCH in (
        outbox.expire(tx.connection, tx.now, TIDY_BATCH),
        outbox.prune(tx.connection, tx.now - KEPT_FOR, TIDY_BATCH),
        happenings.prune(tx.connection, tx.now - HAPPENINGS_KEPT_FOR, TIDY_BATCH),
    )
