"""The events that this VEN has taken on, and its manager's decisions.

The link writes the events, and commands write the decisions; control and measurement read both.
"""

import asyncio
import logging
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime

from gridshed.clock import Clock
from gridshed.daemon import Condition
from gridshed.domain.timekeeping import FOREVER, Span
from gridshed_ven.bookings import Booking, Decision, Plan
from gridshed_ven.state import State, StateError, Wish

log = logging.getLogger(__name__)

LOOK_FOR_COMMANDS_EVERY_S = 0.25


class Agenda:
    def __init__(self, state: State, bookings: Iterable[Booking], resources: Sequence[str]) -> None:
        self.bookings = {booking.event.id: booking for booking in bookings}
        self.decisions: list[Decision] = []
        self.wish: Wish | None = None
        self._state = state
        self._resources = resources
        self._unsaved: dict[str, Booking] = {}
        self._saving = asyncio.Lock()
        self._watchers: list[asyncio.Event] = []

    def plan(self, since: datetime, until: datetime = FOREVER) -> Plan:
        """The plan for a stretch of time."""
        span = Span(since, until)
        return Plan(
            (booking for booking in self.bookings.values() if booking.event.span.overlap(span)),
            [decision for decision in self.decisions if decision.held.overlap(span)],
            self._resources,
        )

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

    def _announce(self) -> None:
        for watcher in self._watchers:
            watcher.set()

    async def update(self, changed: Sequence[Booking]) -> None:
        """Takes effect before it is saved, so that a full disk cannot hold up a cancellation."""
        if changed:
            by_id = {booking.event.id: booking for booking in changed}
            self.bookings |= by_id
            self._unsaved |= by_id
            self._announce()
        async with self._saving:
            if saving := dict(self._unsaved):
                await self._state.save_bookings(list(saving.values()))
                self._unsaved = {id: each for id, each in self._unsaved.items() if each is not saving.get(id)}

    async def stop_all(self, now: datetime) -> None:
        await self.update([each.stopped(now) for each in self.bookings.values() if each.event.end > now])

    async def refresh(self, now: datetime) -> None:
        """Read what commands have stored."""
        stored = await self._state.decisions(), await self._state.wish()
        if stored != (self.decisions, self.wish):
            self.decisions, self.wish = stored
            self._announce()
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
                condition.cleared()
            except StateError as error:
                condition.failed(f"cannot read commands: {error}; retrying")
            await asyncio.sleep(LOOK_FOR_COMMANDS_EVERY_S)
