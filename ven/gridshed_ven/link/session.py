"""The conversation with the VTN: register, poll, answer, and start again after any failure."""

import logging
import random
from datetime import timedelta

from gridshed.clock import Clock
from gridshed.daemon import Condition
from gridshed.errors import GridshedError, excerpt
from gridshed.openadr import Message
from gridshed.openadr.errors import Code, RefusalError
from gridshed.openadr.messages.common import Poll, Response, accepted, refused
from gridshed.openadr.messages.events import CreatedEvent, DistributeEvent, RequestEvent
from gridshed.openadr.messages.registration import (
    CanceledPartyRegistration,
    CancelPartyRegistration,
    RequestReregistration,
)
from gridshed.openadr.messages.reports import CancelReport, CreateReport, RegisteredReport, RegisterReport
from gridshed_ven.agenda import Agenda
from gridshed_ven.link import registration
from gridshed_ven.link.events import take_distribution
from gridshed_ven.link.registration import Registration
from gridshed_ven.link.reporter import Reporter
from gridshed_ven.link.transport import Transport, new_request_id
from gridshed_ven.site import Site
from gridshed_ven.state import State

log = logging.getLogger(__name__)

FIRST_RETRY_S, LONGEST_RETRY_S = 1, 60
REPORT_RETRY = timedelta(minutes=1)
_MESSAGES_PER_ROUND = 10


class Link:
    def __init__(self, site: Site, transport: Transport, agenda: Agenda, state: State, clock: Clock) -> None:
        self._site = site
        self._transport = transport
        self._agenda = agenda
        self._state = state
        self._clock = clock

    async def run(self) -> None:
        """Returns only if the VTN cancels the registration."""
        condition = Condition(log, "the link to the VTN is up")
        retry_s = FIRST_RETRY_S
        session = None
        while session is None or not session.cancelled:
            try:
                session = session or await self._open()
                await session.round()
                condition.cleared()
                retry_s, pause_s = FIRST_RETRY_S, session.poll_every.total_seconds()
                if session.superseded:
                    session, pause_s = None, FIRST_RETRY_S
            except GridshedError as error:
                condition.failed(f"{error}; retrying")
                if isinstance(error, RefusalError):
                    session = None
                retry_s, pause_s = min(2 * retry_s, LONGEST_RETRY_S), retry_s
            await self._clock.sleep(pause_s * random.uniform(1, 1.1))  # so that a fleet does not poll in step

    async def _open(self) -> "_Session":
        registered = await registration.register(self._site, self._transport, self._state)
        log.info("registered with %s as %s", excerpt(registered.vtn_id), excerpt(registered.ven_id))
        return _Session(self._site, registered, self._transport, self._agenda, self._state, self._clock)


class _Session:
    """One registration's worth of conversation."""

    def __init__(
        self,
        site: Site,
        registered: Registration,
        transport: Transport,
        agenda: Agenda,
        state: State,
        clock: Clock,
    ) -> None:
        self.cancelled = False
        self.superseded = False
        self._site = site
        self._registered = registered
        self._ven_id = registered.ven_id
        self._transport = transport
        self._agenda = agenda
        self._state = state
        self._clock = clock
        self._reporter = Reporter(site, registered.ven_id, transport, state, clock)
        self._reporting = Condition(log, "reports are reaching the VTN")
        self._report_after = clock.now()
        self._in_step = False

    @property
    def poll_every(self) -> timedelta:
        return self._registered.poll_every

    async def round(self) -> None:
        # A round that fails half way may have lost a message, so the next one asks for all events.
        in_step, self._in_step = self._in_step, False
        if not in_step:
            await self._request_events()
            await self._report()  # the metadata comes before the first poll (rule 309)
        previous = None
        for _ in range(_MESSAGES_PER_ROUND):
            message = await self._transport.send(Poll(ven_id=self._ven_id))
            if message is None or isinstance(message, Response) or message == previous:
                break
            await self._take(previous := message)
            if self.cancelled or self.superseded:
                return
        self._in_step = True
        await self._report()

    async def _report(self) -> None:
        """Trouble with reports must never keep events from arriving."""
        if self._clock.now() >= self._report_after:
            try:
                await self._reporter.send_due()
                self._reporting.cleared()
            except GridshedError as error:
                self._reporting.failed(f"cannot report: {error}; retrying")
                self._report_after = self._clock.now() + REPORT_RETRY

    async def _request_events(self) -> None:
        reply = await self._transport.send(RequestEvent(request_id=new_request_id(), ven_id=self._ven_id))
        # openleadr says "no events" with a plain oadrResponse.
        await self._take_events(reply if isinstance(reply, DistributeEvent) else self._no_events())

    def _no_events(self) -> DistributeEvent:
        return DistributeEvent(vtn_id=self._registered.vtn_id)

    async def _take(self, message: Message) -> None:
        match message:
            case DistributeEvent():
                await self._take_events(message)
            case CreateReport():
                await self._reporter.take_requests(message.requests, message.request_id)
            case CancelReport():
                await self._reporter.take_cancellation(message)
            case RegisterReport():
                await self._transport.send(
                    RegisteredReport(outcome=accepted(message.request_id), ven_id=self._ven_id)
                )
            case RequestReregistration():
                await self._register_again()
            case CancelPartyRegistration():
                await self._leave(message)

    async def _take_events(self, distribution: DistributeEvent) -> None:
        if self._registered.vtn_id and distribution.vtn_id != self._registered.vtn_id:
            refusal = RefusalError(
                Code.INVALID_ID, f"events came from {excerpt(distribution.vtn_id)}, not our VTN"
            )
            await self._confirm(
                CreatedEvent(outcome=refused(refusal, distribution.request_id), ven_id=self._ven_id)
            )
            raise refusal
        now = self._clock.now()
        changed, responses = take_distribution(self._agenda.events, distribution, self._ven_id, now)
        await self._agenda.update(changed)
        for event in changed:
            start = event.start.astimezone(self._site.zone)
            log.info(
                "event %s of %s is %s", excerpt(event.id), f"{start:%Y-%m-%d %H:%M %Z}", event.status(now)
            )
        for response in responses:
            if not response.ok:
                log.warning("refused event %s: %s", excerpt(response.event_id), response.description)
        if responses:
            await self._confirm(
                CreatedEvent(outcome=accepted(), responses=tuple(responses), ven_id=self._ven_id)
            )

    async def _confirm(self, message: Message, service: str | None = None) -> None:
        """If the VTN turns down an answer because the event has changed since, the next poll will tell."""
        try:
            await self._transport.send(message, service)
        except RefusalError as refusal:
            log.info("%s", refusal)

    async def _register_again(self) -> None:
        """Reports carry on if the registration does: fresh metadata would cancel them (rule 306)."""
        await self._confirm(Response(outcome=accepted(), ven_id=self._ven_id), "EiRegisterParty")
        renewed = await registration.register(self._site, self._transport, self._state)
        self.superseded = (renewed.id, renewed.ven_id) != (self._registered.id, self._ven_id)
        self._registered = renewed

    async def _leave(self, message: CancelPartyRegistration) -> None:
        outcome = refused(RefusalError(Code.INVALID_ID, "that is not our registration"), message.request_id)
        if message.registration_id == self._registered.id:
            outcome = accepted(message.request_id)
            await self._take_events(self._no_events())
            await registration.forget(self._state)
            self.cancelled = True
            log.warning("the VTN has cancelled our registration; restart the VEN to register again")
        await self._confirm(
            CanceledPartyRegistration(
                outcome=outcome, registration_id=message.registration_id, ven_id=self._ven_id
            )
        )
