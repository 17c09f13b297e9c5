"""Answers each message of a VEN by calling the service that it stands for."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from functools import lru_cache

from gridshed.domain.events import Event, Status
from gridshed.errors import GridshedError
from gridshed.openadr import Message, encode
from gridshed.openadr.errors import Code
from gridshed.openadr.messages.common import Outcome, Poll, Response, accepted
from gridshed.openadr.messages.events import CreatedEvent, DistributeEvent, RequestEvent
from gridshed.openadr.messages.registration import (
    OUR_PROFILES,
    PROFILE,
    TRANSPORT,
    CanceledPartyRegistration,
    CancelPartyRegistration,
    CreatedPartyRegistration,
    CreatePartyRegistration,
    QueryRegistration,
)
from gridshed.openadr.messages.reports import (
    CreatedReport,
    RegisteredReport,
    RegisterReport,
    UpdatedReport,
    UpdateReport,
)
from gridshed.openadr.translate.events import to_wire
from gridshed_vtn.openadr import reporting
from gridshed_vtn.services import delivery, vens
from gridshed_vtn.services.core import ConflictError, InvalidError, NotFoundError, NotRegisteredError, Vtn
from gridshed_vtn.store.events import StoredEvent
from gridshed_vtn.store.vens import Ven

_CODES: dict[type[GridshedError], Code] = {
    NotRegisteredError: Code.NOT_REGISTERED,
    NotFoundError: Code.INVALID_ID,
    InvalidError: Code.INVALID_DATA,
    ConflictError: Code.OUT_OF_SEQUENCE,
}
_NOTHING_WAITING = encode(Response(outcome=accepted()))
# The VEN echoes it, and it need not be unique (rule 41); a constant lets VENs share the same bytes.
_DISTRIBUTION_ID = "events"

_Listing = tuple[tuple[Event, Status, str | None], ...]


@dataclass(frozen=True)
class Exchange:
    vtn: Vtn
    vtn_id: str
    poll_every: timedelta
    open_registration: bool

    async def answer(self, message: Message) -> bytes:
        try:
            reply = await self._serve(message)
        except tuple(_CODES) as error:
            code = _CODES[type(error)]
            reply = self._reply(
                message, Outcome(code=code, description=str(error), request_id=_request_id(message))
            )
        return reply if isinstance(reply, bytes) else encode(reply)

    async def _serve(self, message: Message) -> Message | bytes:
        done = accepted(_request_id(message))
        match message:
            case Poll():
                return await self._poll(message.ven_id)
            case RequestEvent():
                listed = await self.vtn.run(delivery.current_events, message.ven_id)
                return _distribution(self.vtn_id, self._listing(listed[: message.reply_limit]), done)
            case CreatedEvent():
                answers = [
                    delivery.Answer(r.event_id, r.modification_number, r.opt) for r in message.responses
                ]
                if fault := await self.vtn.run(delivery.record_answers, message.ven_id, answers):
                    raise fault
            case CreatePartyRegistration():
                return self._registration(done, await self._register(message))
            case CancelPartyRegistration():
                await self.vtn.run(vens.cancel_registration, message.ven_id, message.registration_id)
            case RegisterReport():
                requests = await self.vtn.run(reporting.take_metadata, message)
                return RegisteredReport(outcome=done, requests=requests, ven_id=message.ven_id)
            case UpdateReport():
                await self.vtn.run(reporting.take_update, message)
            case CreatedReport():
                await self.vtn.run(vens.registered, message.ven_id)
        return self._reply(message, done)

    async def _poll(self, ven_id: str) -> bytes:
        if ven_id in self.vtn.idle_vens:
            return _NOTHING_WAITING
        listed = await self.vtn.run(delivery.current_events, ven_id, only_if_news=True)
        return _shared_distribution(self.vtn_id, self._listing(listed)) if listed else _NOTHING_WAITING

    def _listing(self, listed: Sequence[StoredEvent]) -> _Listing:
        now = self.vtn.clock.now()
        return tuple((stored.event, stored.event.status(now), stored.ven_id) for stored in listed)

    async def _register(self, message: CreatePartyRegistration) -> Ven:
        if (message.profile, message.transport) != (PROFILE, TRANSPORT) or message.pull is False:
            raise InvalidError(f"this VTN serves profile {PROFILE} over {TRANSPORT}, to VENs that pull")
        return await self.vtn.run(
            vens.register,
            message.ven_name,
            message.ven_id,
            message.registration_id,
            open_registration=self.open_registration,
        )

    def _registration(self, outcome: Outcome, ven: Ven | None = None) -> CreatedPartyRegistration:
        return CreatedPartyRegistration(
            outcome=outcome,
            registration_id=ven.registration_id if ven else None,
            ven_id=ven.id if ven else None,
            vtn_id=self.vtn_id,
            profiles=OUR_PROFILES,
            poll_every=self.poll_every,
        )

    def _reply(self, message: Message, outcome: Outcome) -> Message:
        """The kind of reply that `message` expects, with nothing in it but the outcome."""
        match message:
            case QueryRegistration() | CreatePartyRegistration():
                return self._registration(outcome)
            case CancelPartyRegistration():
                return CanceledPartyRegistration(
                    outcome=outcome, registration_id=message.registration_id, ven_id=message.ven_id
                )
            case RequestEvent():
                return _distribution(self.vtn_id, (), outcome)
            case RegisterReport():
                return RegisteredReport(outcome=outcome, ven_id=message.ven_id)
            case UpdateReport():
                return UpdatedReport(outcome=outcome, ven_id=message.ven_id)
        return Response(outcome=outcome, ven_id=getattr(message, "ven_id", None))


def _request_id(message: Message) -> str:
    """A message that is itself a reply has the id inside its outcome."""
    return str(
        getattr(message, "request_id", None) or getattr(getattr(message, "outcome", None), "request_id", "")
    )


def _distribution(vtn_id: str, listing: _Listing, outcome: Outcome | None = None) -> DistributeEvent:
    events = tuple(to_wire(*entry) for entry in listing)
    return DistributeEvent(outcome=outcome, request_id=_DISTRIBUTION_ID, vtn_id=vtn_id, events=events)


@lru_cache(maxsize=256)
def _shared_distribution(vtn_id: str, listing: _Listing) -> bytes:
    """A program's events are serialised once, however many VENs are sent them."""
    return encode(_distribution(vtn_id, listing))
