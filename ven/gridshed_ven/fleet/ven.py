"""What one simulated VEN says to the VTN."""

import random
import secrets
from contextlib import suppress

from gridshed.domain.events import Opt
from gridshed.openadr.errors import Code, RefusalError
from gridshed.openadr.messages import registration as party
from gridshed.openadr.messages import reports
from gridshed.openadr.messages.common import Response, accepted
from gridshed.openadr.messages.events import DistributeEvent, EventStatus
from gridshed_ven.fleet import letters
from gridshed_ven.fleet.agenda import Agenda, Held
from gridshed_ven.fleet.letters import Answer, Letter
from gridshed_ven.fleet.replies import Reply
from gridshed_ven.fleet.reporter import Reporter
from gridshed_ven.fleet.settings import Settings
from gridshed_ven.fleet.tally import Tally
from gridshed_ven.fleet.voice import StoppedError, Voice
from gridshed_ven.link.pacing import LONGEST_POLL_S, POLL_BURST

_OVER = (EventStatus.CANCELLED, EventStatus.COMPLETED)
# The multiples of each fall evenly between whole numbers, however many VENs there are.
_GOLDEN, _SILVER = (5**0.5 - 1) / 2, 2**0.5 - 1


class Ven:
    def __init__(self, number: int, settings: Settings, voice: Voice, tally: Tally) -> None:
        self.voice, self.registration_id, self.phase = voice, "", number * _GOLDEN % 1
        self._settings, self._tally, self._agenda = settings, tally, Agenda()
        draw = (random.Random(settings.seed).random() + number * _SILVER) % 1
        self._stays_out, self._by_opt = draw < settings.opt_out, draw < settings.opt_out / 2
        obeyed = Agenda() if self._stays_out else self._agenda
        self.reporter = Reporter(number, self.phase, settings, voice, tally, obeyed)
        voice.poll_s = settings.poll_s or voice.poll_s

    def application(self) -> Letter:
        return letters.application(self.voice.name, self.voice.ven_id, self.registration_id)

    def take_registration(self, reply: Reply) -> None:
        granted = reply.shape.message
        if not (
            isinstance(granted, party.CreatedPartyRegistration) and granted.ven_id and granted.registration_id
        ):
            self._tally.traffic.refusals.add(cause := "the reply gave no registration")
            raise RefusalError(Code.NOT_REGISTERED, cause)
        self._tally.registered += not self.voice.ven_id
        self.voice.ven_id, self.registration_id = (
            reply.text(granted.ven_id),
            reply.text(granted.registration_id),
        )
        self._poll = letters.poll(self.voice.ven_id)
        if granted.poll_every and not self._settings.poll_s:
            self.voice.poll_s = min(max(granted.poll_every.total_seconds(), 1), LONGEST_POLL_S)
        self.voice.note("registered", {"registration_id": self.registration_id})

    async def register(self) -> None:
        """It renews its registration, or starts afresh if it has none that the VTN will take."""
        if self.registration_id:
            with suppress(RefusalError):
                return self.take_registration(await self.voice.ask(self.application()))
            self.registration_id = ""
        return self.take_registration(await self.voice.ask(self.application()))

    async def introduce(self) -> None:
        """What follows a registration (rule 405)."""
        with suppress(RefusalError):  # events matter even if its reports are not wanted
            await self.reporter.offer()
        with suppress(RefusalError):
            await self._act_on(await self.voice.ask(letters.request_events(self.voice.ven_id)))

    async def poll(self) -> Reply:
        return await self.voice.ask(self._poll)

    async def follow_up(self, reply: Reply) -> None:
        """Act on a poll's reply, and poll on until nothing waits (rule 500)."""
        with suppress(RefusalError):  # it is counted, and the next poll shows what the VTN wants
            for _ in range(POLL_BURST):
                if not await self._act_on(reply):
                    return
                reply = await self.poll()
            await self._act_on(reply)

    async def _act_on(self, reply: Reply) -> bool:
        """Say whether more may be waiting."""
        match message := reply.shape.message:
            case DistributeEvent():
                return await self._take_events(reply, reply.text(message.request_id))
            case reports.RegisterReport():
                await self.voice.ask(
                    letters.registered_report(self.voice.ven_id, reply.text(message.request_id))
                )
            case reports.CreateReport():
                await self.reporter.take_requests(reply, message.requests, reply.text(message.request_id))
            case reports.CancelReport():
                await self.reporter.cancel_reports(reply, message)
            case party.RequestReregistration():
                with suppress(RefusalError):
                    await self.voice.ask(
                        letters.letter(Response(outcome=accepted(), ven_id=self.voice.ven_id))
                    )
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
                self.voice.note("seen", _about(event_id, version.number) | {"status": version.status})
            if agenda.take(event_id, version, now):
                cancelled, news = version.status is EventStatus.CANCELLED, True
                self._tally.saw(event_id, version.number, cancelled, version.wants_answer)
        agenda.keep_only(listed, now)
        asking = {event_id: agenda[event_id] for event_id in listed if agenda[event_id].version.wants_answer}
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
        await self.voice.deliver(letters.answers(self.voice.ven_id, request_id, answers), "answered", entries)
        opts = []
        for (event_id, number, opt, _), held in zip(answers, events.values(), strict=True):
            if held.acknowledged:
                self._tally.repeated_answers += 1
                continue
            held.acknowledged = True
            self._tally.acknowledged(event_id, number, opt is Opt.OUT)
            if self._by_opt and opt is Opt.IN and held.version.status not in _OVER:
                opts.append((event_id, number))
        for event_id, number in opts:
            await self._opt_out(event_id, number)

    def _answer_to(self, event_id: str, held: Held) -> Answer:
        version = held.version
        out = self._stays_out and not self._by_opt and version.status is not EventStatus.CANCELLED
        opt = Opt.OUT if out or version.code != Code.OK else Opt.IN
        return Answer(event_id, version.number, opt, version.code)

    async def _opt_out(self, event_id: str, number: int) -> None:
        opt_id = f"opt-{secrets.token_hex(8)}"
        letter = letters.opt_out(self.voice.ven_id, opt_id, event_id, number, self._settings.clock.now())
        await self.voice.deliver(
            letter, "opted", [_about(event_id, number) | {"opt_id": opt_id, "opt": Opt.OUT}]
        )
        self._tally.opts += 1
        self._tally.versions[event_id, number].opted_out += 1

    async def _leave(self, request_id: str) -> None:
        farewell = party.CanceledPartyRegistration(
            outcome=accepted(request_id), registration_id=self.registration_id, ven_id=self.voice.ven_id
        )
        with suppress(RefusalError):
            await self.voice.ask(letters.letter(farewell))
        self.voice.note("left", {})
        self._tally.left += 1
        raise StoppedError


def _about(event_id: str, number: int) -> dict[str, object]:
    return {"event_id": event_id, "modification_number": number}
