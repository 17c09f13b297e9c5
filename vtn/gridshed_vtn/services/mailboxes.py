"""All that a poll needs to know of a VEN, read for many at once and kept until it changes."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import NamedTuple

from gridshed.domain.events import SIMPLE, Event, distribution_order
from gridshed_vtn.services import copies
from gridshed_vtn.services.batching import MOST_WAITING, Batches
from gridshed_vtn.services.copies import Copies, Copy
from gridshed_vtn.services.core import Transaction, Vtn
from gridshed_vtn.store import errands, vens
from gridshed_vtn.store.errands import Errand
from gridshed_vtn.store.vens import PROFILE_A, Ven

READ_AT_ONCE = 250  # for VENs that have not asked yet


@dataclass(frozen=True, slots=True, eq=False)
class Listing:
    """A VEN's full list of events, in order (rules 15 and 50), and those that it does not have yet."""

    events: Sequence[Copy]
    news: Sequence[Event]
    at: datetime

    def first(self, limit: int | None) -> "Listing":
        return _listing(self.events[:limit], self.at) if limit and limit < len(self.events) else self


def _listing(ordered: Sequence[Copy], now: datetime) -> Listing:
    return Listing(ordered, [copy.event for copy in ordered if not copy.acknowledged], now)


@dataclass(slots=True)
class Mail:
    """The events of all the VENs that stand alike."""

    copies: Copies
    read_at: datetime
    unacknowledged: bool = field(init=False)
    _latest: Listing | None = None

    def __post_init__(self) -> None:
        self.unacknowledged = not all(copy.acknowledged for copy in self.copies)

    def listing(self, now: datetime) -> Listing:
        """An event that is over stays in it until the VEN has heard so (rule 52).

        Events change on whole seconds, so it is worked out once in each.
        """
        latest = self._latest
        if latest and latest.at.second == now.second and 0 <= (now - latest.at).total_seconds() < 1:
            return latest
        listed = {
            copy.event.id: copy
            for copy in self.copies
            if copy.original.listed_until > now
            if not copy.acknowledged or not (copy.event.cancelled_at or copy.event.reach.end <= now)
        }
        order = distribution_order((copy.event for copy in listed.values()), now)
        self._latest = _listing([listed[event.id] for event in order], now)
        return self._latest


class Mailbox(NamedTuple):
    ven: Ven
    mail: Mail
    errands: Sequence[Errand]


def read(tx: Transaction, owners: Collection[Ven]) -> dict[str, Mailbox]:
    if not (ven_ids := [ven.id for ven in owners]):
        return {}
    listed, queues = copies.listed_for_each(tx, ven_ids), errands.queues(tx.connection, ven_ids)
    mails: dict[tuple[int, str], Mail] = {}
    found = {}
    for ven in owners:
        own = () if ven.report_only else listed.get(ven.id, ())
        if not (mail := mails.get(key := (id(own), ven.profile))):
            mail = mails[key] = Mail(tuple(each for each in own if _is_sent(each.event, ven)), tx.now)
        found[ven.id] = Mailbox(ven, mail, queues.get(ven.id, ()))
    return found


def of(tx: Transaction, ven: Ven) -> Mailbox:
    return read(tx, [ven])[ven.id]


def _is_sent(event: Event, ven: Ven) -> bool:
    if event.cancelled_at and not event.modification_number:  # the VEN was out of it before any was sent
        return False
    return ven.profile != PROFILE_A or _fits_2_0a(event)


def _fits_2_0a(event: Event) -> bool:
    """It has one signal, and no group names; leaving out an event's only target would mean everyone."""
    aimed_at = event.targets
    return bool(event.signal(SIMPLE, "level") and (not aimed_at or replace(aimed_at, group_names=())))


class Mailboxes:
    """This node's cache of them."""

    def __init__(self, vtn: Vtn) -> None:
        self._vtn, self._cache = vtn, vtn.memory.mailboxes
        self._reads = Batches(self._read, MOST_WAITING)

    def kept(self, ven_id: str, now: datetime) -> Mailbox | None:
        mailbox = self._cache.get(ven_id)
        # If the clock has been set back, events are listed again that were not read.
        return mailbox if mailbox and mailbox.mail.read_at <= now and self._vtn.database.in_step else None

    async def fetch(self, ven_id: str) -> Mailbox | None:
        return await self._reads.submit(ven_id)

    async def _read(self, asked: list[str]) -> list[Mailbox | None]:
        now = self._vtn.clock.now()
        found = {ven_id: mailbox for ven_id in asked if (mailbox := self.kept(ven_id, now))}  # read meanwhile
        if wanted := set(asked) - found.keys():
            wanted.update(self._cache.likely_wanted(READ_AT_ONCE))
            with self._cache.reading(wanted):
                self._cache.keep(fresh := await self._vtn.glance(_read_by_id, wanted))
            found |= fresh
        return [found.get(ven_id) for ven_id in asked]


def _read_by_id(tx: Transaction, ven_ids: Collection[str]) -> dict[str, Mailbox]:
    return read(tx, vens.by_id(tx.connection, ven_ids).values())
