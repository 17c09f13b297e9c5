"""Answers each message of a VEN, in one transaction, by calling the service that it stands for."""

from datetime import timedelta
from typing import NamedTuple

from gridshed.errors import GridshedError, excerpt
from gridshed.openadr import Message
from gridshed.openadr.messages import events, opts
from gridshed.openadr.messages import registration as party
from gridshed.openadr.messages.common import Poll, Response, accepted
from gridshed.openadr.profiles import Profile
from gridshed.openadr.translate import opts as opt_translation
from gridshed_vtn.openadr import outgoing, reporting
from gridshed_vtn.openadr.outgoing import Encoded, encoded
from gridshed_vtn.openadr.replies import REFUSALS, Replies, refusal_in, ven_id_in
from gridshed_vtn.services import answers, callers, delivery, presence, registration
from gridshed_vtn.services.callers import Caller
from gridshed_vtn.services.core import InvalidError, Transaction, Vtn
from gridshed_vtn.services.registration import Admission, Application
from gridshed_vtn.store import vens
from gridshed_vtn.store.vens import Ven

_NOTHING_WAITING = encoded(Response(outcome=accepted()))


class Reply(NamedTuple):
    content: Encoded
    ven: Ven | None  # whose exchange this is, or is claimed to be


class Exchange:
    def __init__(self, vtn: Vtn, vtn_id: str, poll_every: timedelta, admission: Admission) -> None:
        self.vtn = vtn
        self.vtn_id = vtn_id
        self.admission = admission
        self._replies = Replies(vtn_id, poll_every)

    async def answer(self, message: Message, profile: Profile, caller: Caller) -> Reply:
        idle = self.vtn.memory.idle_vens.get(message.ven_id) if isinstance(message, Poll) else None
        if idle and caller.is_(idle):
            self.vtn.memory.heard[idle.id] = self.vtn.clock.now()
            return Reply(_NOTHING_WAITING, idle)
        try:
            outcome = await self.vtn.run(self._answer, message, profile, caller)
        except REFUSALS as refusal:
            outcome = refusal
        return outcome if isinstance(outcome, Reply) else await self.refuse(message, profile, caller, outcome)

    async def refuse(self, message: Message, profile: Profile, caller: Caller, fault: GridshedError) -> Reply:
        name = getattr(message, "ven_name", None)
        ven = await self.vtn.run(callers.apparent, caller, ven_id_in(message), name)
        return Reply(encoded(self._replies.to(message, fault=fault), profile), ven)

    def _answer(
        self, tx: Transaction, message: Message, profile: Profile, caller: Caller
    ) -> Reply | GridshedError:
        ven = self._admit(tx, message, profile, caller)
        if isinstance(ven, GridshedError):
            return ven  # raising it would undo the note that the VEN is waiting for approval
        if ven:
            presence.heard(tx, ven.id, at_once=isinstance(message, party.CreatePartyRegistration))
        if ven and isinstance(message, Poll):
            return Reply(self._poll(tx, ven), ven)
        served = self.serve(tx, ven, message) if ven else None
        return Reply(encoded(served or self._replies.to(message, ven), profile), ven)

    def _poll(self, tx: Transaction, ven: Ven) -> Encoded:
        if not (item := delivery.next_for_poll(tx, ven)):
            return _NOTHING_WAITING
        delivery.handed_over(tx, ven, item)
        return outgoing.started_by_us(tx, self.vtn_id, ven, item)

    def _admit(
        self, tx: Transaction, message: Message, profile: Profile, caller: Caller
    ) -> Ven | GridshedError | None:
        """Nothing is served to a VEN that does not come through here. Only a query needs none."""
        if profile is Profile.A and (ven_id := ven_id_in(message)):
            return registration.admit_2_0a(tx, caller, ven_id)
        match message:
            case party.QueryRegistration():
                holder = callers.claimed(tx, caller, None)
                return holder if holder and holder.registration_id and caller.is_(holder) else None
            case party.CreatePartyRegistration():
                return registration.register(tx, caller, _application(message), self.admission)
            case party.CancelPartyRegistration() | party.CanceledPartyRegistration() if not message.ven_id:
                holder = vens.find_by_registration(tx.connection, message.registration_id)
                return callers.registered(tx, caller, holder.id if holder else None)
            case Response() if not (message.ven_id or caller.certificate):
                return None  # it asks for nothing, and many VENs leave their id out of it
        return callers.registered(tx, caller, ven_id_in(message))

    def serve(self, tx: Transaction, ven: Ven, message: Message) -> Message | None:
        """Act on a message that is known to be from `ven`. None: plain success is the whole reply."""
        match message:
            case events.RequestEvent():
                listing = delivery.listing(tx, ven, message.reply_limit or None)  # 0 is how some say "all"
                delivery.handed_over(tx, ven, listing)
                return outgoing.distribution(tx, self.vtn_id, ven, listing, accepted(message.request_id))
            case events.CreatedEvent():
                given = [
                    answers.Answer(each.event_id, each.modification_number, each.opt, refusal_in(each))
                    for each in message.responses
                ]
                return self._replies.to(message, ven, answers.record(tx, ven.id, given))
            case opts.CreateOpt():
                answers.choose(tx, ven.id, opt_translation.from_wire(message))
            case opts.CancelOpt():
                answers.withdraw(tx, ven.id, message.opt_id)
            case party.CancelPartyRegistration():
                registration.cancel(tx, ven, message.registration_id)
            case party.CanceledPartyRegistration():
                registration.confirm_leaving(tx, ven, message.registration_id)
            case _:
                return reporting.serve(tx, ven, message)
        return None


def _application(message: party.CreatePartyRegistration) -> Application:
    if message.profile != Profile.B:
        raise InvalidError(
            f"only a 2.0b VEN registers; one of profile {excerpt(message.profile)} just asks for events"
        )
    if message.transport != party.TRANSPORT:
        raise InvalidError(f"this VTN speaks {party.TRANSPORT}, not {excerpt(message.transport)}")
    if message.pull is False and not message.transport_address:  # rule 402
        raise InvalidError("a VEN that takes pushes must give its oadrTransportAddress")
    return Application(
        name=message.ven_name or None,
        ven_id=message.ven_id or None,
        registration_id=message.registration_id or None,
        transport_address=message.transport_address if message.pull is False else None,
        report_only=message.report_only,
        takes_signatures=message.xml_signature,
    )
