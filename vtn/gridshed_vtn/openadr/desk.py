"""Answers a batch of VENs' messages in one transaction, by calling the services that they stand for."""

from collections.abc import Callable, Sequence
from datetime import timedelta
from typing import Any, NamedTuple

from gridshed.domain.opts import Choice
from gridshed.errors import GridshedError, excerpt
from gridshed.openadr import Message
from gridshed.openadr.messages import events, opts
from gridshed.openadr.messages import registration as party
from gridshed.openadr.messages.common import Poll, Response, accepted
from gridshed.openadr.messages.reports import RegisterReport, UpdateReport
from gridshed.openadr.profiles import Profile
from gridshed.openadr.translate import opts as opt_translation
from gridshed_vtn.openadr import outgoing, report_terms, reporting
from gridshed_vtn.openadr.distributions import distribution
from gridshed_vtn.openadr.encoding import Encoded, encoded
from gridshed_vtn.openadr.replies import REFUSALS, Replies, refusal_in, ven_id_in
from gridshed_vtn.services import answers, callers, delivery, mailboxes, presence, registration, ven_opts
from gridshed_vtn.services.callers import Caller
from gridshed_vtn.services.core import InvalidError, Transaction
from gridshed_vtn.services.mailboxes import Listing
from gridshed_vtn.services.registration import Admission, Application
from gridshed_vtn.store import vens
from gridshed_vtn.store.errands import Errand
from gridshed_vtn.store.statements import savepoint
from gridshed_vtn.store.vens import Ven

NOTHING_WAITING = encoded(Response(outcome=accepted()))


class Letter(NamedTuple):
    message: Message
    profile: Profile
    caller: Caller


class Reply(NamedTuple):
    content: Encoded | Message
    ven: Ven | None  # whose exchange this is, or is claimed to be


_Served = Encoded | Message
_InBulk = Callable[[Transaction, list[tuple[Ven, Any]]], Sequence[_Served | None]]  # None: plain success


