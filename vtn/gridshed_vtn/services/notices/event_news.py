"""Scheduled, changed, started, ended, cancelled."""

from datetime import datetime
from enum import StrEnum

from gridshed.domain.events import SIMPLE
from gridshed.domain.timekeeping import Span, merged
from gridshed.web.frame import moment_text
from gridshed_vtn.services.notices.courses import Course
from gridshed_vtn.services.notices.news import STALE_AFTER, Data, Look, about, span_text, stamp
from gridshed_vtn.store.contacts import Topic
from gridshed_vtn.store.programs import Program

MOST_INTERVALS = 100  # of each list in a notice


class Phase(StrEnum):
    AHEAD = "ahead"
    RUNNING = "running"
    OVER = "over"
    OUT = "out"  # it goes on without the site
    CANCELLED = "cancelled"


_LIVE = (Phase.AHEAD, Phase.RUNNING)


def _phase(course: Course, was: Phase | None, now: datetime) -> Phase:
    if course.cancelled_at:
        return Phase.CANCELLED
    if not (left := [step.span for step in course.steps if step.span.end > now]):
        goes_on = any(step.span.end > now for step in course.asked)
        return Phase.OUT if goes_on or not course.steps else Phase.OVER
    # Normal hours between two sheds do not end an event, but nor does one start in them.
    return Phase.RUNNING if left[0].start <= now or was is Phase.RUNNING else Phase.AHEAD


def compare(look: Look, course: Course, program: Program) -> None:
    known, terms = look.before.get(course.key, (None, None))
    was = Phase(known) if known else None
    phase = _phase(course, was, look.now)
    look.after[course.key] = (phase, course.terms)
    news = _News(look, course, program)
    if phase in _LIVE:
        upcoming = next(step.span for step in course.steps if step.span.end > look.now)
        look.come_back(upcoming.start if phase is Phase.AHEAD else course.steps[-1].span.end)
        if was not in _LIVE or terms != course.terms:
            news.planned("changed" if was in _LIVE else "scheduled", reinstated=was is Phase.CANCELLED)
        if phase is Phase.RUNNING and was is not Phase.RUNNING:
            news.started()
    elif was in _LIVE and phase is Phase.CANCELLED:
        news.cancelled(running=was is Phase.RUNNING)
    elif was is Phase.RUNNING or (was is Phase.AHEAD and (phase is Phase.OVER or terms == course.terms)):
        news.ended(opted_out=phase is Phase.OUT)


class _News:
    def __init__(self, look: Look, course: Course, program: Program) -> None:
        self._look, self._course, self._program = look, course, program
        steps, event = course.steps, course.last.event
        self._span = Span(event.start, event.scheduled_end)
        if steps and not course.cancelled_at:
            self._span = Span(steps[0].span.start, steps[-1].span.end)

    def planned(self, verb: str, reinstated: bool) -> None:
        # The day-ahead table says all of a price event, but may wait, and a cancellation must not stand.
        in_table = self._course.last.stored.price_day and self._look.wants(Topic.DAY_AHEAD)
        if self._look.wants(Topic.SCHEDULED) and (reinstated or not in_table):
            self._tell(verb, self._look.now, self._span.end)

    def started(self) -> None:
        if self._look.wants(Topic.STARTED):
            spans = merged(step.span for step in self._course.steps)
            self._tell(
                "started", next(span.start for span in spans if self._look.now in span), self._span.end
            )

    def ended(self, opted_out: bool) -> None:
        if self._look.wants(Topic.ENDED):
            at = self._span.end if self._course.steps else self._look.now
            self._tell("ended", at, at + STALE_AFTER, opted_out)

    def cancelled(self, running: bool) -> None:
        if self._look.wants(Topic.CANCELLED) or (running and self._look.wants(Topic.ENDED)):
            self._tell("cancelled", self._course.last.event.end, self._span.end + STALE_AFTER)

    def _tell(self, verb: str, at: datetime, until: datetime, opted_out: bool = False) -> None:
        what, zone = "Price response" if self._course.last.stored.price_day else "Event", self._program.zone
        when = moment_text(at, zone) if verb == "ended" else span_text(self._span.start, self._span.end, zone)
        subject = f"{what} {verb}{' by opt-out' * opted_out}, {when} ({self._program.name})"
        data = {**self._data(), "at": stamp(at), "opted_out": opted_out}
        self._look.tell(f"event.{verb}", subject, data, until)

    def _data(self) -> Data:
        course, fleet = self._course, not self._look.contact.ven_id
        event, day = course.last.event, course.last.stored.price_day
        steps = [] if course.cancelled_at else course.steps
        signals = [] if day or course.cancelled_at else event.signals
        return {
            **about(self._program),
            "event_id": None if day and fleet else event.id,
            "price_day": day and day.isoformat(),
            "test": event.test,
            "start": stamp(self._span.start),
            "end": stamp(self._span.end),
            "start_after_s": event.start_after_s,
            "comment": event.comment,
            "sites": sum(part.sites for part in course.parts if part.asked or not day) if fleet else None,
            "modes": [
                {"start": stamp(span.start), "end": stamp(span.end), "mode": mode.label}
                for span, mode in steps[:MOST_INTERVALS]
                if mode
            ],
            "signals": [
                {
                    "name": signal.name,
                    "type": signal.type,
                    "currency": signal.currency,
                    "intervals": [
                        {"start": stamp(span.start), "end": stamp(span.end), "value": value}
                        for span, value in list(event.timeline(signal))[:MOST_INTERVALS]
                    ],
                }
                for signal in signals
                if signal.name != SIMPLE
            ],
        }
