"""Answers each message of a VEN, in one transaction, by calling the service that it stands for."""

from dataclasses import dataclass, field
from datetime import timedelta
from typing import NamedTuple

from gridshed.errors import GridshedError, excerpt
from gridshed.openadr import Message
from gridshed.openadr.messages import events, opts, reports
from gridshed.openadr.messages import registration as party
from gridshed.openadr.messages.common import Outcome, Poll, Response, accepted
from gridshed.openadr.profiles import Profile
from gridshed.openadr.translate import opts as opt_translation
from gridshed_vtn.openadr import outgoing, reporting
from gridshed_vtn.openadr.outcomes import REFUSALS, outcome_of, refusal_in
from gridshed_vtn.openadr.outgoing import Encoded, encoded
from gridshed_vtn.services import answers, callers, delivery, queue, registration, report_requests
from gridshed_vtn.services.callers import Caller
from gridshed_vtn.services.core import InvalidError, Transaction, Vtn
from gridshed_vtn.services.registration import Admission, Application
from gridshed_vtn.store import vens
from gridshed_vtn.store.errands import Kind
from gridshed_vtn.store.vens import Ven

_NOTHING_WAITING = encoded(Response(outcome=accepted()))
_PROFILES = tuple(
    party.Profile(name=name, transports=(party.Transport(name=party.TRANSPORT),))
    for name in (Profile.B, Profile.A)
)


class Reply(NamedTuple):
    content: Encoded
    ven: Ven | None  # whose exchange this is, or is claimed to be


@dataclass(frozen=True)
class Exchange:
    vtn: Vtn
    vtn_id: str
    poll_every: timedelta
    admission: Admission = field(default_factory=Admission)

    async def answer(self, message: Message, profile: Profile, caller: Caller) -> Reply:
        if (
            isinstance(message, Poll)
            and (ven := self.vtn.memory.idle_vens.get(message.ven_id))
            and caller.is_(ven)
        ):
            return Reply(_NOTHING_WAITING, ven)
        try:
            return await self.vtn.run(self._answer, message, profile, caller)
        except REFUSALS as refusal:
            return await self.refuse(message, profile, caller, refusal)

    async def refuse(
        self, message: Message, profile: Profile, caller: Caller, refusal: GridshedError
    ) -> Reply:
        ven = await self.vtn.run(
            callers.apparent, caller, _ven_id(message), getattr(message, "ven_name", None)
        )
        return Reply(
            encoded(self._bare_reply(message, outcome_of(refusal, _request_id(message))), profile), ven
        )

    def _answer(self, tx: Transaction, message: Message, profile: Profile, caller: Caller) -> Reply:
        ven = self._admit(tx, message, profile, caller)
        if isinstance(ven, GridshedError):  # returned, so that its application is committed
            reply = self._bare_reply(message, outcome_of(ven, _request_id(message)))
            return Reply(
                encoded(reply, profile),
                callers.apparent(tx, caller, _ven_id(message), getattr(message, "ven_name", None)),
            )
        if isinstance(message, Poll) and ven:
            if not (item := delivery.next_for_poll(tx, ven)):
                return Reply(_NOTHING_WAITING, ven)
            delivery.handed_over(tx, ven, item)
            return Reply(outgoing.started_by_us(tx, self.vtn_id, ven, item), ven)
        served = self.serve(tx, ven, message) if ven else None
        return Reply(
            encoded(served or self._bare_reply(message, accepted(_request_id(message)), ven), profile), ven
        )

    def _admit(
        self, tx: Transaction, message: Message, profile: Profile, caller: Caller
    ) -> Ven | GridshedError | None:
        """Nothing is served to a VEN that does not come through here. Only a query needs none."""
        if profile is Profile.A and (ven_id := _ven_id(message)):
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
        return callers.registered(tx, caller, _ven_id(message))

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
                return self._bare_reply(
                    message, outcome_of(answers.record(tx, ven.id, given), _request_id(message))
                )
            case opts.CreateOpt():
                answers.choose(tx, ven.id, opt_translation.from_wire(message))
            case opts.CancelOpt():
                answers.withdraw(tx, ven.id, message.opt_id)
            case party.CancelPartyRegistration():
                registration.cancel(tx, ven, message.registration_id)
            case party.CanceledPartyRegistration():
                registration.confirm_leaving(tx, ven, message.registration_id)
            case _:
                return self._serve_reports(tx, ven, message)
        return None

    def _serve_reports(self, tx: Transaction, ven: Ven, message: Message) -> Message | None:
        match message:
            case reports.RegisterReport():
                return reporting.take_metadata(tx, ven, message)
            case reports.UpdateReport():
                return reporting.take_update(tx, ven, message)
            case reports.CreateReport():
                return reporting.take_request(tx, ven, message)
            case reports.CancelReport():
                fault = reporting.take_cancellation(tx, ven, message)
                return reports.CanceledReport(
                    outcome=outcome_of(fault, message.request_id),
                    pending=reporting.owed(tx, ven),
                    ven_id=ven.id,
                )
            case reports.CreatedReport():
                outcome = message.outcome
                report_requests.take_confirmation(
                    tx, ven.id, outcome.request_id, message.pending, refusal_in(outcome)
                )
            case reports.CanceledReport():
                report_requests.take_cancellation(tx, ven.id, message.outcome.request_id)
            case reports.RegisteredReport():
                if not queue.settle(tx, ven.id, [Kind.OFFER_METADATA], message.outcome.request_id):
                    queue.settle(tx, ven.id, [Kind.OFFER_METADATA], "")  # it can be about nothing else
        return None

    def _bare_reply(self, message: Message, outcome: Outcome, ven: Ven | None = None) -> Message:
        """The kind of reply that `message` expects, with nothing in it but the outcome."""
        ven_id = ven.id if ven else _ven_id(message)
        match message:
            case party.QueryRegistration() | party.CreatePartyRegistration():
                return party.CreatedPartyRegistration(
                    outcome=outcome,
                    registration_id=ven.registration_id if ven else None,
                    ven_id=ven.id if ven else None,
                    vtn_id=self.vtn_id,
                    profiles=_PROFILES,
                    poll_every=self.poll_every,
                )
            case party.CancelPartyRegistration():
                return party.CanceledPartyRegistration(
                    outcome=outcome, registration_id=message.registration_id, ven_id=ven_id
                )
            case events.RequestEvent():
                return outgoing.no_events(self.vtn_id, outcome)
            case opts.CreateOpt():
                return opts.CreatedOpt(outcome=outcome, opt_id=message.opt_id)
            case opts.CancelOpt():
                return opts.CanceledOpt(outcome=outcome, opt_id=message.opt_id or None)
        return _PLAIN_REPLIES.get(type(message), Response)(outcome=outcome, ven_id=ven_id)


_PLAIN_REPLIES: dict[
    type[Message],
    type[
        Response
        | reports.RegisteredReport
        | reports.UpdatedReport
        | reports.CreatedReport
        | reports.CanceledReport
    ],
] = {
    reports.RegisterReport: reports.RegisteredReport,
    reports.UpdateReport: reports.UpdatedReport,
    reports.CreateReport: reports.CreatedReport,
    reports.CancelReport: reports.CanceledReport,
}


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


def _ven_id(message: Message) -> str | None:
    return getattr(message, "ven_id", None) or None


def _request_id(message: Message) -> str:
    """A message that is itself a reply has the id inside its outcome."""
    return str(
        getattr(message, "request_id", None) or getattr(getattr(message, "outcome", None), "request_id", "")
    )
