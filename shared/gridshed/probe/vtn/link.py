"""The VTN under test, and the well-behaved VEN that talks to it between the checks."""

import asyncio
from datetime import timedelta

from gridshed.domain.events import Opt
from gridshed.openadr.messages import Message
from gridshed.openadr.messages.common import Poll, Response, accepted
from gridshed.openadr.messages.events import (
    CreatedEvent,
    DistributeEvent,
    EventResponse,
    OadrEvent,
    RequestEvent,
)
from gridshed.openadr.messages.registration import (
    PROFILE,
    TRANSPORT,
    CanceledPartyRegistration,
    CancelPartyRegistration,
    CreatedPartyRegistration,
    CreatePartyRegistration,
    RequestReregistration,
)
from gridshed.openadr.messages.reports import (
    CancelReport,
    CreateReport,
    RegisteredReport,
    RegisterReport,
    UpdateReport,
)
from gridshed.openadr.services import REGISTER, REPORT, SERVICE_OF
from gridshed.probe.caller import Caller
from gridshed.probe.desk import ReportDesk
from gridshed.probe.evidence import SILENCE, Exchange, Packet, new_id
from gridshed.probe.parts import Part
from gridshed.probe.peer import Match, Peer, StopError
from gridshed.probe.scorecard import Scorecard
from gridshed.probe.settings import Settings
from gridshed.probe.vtn.ledger import Ledger
from gridshed.probe.vtn.offers import offers

MOST_REQUESTS = 300  # besides those that are made while waiting for the user
MOST_POLLS_IN_A_ROW = 12
_POLLED = (
    Response,
    DistributeEvent,
    CreateReport,
    RegisterReport,
    CancelReport,
    UpdateReport,
    CancelPartyRegistration,
    RequestReregistration,
)


