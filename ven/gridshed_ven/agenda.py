"""The events that this VEN has taken on. The link writes it; control and measurement read it."""

import asyncio
from collections.abc import Iterable, Sequence
from datetime import datetime

from gridshed.domain.events import Event
from gridshed_ven.state import State


class Agenda:
    def __init__(self, state: State, events: Iterable[Event]) -> None:
        self.events = {event.id: event for event in events}
        self._state = state
        self._unsaved: dict[str, Event] = {}
        self._watchers: list[asyncio.Event] = []

    def unfinished(self, now: datetime) -> list[Event]:
        return [event for event in self.events.values() if event.end > now]

    def watch(self) -> asyncio.Event:
        """A flag that is set whenever the events change."""
        self._watchers.append(asyncio.Event())
        return self._watchers[-1]

    async def update(self, changed: Sequence[Event]) -> None:
        """Takes effect before it is saved, so that a full disk cannot hold up a cancellation."""
        self._unsaved |= {event.id: event for event in changed}
        if self._unsaved:
            self.events |= self._unsaved
            for watcher in self._watchers:
                watcher.set()
            await self._state.save_events(list(self._unsaved.values()))
            self._unsaved.clear()
