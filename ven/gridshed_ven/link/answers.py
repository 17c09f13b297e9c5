"""Takes distributions of events, and keeps the VTN told of our answer to each."""

import logging
import random
from dataclasses import dataclass
from datetime import datetime

from gridshed.domain.events import Opt
from gridshed.errors import excerpt
from gridshed.openadr.errors import Code, RefusalError
from gridshed.openadr.http.client import LinkError
from gridshed.openadr.messages.common import accepted, refused
from gridshed.openadr.messages.events import CreatedEvent, DistributeEvent, EventResponse
from gridshed_ven.bookings import Booking
from gridshed_ven.levels import why_idle
from gridshed_ven.link.context import Context
from gridshed_ven.link.events import Taker, Verdict
from gridshed_ven.plan import Plan
from gridshed_ven.state import Wish

log = logging.getLogger(__name__)

MOST_TRIES = 3


@dataclass
class _Answer:
    verdict: Verdict
    request_id: str
    given: Opt | None = None


class EventDesk:
    """Nothing here need outlive a restart, after which all events are fetched and answered again."""

    def __init__(self, context: Context, ven_id: str) -> None:
        self.distributions = 0
        self._site = context.site
        self._ven_id = ven_id
        self._transport = context.transport
        self._agenda = context.agenda
        self._clock = context.clock
        self._dry_run = context.dry_run
        self._answers: dict[str, _Answer] = {}
        self._complaint: CreatedEvent | None = None
        self._failures = self._being_saved = 0
        self._logged: set[str] = set()

    @property
    def owes_answers(self) -> bool:
        return bool(self._being_saved) or any(each.given is None for each in self._answers.values())

    async def take(self, distribution: DistributeEvent, vtn_id: str | None) -> None:
        if self._agenda.wish is Wish.LEAVE:
            return
        if vtn_id and distribution.vtn_id != vtn_id:  # rules 21 and 512
            cause = f"they came from {excerpt(distribution.vtn_id)}, and our VTN is {excerpt(vtn_id)}"
            self._complain(RefusalError(Code.INVALID_ID, cause), distribution)
            self._warn_once({f"refused the events: {cause}"})
            return
        now = self._clock.now()
        taker = Taker(
            self._site, self._ven_id, now, random.random, f"{distribution.vtn_id} at {self._site.vtn.url}"
        )
        changed, verdicts = taker.take(self._agenda.from_vtn, distribution)
        self.distributions += 1
        self._being_saved += 1
        try:
            await self._agenda.update(changed)
        finally:
            self._being_saved -= 1
        owed = {id: answer for id, answer in self._answers.items() if answer.given is None}
        self._answers = owed | {
            verdict.event_id: _Answer(verdict, distribution.request_id)
            for verdict in verdicts
            if verdict.response_required
        }
        for booking in changed:
            self._log_change(booking, now)
        faults = {f"refused event {excerpt(v.event_id)}: {v.reason}" for v in verdicts if v.code != Code.OK}
        for nameless in (each for each in distribution.unreadable if not each.event_id):
            self._complain(RefusalError(Code.INVALID_DATA, nameless.cause), distribution)
            faults.add(f"refused an event with no id: {nameless.cause}")
        self._warn_once(faults)

    async def answer(self) -> None:
        """Send what is owed: for new distributions (rule 12), and for opts changed since (rule 42)."""
        if complaint := self._complaint:
            await self._send(complaint)
            self._complaint = None
        now = self._clock.now()
        plan = self._agenda.plan(now)
        due = [
            (answer, opt)
            for answer in self._answers.values()
            if (opt := self._opt(answer, plan, now)) is not answer.given
        ]
        if not due:
            return
        responses = tuple(
            EventResponse(
                code=answer.verdict.code,
                description=answer.verdict.reason,
                request_id=answer.request_id,
                event_id=answer.verdict.event_id,
                modification_number=answer.verdict.modification_number,
                opt=opt,
            )
            for answer, opt in due
        )
        await self._send(CreatedEvent(outcome=accepted(), responses=responses, ven_id=self._ven_id))
        for answer, opt in due:
            answer.given = opt

    async def _send(self, message: CreatedEvent) -> None:
        """Answers come before polls (rule 64), so one on which the VTN keeps failing is given up."""
        try:
            await self._transport.tell(message)
        except LinkError as error:
            self._failures += error.retry_after_s is None
            if self._failures < MOST_TRIES:
                raise
            log.warning("%s; gave up answering", error)
            await self._clock.sleep(2 ** (MOST_TRIES - 1))  # whatever comes next still backs off
        self._failures = 0

    def _opt(self, answer: _Answer, plan: Plan, now: datetime) -> Opt:
        verdict = answer.verdict
        booking = self._agenda.bookings.get(verdict.event_id)
        if verdict.code not in (Code.OK, Code.OUT_OF_SEQUENCE):
            return Opt.OUT
        if verdict.cancelled:
            return Opt.IN  # which confirms the cancellation (rule 36)
        if booking is None:
            return Opt.OUT  # it was over before we heard of it
        event = booking.event
        # At a site that follows prices, only another currency keeps a real event from being followed.
        follows_prices = self._site.prices or self._site.has_price_bands
        if self._dry_run or (follows_prices and not event.test and why_idle(event, self._site)):
            return Opt.OUT
        if now < event.end:
            return plan.answer(booking, now)
        if verdict.code == Code.OUT_OF_SEQUENCE:
            return Opt.OUT  # neither that version nor ours will run
        return answer.given or self._agenda.plan(event.start, event.end).answer(booking, event.start)

    def _complain(self, refusal: RefusalError, distribution: DistributeEvent) -> None:
        self._complaint = CreatedEvent(outcome=refused(refusal, distribution.request_id), ven_id=self._ven_id)

    def _warn_once(self, faults: set[str]) -> None:
        """A 2.0a VTN repeats every event on every poll."""
        for fault in sorted(faults - self._logged):
            log.warning("%s", fault)
        self._logged = faults

    def _log_change(self, booking: Booking, now: datetime) -> None:
        event = booking.event
        start = f"{event.start.astimezone(self._site.zone):%Y-%m-%d %H:%M %Z}"
        cause = None if event.cancelled_at else why_idle(event, self._site)
        idle = f"; {cause}, so it sheds nothing" if cause else ""
        log.info("event %s of %s is %s%s", excerpt(event.id), start, event.status(now), idle)
