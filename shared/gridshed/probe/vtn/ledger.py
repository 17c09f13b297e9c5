"""Judges each list of events by the clock, and against the lists that came before it."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

from gridshed.clock import Clock
from gridshed.openadr.messages.common import Target
from gridshed.openadr.messages.events import DistributeEvent, EventStatus, OadrEvent
from gridshed.probe.evidence import Exchange
from gridshed.probe.scorecard import Scorecard

CLOCK_SKEW = timedelta(seconds=30)
_NO_TIME = timedelta(0)
_NEVER = datetime(9000, 1, 1, tzinfo=UTC)
_PENDING = {EventStatus.FAR, EventStatus.NEAR}
UNFINISHED = _PENDING | {EventStatus.ACTIVE}


class Ledger:
    def __init__(self, card: Scorecard, clock: Clock) -> None:
        self.vtn_id = ""
        self.request_id = ""
        self.listed: tuple[OadrEvent, ...] = ()
        self.known: dict[str, OadrEvent] = {}  # the latest of every event ever listed
        self.expects_new = False  # whatever appears from now on has only just been created
        self._card = card
        self._clock = clock

    def enter(self, got: Exchange, ven_id: str) -> None:
        distribution = got.reply(DistributeEvent)
        if distribution is None or got.refused:
            return
        now = self._clock.now()
        if self.vtn_id:
            self._card.check("21", distribution.vtn_id == self.vtn_id, "events come under one vtnID", got)
        for event in distribution.events:
            self._status(event, now, got)
            self._target(event, ven_id, got)
            self._change(self.known.get(event.descriptor.event_id), event, got)
        self._omissions(distribution, now, got)
        self.vtn_id = self.vtn_id or distribution.vtn_id
        self.request_id, self.listed = distribution.request_id, distribution.events
        self.known |= {event.descriptor.event_id: event for event in distribution.events}

    def _status(self, event: OadrEvent, now: datetime, got: Exchange) -> None:
        status = event.descriptor.status
        if status is EventStatus.CANCELLED:
            return
        plausible = set().union(
            *(_statuses(event, now + skew) for skew in (-CLOCK_SKEW, _NO_TIME, CLOCK_SKEW))
        )
        self._card.check("13", status in plausible, "each status agrees with the probe's clock", got)
        if not event.period.duration and event.period.start < now - CLOCK_SKEW:
            self._card.check("47", status is EventStatus.ACTIVE, "an event of duration 0 stays active", got)

    def _target(self, event: OadrEvent, ven_id: str, got: Exchange) -> None:
        if event.target.ven_ids and event.target == Target(ven_ids=event.target.ven_ids):
            self._card.check("63", ven_id in event.target.ven_ids, "targets include the probe's venID", got)

    def _change(self, before: OadrEvent | None, event: OadrEvent, got: Exchange) -> None:
        number = event.descriptor.modification_number
        if before is None:
            if self.expects_new:
                self._card.check("4", number == 0, "a new event is modification 0", got)
            return
        rise = number - before.descriptor.modification_number
        edited = _substance(before) != _substance(event)
        if edited:  # by more than 1 if it was edited twice between polls
            self._card.check("5", rise > 0, "an edit or a cancellation raises the number", got)
        self._card.require("5", rise >= 0, "a modification number never falls", got)
        if before.descriptor.status not in UNFINISHED:
            self._card.check("20", not edited and not rise, "a finished event stays as it is", got)

    def _omissions(self, distribution: DistributeEvent, now: datetime, got: Exchange) -> None:
        ids = {event.descriptor.event_id for event in distribution.events}
        for event in self.listed:
            if event.descriptor.status is EventStatus.CANCELLED or now + CLOCK_SKEW >= _latest_end(event):
                continue
            rule = "50" if now < _end(event) else "66"
            self._card.check(rule, event.descriptor.event_id in ids, "an unfinished event stays listed", got)


def _end(event: OadrEvent) -> datetime:
    return event.period.start + event.period.duration if event.period.duration else _NEVER


def _latest_end(event: OadrEvent) -> datetime:
    return _end(event) + (event.period.start_after or _NO_TIME)


def _statuses(event: OadrEvent, now: datetime) -> set[EventStatus]:
    period = event.period
    if now >= _latest_end(event):
        return {EventStatus.COMPLETED}
    if now >= _end(event):
        return {EventStatus.ACTIVE, EventStatus.COMPLETED}
    if now >= period.start:
        return {EventStatus.ACTIVE}
    if period.ramp_up and period.ramp_up > _NO_TIME:
        return {EventStatus.NEAR if now >= period.start - period.ramp_up else EventStatus.FAR}
    return _PENDING


def _substance(event: OadrEvent) -> str:
    """All that cannot change without a new modification number, as text, in which NaN equals NaN."""
    cancelled = event.descriptor.status is EventStatus.CANCELLED
    descriptor = replace(
        event.descriptor,
        modification_number=0,
        modified=None,
        created=_NEVER,
        status=EventStatus.CANCELLED if cancelled else EventStatus.NONE,
    )
    signals = tuple(replace(signal, current_value=None) for signal in event.signals)
    return repr(replace(event, descriptor=descriptor, signals=signals))