class Vtn(Peer):
    caller: Caller

    def __init__(self, card: Scorecard, settings: Settings, name: str) -> None:
        super().__init__(card, settings)
        self.name = name
        self.desk = ReportDesk(card, offers(settings.clock.now()), embeds=Part.REPORTS in settings.parts)
        self.ledger = Ledger(card, settings.clock)
        self.registration_id = ""
        self.registrations: dict[str, str] = {}  # venID to registrationID: all that must be cancelled
        self.opt_ids: set[str] = set()
        self.poll_every = timedelta(seconds=1)
        self.requests_left = MOST_REQUESTS
        self._queue_is_endless = False

    async def send(self, message: Message, service: str | None = None) -> Exchange:
        self.requests_left -= 1
        if self.requests_left < 0:
            raise StopError(f"the VTN kept the probe busy for more than {MOST_REQUESTS} requests")
        got = await self.caller.post(service or SERVICE_OF[type(message)], message)
        self.check_echo(got)
        return got

    async def ask(self, message: Message, answer: type[Message]) -> Exchange:
        """For requests that every VTN must serve, if only to refuse them."""
        self.last_asked = len(self.inbox)
        got, service = await self.send(message), SERVICE_OF[type(message)]
        self.card.check("511", got.received.status != 404, f"{service} is served", got)
        return got

    async def hear(self, match: Match, since: int = 0, within_s: float | None = None) -> Packet:
        """A VTN may queue its message a moment after replying, so an empty queue is tried again."""
        for pause_s in (0, max(self.poll_pause_s, within_s or 0)):
            if not self.heard(match, since):
                await asyncio.sleep(pause_s)
                await self.drain()
        return next(iter(self.heard(match, since)), SILENCE)

    @property
    def poll_pause_s(self) -> float:
        return min(max(self.poll_every.total_seconds(), 1), self.settings.timeout_s)

    def registration(self, ven_id: str | None, registration_id: str | None) -> CreatePartyRegistration:
        return CreatePartyRegistration(
            request_id=new_id("request"),
            registration_id=registration_id,
            ven_id=ven_id,
            profile=PROFILE,
            transport=TRANSPORT,
            xml_signature=bool(self.settings.signer),
            ven_name=self.name,
            pull=True,
        )

    async def register(self, ven_id: str | None, registration_id: str | None = None) -> tuple[Exchange, bool]:
        got = await self.ask(self.registration(ven_id, registration_id), CreatedPartyRegistration)
        reply = got.reply(CreatedPartyRegistration)
        if not (reply and reply.outcome.ok and reply.ven_id and reply.registration_id):
            return got, False
        self.ven_id, self.registration_id = reply.ven_id, reply.registration_id
        self.registrations[reply.ven_id] = reply.registration_id
        self.ledger.vtn_id = reply.vtn_id
        self.poll_every = reply.poll_every or self.poll_every
        return got, True

    async def offer_reports(self, metadata: RegisterReport | None = None) -> Exchange:
        self.desk.wanted.clear()  # rule 306
        got = await self.ask(metadata or self.desk.metadata(self.ven_id), RegisteredReport)
        if (reply := got.reply(RegisteredReport)) and reply.requests:
            request_id = reply.outcome.request_id
            await self.send(self.desk.take_requests(reply.requests, request_id, got.received, self.ven_id))
        return got

    def event_request(self, ven_id: str | None = None, limit: int | None = None) -> RequestEvent:
        return RequestEvent(request_id=new_id("request"), ven_id=ven_id or self.ven_id, reply_limit=limit)

    async def request_events(self) -> Exchange:
        got = await self.ask(self.event_request(), DistributeEvent)
        if distribution := got.reply(DistributeEvent):
            self.card.check("40", distribution.outcome, "the answer to oadrRequestEvent has eiResponse", got)
        self.ledger.enter(got, self.ven_id)
        return got

    async def answer(self, *responses: EventResponse) -> Exchange:
        return await self.ask(
            CreatedEvent(outcome=accepted(), responses=responses, ven_id=self.ven_id), Response
        )

    def response_to(self, event: OadrEvent, opt: Opt) -> EventResponse:
        return EventResponse(
            code=200,
            request_id=self.ledger.request_id,
            event_id=event.descriptor.event_id,
            modification_number=event.descriptor.modification_number,
            opt=opt,
        )

    async def answer_events(self) -> None:
        """The probe sheds nothing, so it opts out. To a cancellation, optIn means "understood"."""
        responses = [
            self.response_to(event, Opt.IN if event.descriptor.status == "cancelled" else Opt.OUT)
            for event in self.ledger.listed
            if event.response_required == "always"
        ]
        if responses:
            await self.answer(*responses)

    async def drain(self) -> None:
        """Poll until the queue is empty, and deal with whatever comes."""
        for _ in range(2 if self._queue_is_endless else MOST_POLLS_IN_A_ROW):
            got = await self.ask(Poll(ven_id=self.ven_id), Response)
            message = got.received.message
            if message is None or isinstance(message, Response):
                self.card.check("500", got.accepted(Response), "an empty queue gives oadrResponse 200", got)
                return
            self.card.saw("23", "polls brought no oadrRequestEvent")  # one that does is a finding
            self.card.check("poll-payloads", isinstance(message, _POLLED), "polls bring the usual kinds", got)
            self.inbox.append(got.received)
            await self._take(got)
        if not self._queue_is_endless:
            self._queue_is_endless = True
            self.card.fail("500", f"the queue was not empty after {MOST_POLLS_IN_A_ROW} answered polls", got)

    async def _take(self, got: Exchange) -> None:
        match got.received.message:
            case DistributeEvent():
                self.ledger.enter(got, self.ven_id)
                await self.answer_events()
            case RequestReregistration():
                await self.send(Response(outcome=accepted(), ven_id=self.ven_id), REGISTER)
                await self.register(self.ven_id, self.registration_id)
            case CancelPartyRegistration() as cancel:
                self.registrations.pop(self.ven_id, None)
                await self.send(
                    CanceledPartyRegistration(
                        outcome=accepted(cancel.request_id),
                        registration_id=cancel.registration_id,
                        ven_id=self.ven_id,
                    )
                )
                raise StopError("the VTN cancelled the probe's registration")
            case _:
                if reply := self.desk.answer(got.received, self.ven_id):
                    await self.send(reply, REPORT)
                for metadata in self.desk.metadata_owed(self.ven_id):
                    await self.offer_reports(metadata)
