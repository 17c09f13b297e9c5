"""The baselines of an event that has yet to be measured, as far as the meter has got. They are only drawn."""

import asyncio
import logging
from datetime import datetime, timedelta
from typing import NamedTuple

from gridshed.domain.events import Event
from gridshed.domain.performance import Performance
from gridshed.domain.timekeeping import Span, merged
from gridshed_ven.metering.evidence import times_around_sheds
from gridshed_ven.metering.jobs import Job, run_in_worker
from gridshed_ven.running import Running
from gridshed_ven.state import LOAD_KW, OUTDOOR_F

log = logging.getLogger(__name__)

_AT_MOST_EVERY, _HISTORY = timedelta(minutes=5), timedelta(days=240)


class _Known(NamedTuple):
    until: datetime
    results: list[Performance]


class Provisional:
    """A page never waits for the worker, and only one runs, and only while somebody looks."""

    def __init__(self, running: Running) -> None:
        self._running = running
        self._known: dict[str, _Known] = {}
        self._task: asyncio.Task[None] | None = None

    async def baselines(self, event: Event) -> list[Performance]:
        known = self._known.get(event.id, _Known(event.start - _AT_MOST_EVERY, []))
        load = await self._running.state.readings(LOAD_KW, event.start, event.end)
        until = max((span.end for span, kw in load if kw is not None), default=event.start)
        is_due = until > event.start and until >= known.until + _AT_MOST_EVERY
        if is_due and (not self._task or self._task.done()):
            self._task = asyncio.create_task(self._work_out(event, until))
        return known.results

    def close(self) -> None:
        if self._task:
            self._task.cancel()

    async def _work_out(self, event: Event, until: datetime) -> None:
        running, results = self._running, []
        try:
            if periods := self._sheds(event, Span(event.start, until)):
                results = (await run_in_worker(await self._job(event, periods))).results
        except Exception as error:  # the chart does without
            log.warning("the panel has no provisional baseline: %s", error)
        kept = {id: each for id, each in self._known.items() if id in running.agenda.bookings}
        self._known = kept | {event.id: _Known(until, results)}

    def _sheds(self, event: Event, during: Span) -> list[Span]:
        if not event.span.overlap(during):
            return []
        sheds = self._running.agenda.plan(event.start, event.end).shed_periods(event.id)
        return [part for each in sheds if (part := each.overlap(during))]

    async def _job(self, event: Event, periods: list[Span]) -> Job:
        site, state = self._running.site, self._running.state
        past = Span(event.start - _HISTORY, periods[-1].end)
        others = [each.event for each in self._running.agenda.bookings.values() if each.event.id != event.id]
        sheds = [shed for each in others for shed in self._sheds(each, past)]
        return Job(
            time_zone=site.time_zone,
            settings=site.measurement,
            periods=periods,
            other_sheds=merged([*sheds, *await times_around_sheds(state, past)]),
            load_kw=await state.readings(LOAD_KW, past.start),
            outdoor_f=await state.readings(OUTDOOR_F, past.start),
        )
