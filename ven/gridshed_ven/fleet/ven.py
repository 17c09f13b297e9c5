"""What one simulated VEN says to the VTN."""

import random
import secrets
from collections.abc import Sequence
from contextlib import suppress

from gridshed.domain.events import Opt
from gridshed.domain.timekeeping import Span
from gridshed.openadr.errors import Code, RefusalError
from gridshed.openadr.messages import registration as party
from gridshed.openadr.messages import reports
from gridshed.openadr.messages.common import Response, accepted
from gridshed.openadr.messages.events import DistributeEvent, EventStatus
from gridshed.openadr.services import METADATA
from gridshed.openadr.translate.telemetry import SPECIFIER_ID
from gridshed_ven.fleet import letters
from gridshed_ven.fleet.agenda import Agenda, Held
from gridshed_ven.fleet.journal import Entry, Journal
from gridshed_ven.fleet.letters import Answer, Letter
from gridshed_ven.fleet.link import Link
from gridshed_ven.fleet.load import Offices
from gridshed_ven.fleet.replies import Reply
from gridshed_ven.fleet.settings import Settings
from gridshed_ven.fleet.subscriptions import Subscription
from gridshed_ven.fleet.tally import Tally
from gridshed_ven.link.pacing import DEFAULT_POLL_S, LONGEST_POLL_S, LONGEST_RETRY_S, POLL_BURST

_GOLDEN = (5**0.5 - 1) / 2  # its multiples fall evenly over a period, however many there are


class StoppedError(Exception):
    """The VEN is to send nothing more."""


