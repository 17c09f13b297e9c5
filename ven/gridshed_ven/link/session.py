"""One registration's worth of conversation: fetch or poll, take each message, and answer it."""

import asyncio
import logging
import random
from datetime import timedelta
from enum import Enum, auto

from gridshed.daemon import Condition
from gridshed.errors import GridshedError, excerpt
from gridshed.openadr import Message
from gridshed.openadr.codec import name_of
from gridshed.openadr.errors import Code, RefusalError
from gridshed.openadr.http.client import LinkError
from gridshed.openadr.messages.common import Outcome, Poll, Response, accepted, refused
from gridshed.openadr.messages.events import DistributeEvent, RequestEvent
from gridshed.openadr.messages.registration import (
    CanceledPartyRegistration,
    CancelPartyRegistration,
    RequestReregistration,
)
from gridshed.openadr.messages.reports import (
    CancelReport,
    CreateReport,
    RegisteredReport,
    RegisterReport,
    UpdatedReport,
    UpdateReport,
)
from gridshed.openadr.profiles import Profile
from gridshed.openadr.services import REGISTER, REPORT, SERVICE_OF
from gridshed_ven.link import opts
from gridshed_ven.link.answers import EventDesk
from gridshed_ven.link.context import Context
from gridshed_ven.link.pacing import Ceiling, Retries, poll_pause
from gridshed_ven.link.registration import Registrar, Registration, check_ven_id
from gridshed_ven.link.reports.reporter import Reporter
from gridshed_ven.link.transport import new_request_id
from gridshed_ven.state import Wish

log = logging.getLogger(__name__)

MOST_REPEATS = 3
_FORGOTTEN = (Code.INVALID_ID, Code.NOT_REGISTERED)


class Ending(Enum):
    SUPERSEDED = auto()  # the VTN has given us other ids
    DISMISSED = auto()  # the VTN has cancelled the registration
    LEFT = auto()