class Desk:
    def __init__(self, vtn_id: str, poll_every: timedelta, admission: Admission) -> None:
        self._vtn_id, self._admission = vtn_id, admission
        self._replies = Replies(vtn_id, poll_every)
        # What a whole fleet sends at once is served with a few statements for all.
        self._in_bulk: dict[type, _InBulk] = {
            RegisterReport: report_terms.take_metadata,
            **dict.fromkeys(report_terms.KINDS, report_terms.serve),
            events.CreatedEvent: self._take_answers,
            opts.CreateOpt: self._take_opts,
            UpdateReport: reporting.take_updates,
            events.RequestEvent: self._hand_out,
            Poll: self._hand_out,
        }

    def answer_known(self, tx: Transaction, letters: Sequence[Letter]) -> list[Reply | None]:
        """It changes only the rows of the VENs that the letters name. None: that one needs `answer_any`."""
        ven_ids = [ven_id_in(letter.message) or "" for letter in letters]
        known = vens.by_id(tx.connection, set(ven_ids))
        replies: list[Reply | None] = [None] * len(letters)
        alike: dict[_InBulk, dict[int, tuple[Ven, Message]]] = {each: {} for each in self._in_bulk.values()}
        for place, (ven_id, letter) in enumerate(zip(ven_ids, letters, strict=True)):
            if (ven := known.get(ven_id)) and letter.caller.speaks_for(ven, letter.profile):
                if in_bulk := self._in_bulk.get(type(letter.message)):
                    alike[in_bulk][place] = ven, letter.message
                else:
                    replies[place] = self._answer_alone(tx, letter, ven)
                    if ven_id in tx.changes.stirred:  # it may have left, so its other letters must wait
                        del known[ven_id]
        for in_bulk, messages in alike.items():
            still = {place: each for place, each in messages.items() if each[0].id in known}
            served = in_bulk(tx, list(still.values())) if still else ()
            for (place, (ven, message)), content in zip(still.items(), served, strict=True):
                presence.heard(tx, ven.id)
                replies[place] = Reply(content or self._replies.to(message, ven), ven)
        return replies

    def answer_any(self, tx: Transaction, letters: Sequence[Letter]) -> list[Reply]:
        return [self._answer_alone(tx, letter, None) for letter in letters]

    def register(self, tx: Transaction, letters: Sequence[tuple[Letter, Application]]) -> list[Reply]:
        outcomes = registration.register(
            tx, [(each.caller, asked) for each, asked in letters], self._admission
        )
        presence.registered(tx, [each.id for each in outcomes if isinstance(each, Ven)])
        return [
            Reply(self._replies.to(letter.message, outcome), outcome)
            if isinstance(outcome, Ven)
            else self.refusal(tx, letter, outcome)
            for (letter, _), outcome in zip(letters, outcomes, strict=True)
        ]

    def _answer_alone(self, tx: Transaction, letter: Letter, sender: Ven | None) -> Reply:
        """A refusal undoes what this letter has done, and nothing else."""
        try:
            with savepoint(tx.connection):
                ven = sender or self._admit(tx, *letter)
                if isinstance(ven, GridshedError):  # raising it would undo the note that it awaits approval
                    return self.refusal(tx, letter, ven)
                if not ven:
                    return Reply(self._replies.to(letter.message), None)
                presence.heard(tx, ven.id)
                return Reply(self.serve(tx, ven, letter.message), ven)
        except REFUSALS as fault:
            return self.refusal(tx, letter, fault)

    def refusal(self, tx: Transaction, letter: Letter, fault: GridshedError) -> Reply:
        name = getattr(letter.message, "ven_name", None)
        ven = callers.apparent(tx, letter.caller, ven_id_in(letter.message), name)
        return Reply(self._replies.to(letter.message, fault=fault), ven)

    def _admit(
        self, tx: Transaction, message: Message, profile: Profile, caller: Caller
    ) -> Ven | GridshedError | None:
        """Only a query needs no VEN."""
        if profile is Profile.A and (ven_id := ven_id_in(message)):
            return registration.admit_2_0a(tx, caller, ven_id)
        match message:
            case party.QueryRegistration():
                holder = callers.claimed(tx, caller, None)
                return holder if holder and holder.registration_id and caller.is_(holder) else None
            case party.CancelPartyRegistration() | party.CanceledPartyRegistration() if not message.ven_id:
                holder = vens.find_by_registration(tx.connection, message.registration_id)
                return callers.registered(tx, caller, holder.id if holder else None)
            case Response() if not (message.ven_id or caller.certificate):
                return None  # it asks for nothing, and many VENs leave their id out of it
        return callers.registered(tx, caller, ven_id_in(message))

    def serve(self, tx: Transaction, ven: Ven, message: Message) -> _Served:
        """Act on a message that is known to be from `ven`."""
        if in_bulk := self._in_bulk.get(type(message)):
            return in_bulk(tx, [(ven, message)])[0] or self._replies.to(message, ven)
        tx.touch(ven.id)
        match message:
            case opts.CancelOpt():
                ven_opts.withdraw(tx, ven.id, message.opt_id)
            case party.CancelPartyRegistration():
                registration.cancel(tx, ven, message.registration_id)
            case party.CanceledPartyRegistration():
                registration.confirm_leaving(tx, ven, message.registration_id)
        return self._replies.to(message, ven)

    def _take_answers(
        self, tx: Transaction, messages: list[tuple[Ven, events.CreatedEvent]]
    ) -> list[Message]:
        faults = answers.record(tx, [(ven.id, _answers_in(message)) for ven, message in messages])
        return [
            self._replies.to(message, ven, fault)
            for (ven, message), fault in zip(messages, faults, strict=True)
        ]

    def _take_opts(self, tx: Transaction, messages: list[tuple[Ven, opts.CreateOpt]]) -> list[Message]:
        faults: dict[int, GridshedError | None] = {}
        readable: dict[int, tuple[str, Choice]] = {}
        for place, (ven, message) in enumerate(messages):
            try:
                readable[place] = ven.id, opt_translation.from_wire(message)
            except REFUSALS as fault:
                faults[place] = fault
        faults |= zip(readable, ven_opts.choose(tx, list(readable.values())), strict=True)
        return [
            self._replies.to(message, ven, faults[place]) for place, (ven, message) in enumerate(messages)
        ]

    def _hand_out(
        self, tx: Transaction, messages: list[tuple[Ven, Poll | events.RequestEvent]]
    ) -> list[Encoded]:
        found = mailboxes.read(tx, [ven for ven, _ in messages])
        sent: list[tuple[Ven, Listing | Errand]] = []
        replies = []
        for ven, message in messages:
            if isinstance(message, events.RequestEvent):
                listing = found[ven.id].mail.listing(tx.now).first(message.reply_limit)
                sent.append((ven, listing))
                replies.append(distribution(self._vtn_id, ven, listing, message.request_id))
            elif item := delivery.next_for_poll(tx, found[ven.id]):
                sent.append((ven, item))
                replies.append(outgoing.started_by_us(tx, self._vtn_id, ven, item))
            else:
                tx.touch(ven.id)  # what brought it here was out of date
                replies.append(NOTHING_WAITING)
        delivery.handed_over(tx, sent)
        return replies


def _answers_in(message: events.CreatedEvent) -> list[answers.Answer]:
    return [
        answers.Answer(each.event_id, each.modification_number, each.opt, refusal_in(each))
        for each in message.responses
    ]


def application(message: party.CreatePartyRegistration) -> Application:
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