class Ven:
    def __init__(
        self, number: int, name: str, settings: Settings, link: Link, tally: Tally, journal: Journal
    ) -> None:
        self.name, self.id, self.registration_id = name, "", ""
        self.link, self.phase, self.poll_s = link, number * _GOLDEN % 1, settings.poll_s or DEFAULT_POLL_S
        self.owing = False  # it has sent something that matters, and the VTN has yet to acknowledge it
        self.stopping = False
        self._number, self._settings, self._tally, self._journal = number, settings, tally, journal
        self._agenda = Agenda()
        self._subscriptions: dict[str, Subscription] = {}
        draw = random.Random(f"{settings.seed} opt {number}").random()
        self._stays_out, self._by_opt = draw < settings.opt_out, draw < settings.opt_out / 2

    def application(self) -> Letter:
        return letters.application(self.name, self.id, self.registration_id)

    def take_registration(self, reply: Reply) -> None:
        granted = reply.shape.message
        if not (
            isinstance(granted, party.CreatedPartyRegistration) and granted.ven_id and granted.registration_id
        ):
            self._tally.traffic.refusals.add(cause := "the reply gave no registration")
            raise RefusalError(Code.NOT_REGISTERED, cause)
        self.id, self.registration_id = reply.text(granted.ven_id), reply.text(granted.registration_id)
        self._poll = letters.poll(self.id)
        if granted.poll_every and not self._settings.poll_s:
            self.poll_s = min(max(granted.poll_every.total_seconds(), 1), LONGEST_POLL_S)
        self._note("registered", {"registration_id": self.registration_id})

    async def register(self) -> None:
        self.take_registration(await self._ask(self.application()))

    async def introduce(self) -> None:
        """What follows a registration (rule 405)."""
        with suppress(RefusalError):  # events matter even if its reports are not wanted
            await self._offer()
        with suppress(RefusalError):
            await self._act_on(await self._ask(letters.request_events(self.id)))

    async def poll(self) -> Reply:
        return await self._ask(self._poll)

    async def follow_up(self, reply: Reply) -> None:
        """Act on a poll's reply, and poll on until nothing waits (rule 500)."""
        for _ in range(POLL_BURST):
            if not await self._act_on(reply):
                return
            reply = await self.poll()
        await self._act_on(reply)

    async def report(self) -> None:
        for request_id in list(self._subscriptions):
            await self._report(request_id)

    async def _act_on(self, reply: Reply) -> bool:
        """Say whether more may be waiting."""
        match message := reply.shape.message:
            case DistributeEvent():
                return await self._take_events(reply, reply.text(message.request_id))
            case reports.RegisterReport():
                await self._ask(letters.registered_report(self.id, reply.text(message.request_id)))
            case reports.CreateReport():
                await self._take_requests(reply, message.requests, reply.text(message.request_id))
            case reports.CancelReport():
                await self._cancel_reports(reply, message)
            case party.RequestReregistration():
                with suppress(RefusalError):
                    await self._ask(letters.letter(Response(outcome=accepted(), ven_id=self.id)))
                await self.register()
                await self.introduce()
            case party.CancelPartyRegistration():
                await self._leave(reply.text(message.request_id))
            case _:
                return False
        return True

    async def _take_events(self, reply: Reply, request_id: str) -> bool:
        now, agenda = self._settings.clock.now(), self._agenda
        listed, news = {reply.text(version.id): version for version in reply.shape.versions}, False
        for event_id, version in listed.items():
            if event_id not in agenda or agenda[event_id].shown != version.number:
                self._note("seen", _about(event_id, version.number) | {"status": version.status})
            if agenda.take(event_id, version, now):
                cancelled, news = version.status is EventStatus.CANCELLED, True
                self._tally.saw(event_id, version.number, cancelled, version.wants_answer)
        agenda.keep_only(listed, now)
        asking = {event_id: agenda[event_id] for event_id, version in listed.items() if version.wants_answer}
        owed = {event_id: held for event_id, held in asking.items() if not held.acknowledged}
        if owed or (asking and not news):  # a VTN that only repeats itself may have lost the answers
            await self._answer(request_id, owed or asking)
        return news

    async def _answer(self, request_id: str, events: dict[str, Held]) -> None:
        answers = [self._answer_to(event_id, held) for event_id, held in events.items()]
        entries = [
            _about(each.event_id, each.modification_number)
            | {"opt": each.opt, "status": held.version.status, "again": held.acknowledged}
            for each, held in zip(answers, events.values(), strict=True)
        ]
        await self._deliver(letters.answers(self.id, request_id, answers), "answered", entries)
        opts = []
        for event_id, held in events.items():
            if held.acknowledged:
                self._tally.repeated_answers += 1
                continue
            held.acknowledged, version = True, held.version
            out = self._stays_out and version.status is not EventStatus.CANCELLED
            self._tally.acknowledged(event_id, version.number, out or bool(version.fault))
            if out and self._by_opt and version.status is not EventStatus.COMPLETED:
                opts.append((event_id, version.number))
        for event_id, number in opts:
            await self._opt_out(event_id, number)

    def _answer_to(self, event_id: str, held: Held) -> Answer:
        version = held.version
        out = self._stays_out and not self._by_opt and version.status is not EventStatus.CANCELLED
        code = version.fault.code if version.fault else Code.OK
        return Answer(event_id, version.number, Opt.OUT if out or version.fault else Opt.IN, code)

    async def _opt_out(self, event_id: str, number: int) -> None:
        opt_id = f"opt-{secrets.token_hex(8)}"
        letter = letters.opt_out(self.id, opt_id, event_id, number, self._settings.clock.now())
        await self._deliver(letter, "opted", [_about(event_id, number) | {"opt_id": opt_id, "opt": Opt.OUT}])
        self._tally.opts += 1

    async def _offer(self, asked_as: str = "") -> None:
        now = self._settings.clock.now()
        reply = await self._ask(letters.metadata(self.id, self._settings.report_s, now, asked_as))
        self._subscriptions.clear()  # rule 306
        if isinstance(wanted := reply.shape.message, reports.RegisteredReport) and wanted.requests:
            requests = [each for each in wanted.requests if reply.text(each.specifier_id) != METADATA]
            await self._take_requests(reply, requests, reply.text(wanted.outcome.request_id))

    async def _take_requests(
        self, reply: Reply, requests: Sequence[reports.ReportRequest], request_id: str
    ) -> None:
        now, offered_s = self._settings.clock.now(), self._settings.report_s
        code, for_metadata = Code.OK, []
        for request in requests:
            asked_as, specifier_id = reply.text(request.report_request_id), reply.text(request.specifier_id)
            if specifier_id == METADATA:
                for_metadata.append(asked_as)
            elif specifier_id == SPECIFIER_ID and offered_s:
                self._subscriptions.setdefault(asked_as, Subscription.of(request, offered_s, now, self.phase))
            else:
                code = Code.INVALID_ID
        await self._ask(
            letters.created_report(self.id, request_id, [*self._subscriptions, *for_metadata], code)
        )
        for asked_as in for_metadata:
            await self._offer(asked_as)

    async def _cancel_reports(self, reply: Reply, order: reports.CancelReport) -> None:
        for request_id in map(reply.text, order.report_request_ids):
            if order.report_to_follow:
                await self._report(request_id, last=True)
            self._subscriptions.pop(request_id, None)
        outcome, pending = accepted(reply.text(order.request_id)), tuple(self._subscriptions)
        await self._ask(
            letters.letter(reports.CanceledReport(outcome=outcome, pending=pending, ven_id=self.id))
        )

    async def _report(self, request_id: str, *, last: bool = False) -> None:
        if not (subscription := self._subscriptions.get(request_id)):
            return
        spans = subscription.take_due(self._settings.clock.now(), last=last)
        if last or subscription.finished:
            del self._subscriptions[request_id]
        if not spans:
            return
        kw = [self._kw(span) for span in spans]
        rows = [
            (span.start.isoformat(), subscription.step_s, each) for span, each in zip(spans, kw, strict=True)
        ]
        entry = {"report_request_id": request_id, "readings": rows}
        reply = await self._deliver(letters.readings(self.id, request_id, spans, kw), "reported", [entry])
        self._tally.readings += len(spans)
        if isinstance(receipt := reply.shape.message, reports.UpdatedReport) and receipt.cancel:
            await self._cancel_reports(reply, receipt.cancel)

    def _kw(self, span: Span) -> float:
        load = self._settings.load or Offices(self._settings.seed)
        parts = (Agenda() if self._stays_out else self._agenda).modes(span)
        return round(
            sum(load(self._number, part, mode) * part.seconds for part, mode in parts) / span.seconds, 3
        )

    async def _leave(self, request_id: str) -> None:
        farewell = party.CanceledPartyRegistration(
            outcome=accepted(request_id), registration_id=self.registration_id, ven_id=self.id
        )
        with suppress(RefusalError):
            await self._ask(letters.letter(farewell))
        self._note("left", {})
        self._tally.left += 1
        raise StoppedError

    async def _deliver(self, letter: Letter, kind: str, entries: Sequence[Entry]) -> Reply:
        """The entries are journalled as `kind` only once the VTN has acknowledged the letter."""
        if self.stopping:
            raise StoppedError
        self.owing, fate = True, "unsettled"
        try:
            reply, fate = await self._ask(letter), kind
        except RefusalError:
            fate = ""
            raise
        finally:
            self.owing = False
            self._tally.unsettled += fate == "unsettled"
            for entry in entries if fate else ():
                self._note(fate, entry if fate == kind else {"message": letter.name, **entry})
        return reply

    async def _ask(self, letter: Letter) -> Reply:
        if self.stopping:
            raise StoppedError
        try:
            return await self.link.ask(letter, min(self.poll_s, LONGEST_RETRY_S))
        except RefusalError as refusal:
            self._note("refused", {"message": letter.name, "code": refusal.code})
            raise

    def _note(self, kind: str, entry: Entry) -> None:
        self._journal.note(self.name, self.id, kind, entry)


def _about(event_id: str, number: int) -> dict[str, object]:
    return {"event_id": event_id, "modification_number": number}
