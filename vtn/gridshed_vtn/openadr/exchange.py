"""Finds the cheapest way to answer a VEN's message: from its mailbox in memory, or else at the desk."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from gridshed.errors import GridshedError
from gridshed.openadr import Message
from gridshed.openadr.messages.common import Poll
from gridshed.openadr.messages.events import RequestEvent
from gridshed.openadr.messages.registration import CreatePartyRegistration
from gridshed.openadr.profiles import Profile
from gridshed.openadr.services import POLL, REGISTER
from gridshed_vtn.openadr.desk import NOTHING_WAITING, Desk, Letter, Reply, application
from gridshed_vtn.openadr.distributions import distribution
from gridshed_vtn.openadr.encoding import Encoded
from gridshed_vtn.openadr.replies import REFUSALS, ven_id_in
from gridshed_vtn.services import delivery
from gridshed_vtn.services.batching import Batches
from gridshed_vtn.services.callers import Caller
from gridshed_vtn.services.core import OverloadedError, Vtn
from gridshed_vtn.services.mailboxes import Mailbox, Mailboxes
from gridshed_vtn.services.registration import Admission, Application

IN_A_BATCH = 200
OTHERS_IN_A_BATCH = 25  # they are served one by one, and hold up every node meanwhile
BATCHES_AT_ONCE = 10


class Exchange:
    def __init__(self, vtn: Vtn, vtn_id: str, poll_every: timedelta, admission: Admission) -> None:
        self.vtn, self.vtn_id, self.admission = vtn, vtn_id, admission
        self.desk = Desk(vtn_id, poll_every, admission)
        self._mailboxes = Mailboxes(vtn)
        # Small transactions keep other nodes from waiting. With none, one large one is cheaper.
        joined = 1 if vtn.database.shared else BATCHES_AT_ONCE
        self._known = Batches(self._answer_known, IN_A_BATCH * joined, BATCHES_AT_ONCE // joined)
        self._others = Batches(self._answer_others, OTHERS_IN_A_BATCH * joined, BATCHES_AT_ONCE // joined)
        self._applications = Batches(self._register, IN_A_BATCH * joined, BATCHES_AT_ONCE // joined)

    @property
    def waiting(self) -> int:
        """Messages that are queued for the database."""
        return len(self._known) + len(self._others) + len(self._applications)

    def check_room(self, service: str) -> None:
        """Before a message is read, which is half of what it costs. Polls may need no database."""
        if service != POLL and (self._applications if service == REGISTER else self._known).is_full:
            raise OverloadedError

    async def answer(self, message: Message, profile: Profile, caller: Caller) -> Reply:
        if isinstance(message, Poll | RequestEvent) and message.ven_id:
            now = self.vtn.clock.now()
            if not (mailbox := self._mailboxes.kept(message.ven_id, now)):
                mailbox, now = await self._mailboxes.fetch(message.ven_id), self.vtn.clock.now()
            if not (mailbox and caller.speaks_for(mailbox.ven, profile)):
                return await self._others.submit(Letter(message, profile, caller))
            if content := self._from_memory(message, mailbox, now):
                self.vtn.memory.heard[message.ven_id] = now
                return Reply(content, mailbox.ven)
        letter = Letter(message, profile, caller)
        try:
            if isinstance(message, CreatePartyRegistration):
                return await self._applications.submit((letter, application(message)))
            reply = await self._known.submit(letter) if ven_id_in(message) else None
        except REFUSALS as fault:
            return await self.refuse(message, profile, caller, fault)
        return reply or await self._others.submit(letter)

    async def refuse(self, message: Message, profile: Profile, caller: Caller, fault: GridshedError) -> Reply:
        return await self.vtn.glance(self.desk.refusal, Letter(message, profile, caller), fault)

    def _from_memory(self, message: Poll | RequestEvent, mailbox: Mailbox, now: datetime) -> Encoded | None:
        """None: handing it over leaves a record."""
        ven, mail, errands = mailbox
        if isinstance(message, RequestEvent):
            listing = mail.listing(now).first(message.reply_limit)
            if delivery.leaves_a_record(listing):
                return None
            return distribution(self.vtn_id, ven, listing, message.request_id)
        if errands:
            return None
        if not (mail.unacknowledged and (listing := mail.listing(now)).news):
            self.vtn.memory.unanswered.pop(ven.id, None)
            return NOTHING_WAITING
        if delivery.leaves_a_record(listing):
            return None
        return (
            distribution(self.vtn_id, ven, listing)
            if delivery.repeat(self.vtn.memory, ven.id)
            else NOTHING_WAITING
        )

    async def _answer_known(self, letters: list[Letter]) -> Sequence[Reply | None]:
        ven_ids = {ven_id_in(letter.message) or "" for letter in letters}
        return await self.vtn.run_for(ven_ids, self.desk.answer_known, letters)

    async def _answer_others(self, letters: list[Letter]) -> Sequence[Reply]:
        return await self.vtn.run(self.desk.answer_any, letters)

    async def _register(self, letters: list[tuple[Letter, Application]]) -> Sequence[Reply]:
        return await self.vtn.run(self.desk.register, letters)
