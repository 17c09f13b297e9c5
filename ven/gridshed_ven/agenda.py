"""The events that this VEN has taken on, and its manager's decisions.

The link writes the events, and commands and guards the decisions; control and measurement read both.
"""

import asyncio
import logging
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime, timedelta

from gridshed.clock import Clock
from gridshed.daemon import Condition
from gridshed.domain.timekeeping import FOREVER, Span
from gridshed_ven.bookings import Booking, Decision, Origin
from gridshed_ven.plan import Layout, Plan
from gridshed_ven.state import State, StateError, Wish

log = logging.getLogger(__name__)

LOOK_FOR_COMMANDS_EVERY_S = 0.25
# A week covers the longest shed that a site may allow, and the recovery after it.
_RECENT, _FRESH_FOR = timedelta(days=8), timedelta(hours=1)


class Agenda:
    def __init__(self, state: State, bookings: Iterable[Booking], layout: Layout) -> None:
        self.bookings = {booking.event.id: booking for booking in bookings}
        self.decisions: list[Decision] = []
        self.wish: Wish | None = None
        self._state = state
        self._layout = layout
        self._current: tuple[Span, Plan] | None = None
        self._unsaved_decisions: list[Decision] = []
        self._unsaved: dict[str, Booking] = {}
        self._saving, self._reading = asyncio.Lock(), asyncio.Lock()
        self._watchers: list[asyncio.Event] = []

    def plan(self, since: datetime, until: datetime = FOREVER) -> Plan:
        """The plan for a stretch of time."""
        return self._plan(self.decisions, since, until)

    def _plan(self, decisions: Iterable[Decision], since: datetime, until: datetime = FOREVER) -> Plan:
        return Plan(
            (each for each in self.bookings.values() if each.event.start < until and each.event.end > since),
            [each for each in decisions if each.held.start < until and each.end(self.bookings) > since],
            self._layout,
        )

    def current(self, now: datetime) -> Plan:
        """The plan for the recent past and all that is to come. It is kept until something changes."""
        if not self._current or now not in self._current[0]:
            decisions = (each.made_by(now) for each in self.decisions)
            self._current = Span(now, now + _FRESH_FOR), self._plan(decisions, now - _RECENT)
        return self._current[1]

    @property
    def from_vtn(self) -> dict[str, Booking]:
        return {event_id: booking for event_id, booking in self.bookings.items() if not booking.is_local}

    def watch(self) -> asyncio.Event:
        """A flag that is set whenever anything here changes."""
        self._watchers.append(asyncio.Event())
        return self._watchers[-1]

    @contextmanager
    def watching(self, flag: asyncio.Event) -> Iterator[asyncio.Event]:
        """As `watch`, for a time."""
        self._watchers.append(flag)
        try:
            yield flag
        finally:
            self._watchers.remove(flag)

    def announce(self) -> None:
        self._current = None
        for watcher in self._watchers:
            watcher.set()

    async def update(self, changed: Sequence[Booking]) -> None:
        """Takes effect before it is saved, so that a full disk cannot hold up a cancellation."""
        if changed:
            by_id = {booking.event.id: booking for booking in changed}
            self.bookings |= by_id
            self._unsaved |= by_id
            self.announce()
        async with self._saving:
            if saving := dict(self._unsaved):
                await self._state.save_bookings(list(saving.values()))
                self._unsaved = {id: each for id, each in self._unsaved.items() if each is not saving.get(id)}

    async def stop_all(self, now: datetime) -> None:
        await self.update([each.stopped(now) for each in self.from_vtn.values() if each.event.end > now])

    def decide(self, decision: Decision) -> None:
        """For a guard. It takes effect at once, and is saved as soon as it can be."""
        self.decisions = [*self.decisions, decision]
        self._unsaved_decisions.append(decision)
        self.announce()

    async def save_decisions(self, now: datetime) -> None:
        if self._unsaved_decisions:
            await self._state.add_decisions(*self._unsaved_decisions)
            await self.refresh(now)

    async def refresh(self, now: datetime) -> None:
        """Read what commands have stored."""
        async with self._reading:
            tests = {each.event.id: each for each in await self._state.bookings(Origin.TEST)}
            wish, decisions = await self._state.wish(), await self._state.decisions()
            stored = {each.choice.id for each in decisions}
            waited = self._unsaved_decisions
            self._unsaved_decisions = [each for each in waited if each.choice.id not in stored]
            found = [*decisions, *self._unsaved_decisions], wish, self.bookings | tests
            if found != (self.decisions, self.wish, self.bookings) or waited != self._unsaved_decisions:
                self.decisions, self.wish, self.bookings = found
                self.announce()
        if self.wish is Wish.LEAVE:
            await self.stop_all(now)

    async def follow_commands(self, clock: Clock) -> None:
        """A command is another process, which speaks to us only through the state."""
        condition = Condition(log, "commands are being read again")
        seen = None
        while True:
            try:
                if (revision := await self._state.revision()) != seen:
                    await self.refresh(clock.now())
                    seen = revision
                await self.save_decisions(clock.now())
                condition.cleared()
            except StateError as error:
                condition.failed(f"cannot read commands: {error}; retrying")
            await asyncio.sleep(LOOK_FOR_COMMANDS_EVERY_S)
