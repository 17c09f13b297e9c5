"""The demand limit at work. Its shed is a short lease, which ends by itself unless it is renewed."""

import logging
import secrets
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial

from gridshed.daemon import Condition
from gridshed.domain.modes import Mode
from gridshed.domain.timekeeping import Span
from gridshed_ven.bookings import Booking, Decision, Origin, local_booking
from gridshed_ven.levels import clipped
from gridshed_ven.plan import Plan
from gridshed_ven.running import Running
from gridshed_ven.signals.limit import Ladder
from gridshed_ven.signals.load import live_kw
from gridshed_ven.site.signals import DemandLimit
from gridshed_ven.state import LOAD_KW, StateError

log = logging.getLogger(__name__)

LEASE, RENEW_WITHIN = timedelta(minutes=10), timedelta(minutes=2)
# A shed that is needed again within this is the same event, so that what was decided about it still holds.
REST = timedelta(hours=1)


def leases(running: Running) -> list[Booking]:
    return [each for each in running.agenda.bookings.values() if each.origin is Origin.DEMAND_LIMIT]


def leased(earlier: Booking | None, mode: Mode, now: datetime) -> Booking:
    """The earlier booking as far as it has run, and then that mode. `now` is a whole second."""
    start = earlier.event.start if earlier else now
    past = clipped(earlier.event.modes(), Span(start, now)) if earlier else []
    idle = Span(past[-1][0].end if past else start, now)
    steps: list[tuple[int, Mode]] = []
    for span, held in (*past, *([(idle, Mode.NORMAL), (Span(now, now + LEASE), mode)] if mode else [])):
        if seconds := round(span.seconds):
            steps.append((seconds + steps.pop()[0] if steps and steps[-1][1] is held else seconds, held))
    event_id = earlier.event.id if earlier else f"limit-{start:%Y%m%dT%H%M%SZ}"
    booking = local_booking(Origin.DEMAND_LIMIT, event_id, start, steps)
    return booking if steps else booking.stopped(now)  # or with no duration it would be open-ended


class Limiter:
    def __init__(self, running: Running, settings: DemandLimit) -> None:
        self._running, self._agenda = running, running.agenda
        self._settings = settings
        self._ladder = Ladder(settings)
        self._blind = Condition(log, "the demand limit has the meter again")
        self._lease_id: str | None = None

    async def start(self) -> None:
        now = self._running.clock.now()
        with suppress(StateError):  # the average then starts from now
            for span, kw in await self._running.state.readings(LOAD_KW, now - timedelta(hours=1), now):
                if kw is not None:
                    self._ladder.trace.seed(span, kw)
        if begun := [each for each in leases(self._running) if each.event.start <= now]:
            event = max(begun, key=lambda each: each.event.end).event
            self._lease_id = event.id
            self._ladder.resume(event.mode(now), now)

    async def step(self) -> None:
        now = self._running.clock.now().replace(microsecond=0)
        load_kw = live_kw(self._running, now)
        self._ladder.trace.add(now, load_kw)
        lease = self._lease(now)
        held = lease.event.mode(now) if lease else Mode.NORMAL
        guards = [each for each in self._agenda.decisions if _is_recent_guard(each, now)]
        resting = any(not each.choice.resource_ids for each in guards)
        if self._ladder.mode and (resting or not held):
            self._ladder.resume(Mode.NORMAL, now)
        if load_kw is None:
            if held:
                self._blind.failed("the demand limit cannot read the meter, and lets its shed run out")
        elif not resting:
            self._blind.cleared()
            self._ladder.climb(now, partial(self._next_mode, lease, now))
        mode, left = self._ladder.mode, lease.event.end - now if lease else timedelta(0)
        if mode is not held or (mode and (left > LEASE or (load_kw is not None and left <= RENEW_WITHIN))):
            await self._book(leased(lease, mode, now), held, guards, now)

    def _lease(self, now: datetime) -> Booking | None:
        """The one that is running, or that a new shed would continue."""
        lease = self._agenda.bookings.get(self._lease_id or "")
        if lease and lease.event.start <= now < lease.event.end + REST:
            return lease
        return None

    def _next_mode(self, lease: Booking | None, now: datetime, above: Mode) -> Mode | None:
        """Modes that are opted out of, or that ask no more than an event already does, are passed over."""
        site, present = self._running.site, self._agenda.current(now)
        for mode in (each for each in self._settings.modes if each > above):
            trial = Plan([leased(lease, mode, now)], self._agenda.decisions, site.layout)
            if not site.strategies and trial.mode(None, now) > present.mode(None, now):
                return mode  # other software does the shedding
            for strategy in site.strategies:
                for point in strategy.points:
                    before, after = (plan.mode(strategy.name, now, point.name) for plan in (present, trial))
                    if after > before and point.action_in(after) != point.action_in(before):
                        return mode
        return None

    async def _book(self, booking: Booking, held: Mode, guards: list[Decision], now: datetime) -> None:
        self._lease_id, mode = booking.event.id, self._ladder.mode
        if not held:
            self._inherit(guards, booking.event.id, now)
        if mode is not held:
            kw, cap_kw = self._ladder.trace.latest_kw or 0, self._settings.cap_kw
            log.info("the demand limit goes to %s, with %.0f kW against a cap of %g", mode.label, kw, cap_kw)
        await self._agenda.update([booking])

    def _inherit(self, guards: list[Decision], event_id: str, now: datetime) -> None:
        """A strategy that a guard has just released from another event is not shed again by this one."""
        covered = {each.choice.resource_ids for each in guards if each.choice.event_id == event_id}
        for guard in guards:
            if guard.choice.resource_ids not in covered:
                covered.add(guard.choice.resource_ids)
                choice = replace(
                    guard.choice, id=f"opt-{secrets.token_hex(4)}", event_id=event_id, created=now
                )
                self._agenda.decide(Decision(choice, terms=guard.terms))


def _is_recent_guard(decision: Decision, now: datetime) -> bool:
    return bool(decision.terms.guard) and now in decision.held and now - decision.choice.created < REST