class Session:
    def __init__(
        self, context: Context, registrar: Registrar, registered: Registration, stored_reports: str | None
    ) -> None:
        self.ven_id = registered.ven_id
        self.ending: Ending | None = None
        self._settings, self._clock = context.site.vtn, context.clock
        self._context, self._agenda, self._transport = context, context.agenda, context.transport
        self._registrar = registrar
        self.registered = registered
        self._events = EventDesk(context, self.ven_id)
        self._reporter = Reporter(context, self.ven_id, stored_reports)
        self._ceiling = Ceiling(self._settings.max_polls_per_minute)
        self._full_profile = self._settings.profile is Profile.B
        self._polls = self._full_profile and not self._settings.push
        self._next_round = self._clock.now()
        self._stale = True  # an event may have been missed
        self._fetch_failed = False
        self._fetching = Condition(log, "the VTN lists its events again")
        self._renewal_asked = False
        self._wake = asyncio.Event()
        self._in_step = asyncio.Event()

    async def run(self, retries: Retries) -> None:
        """Until `ending` is set. Raises `RefusalError` if the VTN no longer knows us."""
        forgotten = None
        async with asyncio.TaskGroup() as tasks:
            helpers = []
            if self._full_profile:
                helpers.append(tasks.create_task(self._reporter.run()))
                if not self._context.dry_run:
                    helpers.append(tasks.create_task(self._send_opts()))
                await self._reporter.catch_up()  # the metadata comes first (rules 309 and 405)
            with self._agenda.watching(self._wake):
                forgotten = await self._converse(retries)
            for helper in helpers:
                helper.cancel()
        if forgotten:
            raise forgotten

    async def _send_opts(self) -> None:
        await self._in_step.wait()  # an opt names the present version of its event
        with self._agenda.watching(asyncio.Event()) as changed:
            await opts.keep_delivering(self._context, self.ven_id, changed)

    async def _converse(self, retries: Retries) -> RefusalError | None:
        while not self.ending:
            try:
                self._wake.clear()
                await self._step()
                retries.succeeded()
                if not self.ending:
                    await self._clock.sleep_until(self._next_round, self._wake)
            except GridshedError as error:
                if isinstance(error, RefusalError) and error.code in _FORGOTTEN and self._full_profile:
                    return error
                self._stale, self._next_round = True, self._clock.now()
                if not self.ending:
                    await retries.wait_after(error, self._wake)
        return None

    async def _step(self) -> None:
        if self._agenda.wish is Wish.LEAVE:
            self.ending = Ending.LEFT
            return
        await self._renew_if_asked()
        if self._settings.push and not self.ending:
            await self._events.answer()  # even if the fetch below keeps failing
        pause = poll_pause(self._settings, self.registered.poll_every, 1)
        # A round that is further off than any pause means that the clock has been set back.
        if not self.ending and not timedelta(0) < self._next_round - self._clock.now() <= pause:
            await self._round()
            pause = poll_pause(self._settings, self.registered.poll_every, random.random())
            self._next_round = self._clock.now() + pause
        if not self.ending:
            await self._events.answer()

    async def _round(self) -> None:
        # A VTN that fails every oadrRequestEvent may still answer polls, so the two take turns.
        if not self._polls or (self._stale and not self._fetch_failed):
            self._fetch_failed = True
            await self._fetch_events()
            self._stale = False
        self._fetch_failed = False
        previous, repeats = None, 0
        while self._polls and not self.ending and repeats < MOST_REPEATS:
            await self._events.answer()  # rule 64
            await self._clock.sleep_until(self._ceiling.admit(self._clock.now()))
            message = await self._transport.send(Poll(ven_id=self.ven_id))
            if message is None or isinstance(message, Response):
                return
            await self._take_polled(message)
            # Some VTNs never say that their queue is empty, and list their events each time instead.
            gist = _gist(message)
            previous, repeats = gist, repeats + 1 if gist == previous else 0

    async def _fetch_events(self) -> None:
        await self._clock.sleep_until(self._ceiling.admit(self._clock.now()))
        before = self._events.distributions
        try:
            reply = await self._transport.send(RequestEvent(request_id=new_request_id(), ven_id=self.ven_id))
        except LinkError as error:
            if error.resend or not (self._polls or self._settings.push):
                raise
            self._fetching.failed(f"{error}; relying on {'polls' if self._polls else 'pushes'}")
            return
        finally:
            self._in_step.set()
        self._fetching.cleared()
        # Only a list cancels by implication: a bare oadrResponse is how some VTNs answer anything.
        # And a push that has come meanwhile, or has yet to be answered, may be the newer list.
        overtaken = self._events.distributions != before or (
            self._settings.push and self._events.owes_answers
        )
        if isinstance(reply, DistributeEvent) and not overtaken:
            await self._events.take(reply, self.registered.vtn_id)

    async def _take_polled(self, message: Message) -> None:
        """A reply goes as a new request to its own service (rule 500)."""
        reply = await self.take(message)
        if reply and SERVICE_OF.get(type(reply)) == REPORT:
            self._reporter.proceed(reply)
            await self._reporter.catch_up()
        elif reply and isinstance(message, RequestReregistration | CancelPartyRegistration):
            await self._transport.tell(reply, REGISTER)
            await self._renew_if_asked()
        elif reply:
            log.warning("ignored %s, which is no answer to a poll", name_of(message))

    async def take(self, message: Message) -> Message | None:
        """Act on a message that the VTN has started, pushed or polled, and give the reply to it."""
        self._context.contact.heard_at = self._clock.now()
        match message:
            case DistributeEvent():
                await self._events.take(message, self.registered.vtn_id)
            case CreateReport():
                return await self._reporter.take_requests(message, message.request_id)
            case CancelReport():
                return self._reporter.take_cancellation(message)
            case RegisterReport():  # we have no use for any report of the VTN's, so we ask for none
                return RegisteredReport(outcome=self._outcome(message), ven_id=self.ven_id)
            case UpdateReport():
                refusal = RefusalError(Code.INVALID_ID, "this VEN has requested no report")
                return UpdatedReport(outcome=refused(refusal, message.request_id), ven_id=self.ven_id)
            case RequestReregistration():
                outcome = self._outcome(message)
                self._renewal_asked |= outcome.ok
                return Response(outcome=outcome, ven_id=self.ven_id)
            case CancelPartyRegistration():
                return await self._take_dismissal(message)
            case _:
                refusal = RefusalError(Code.NOT_RECOGNISED, f"a VEN does not take {name_of(message)}")
                return Response(
                    outcome=refused(refusal, getattr(message, "request_id", "")), ven_id=self.ven_id
                )
        return None

    def proceed(self) -> None:
        """Do what a pushed message has made due, now that its reply has gone."""
        self._wake.set()
        self._reporter.proceed()

    def _outcome(self, message: RegisterReport | RequestReregistration | CancelPartyRegistration) -> Outcome:
        request_id = getattr(message, "request_id", "")
        try:
            check_ven_id(message.ven_id, self.ven_id)
            if isinstance(message, CancelPartyRegistration) and message.registration_id != self.registered.id:
                raise RefusalError(
                    Code.INVALID_ID, f"{excerpt(message.registration_id)} is not our registration"
                )
        except RefusalError as refusal:
            log.warning("refused %s: %s", name_of(message), refusal)
            return refused(refusal, request_id)
        return accepted(request_id)

    async def _take_dismissal(self, message: CancelPartyRegistration) -> CanceledPartyRegistration:
        outcome = self._outcome(message)
        if outcome.ok:
            self.ending = Ending.DISMISSED
            await self._agenda.stop_all(self._clock.now())
            await self._registrar.forget()
        return CanceledPartyRegistration(
            outcome=outcome, registration_id=message.registration_id, ven_id=self.ven_id
        )

    async def _renew_if_asked(self) -> None:
        """Reports carry on if the registration does: fresh metadata would cancel them (rule 306)."""
        if self._renewal_asked or self._agenda.wish is Wish.RENEW:
            renewed = await self._registrar.register()
            await self._agenda.refresh(self._clock.now())
            log.info("registered again")
            if (renewed.id, renewed.ven_id) != (self.registered.id, self.ven_id):
                self.ending = Ending.SUPERSEDED
            self.registered, self._renewal_asked = renewed, False


def _gist(message: Message) -> object:
    if isinstance(message, DistributeEvent):
        return [(each.descriptor.event_id, each.descriptor.modification_number) for each in message.events]
    return message
