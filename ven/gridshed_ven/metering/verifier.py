"""Measures each event once the meter has caught up with its end."""

import logging
from collections.abc import Sequence
from datetime import datetime, timedelta

from gridshed.clock import Clock
from gridshed.daemon import Condition
from gridshed.domain.baselines import method_title
from gridshed.domain.currency import money_text
from gridshed.domain.events import ELECTRICITY_PRICE, Event
from gridshed.domain.timekeeping import Span, merged
from gridshed.errors import GridshedError, excerpt
from gridshed_ven.agenda import Agenda
from gridshed_ven.metering import evidence
from gridshed_ven.metering.jobs import Job, Outcome, run_in_worker
from gridshed_ven.metering.recorder import Recorder
from gridshed_ven.site import Site
from gridshed_ven.site.sensors import Meter
from gridshed_ven.state import LOAD_KW, OUTDOOR_F, State

log = logging.getLogger(__name__)

CHECK_EVERY_S = 10
RETRY_EVERY_S = 600
_HISTORY_NEEDED = timedelta(days=240)


class Verifier:
    def __init__(
        self,
        site: Site,
        meter: Meter,
        recorders: Sequence[Recorder],
        agenda: Agenda,
        state: State,
        clock: Clock,
    ) -> None:
        self._site = site
        self._recorders = recorders
        self._agenda = agenda
        self._state = state
        self._clock = clock
        # How long a silent sensor is waited for.
        self._patience = 3 * meter.interval + meter.held_back

    async def run(self) -> None:
        await self._check_history()
        condition = Condition(log, "events are being measured again")
        while True:
            try:
                await self.measure_due()
                condition.cleared()
                await self._clock.sleep(CHECK_EVERY_S)
            except Exception as error:
                cause = error if isinstance(error, GridshedError) else repr(error)
                condition.failed(f"cannot measure: {cause}; retrying")
                await self._clock.sleep(RETRY_EVERY_S)

    async def _check_history(self) -> None:
        """A bad file is better heard of now than after an event. It does not stop the VEN from shedding."""
        if self._site.measurement.history:
            try:
                outcome = await run_in_worker(
                    Job(time_zone=self._site.time_zone, settings=self._site.measurement)
                )
                log.info("meter history: %s", outcome.history)
            except GridshedError as error:
                log.warning("no event can be measured until this is mended: %s", error)

    async def measure_due(self) -> None:
        measured = await self._state.measured_until()
        faults = []
        for event in self._events():
            # An event that the VTN extends after its end is measured again.
            if measured.get(event.id) != event.end and self._meter_has_passed(event.end):
                try:
                    await self._measure(event)
                except Exception as error:  # one that cannot be measured must not hold back the rest
                    faults.append(error)
        if faults:
            raise faults[0]

    def _events(self) -> list[Event]:
        return [booking.event for booking in self._agenda.bookings.values()]

    def _shed_periods(self, event: Event) -> list[Span]:
        """Time that the whole site was opted out of is not among them."""
        return self._agenda.plan(event.start, event.end).shed_periods(event.id)

    def _meter_has_passed(self, moment: datetime) -> bool:
        """A counter that answers and stands still has yet to tell of that time."""
        awaited = [
            each.place.progress
            for each in self._recorders
            if not each.stored_until or each.stored_until < moment
        ]
        heard = [each.sampled for each in awaited if each and each.open.start < moment]
        return not awaited or self._clock.now() >= max([moment, *heard]) + self._patience

    async def _measure(self, event: Event) -> None:
        periods = self._shed_periods(event)
        if not periods:
            await self._state.save_results(event.id, event.end, [])
            return
        job = await job_for(self._site, self._agenda, self._state, event, periods, self._prices(event))
        outcome = await run_in_worker(job)
        booking = self._agenda.bookings[event.id]
        # With no strategies, the shedding is left to other software, and there is no write to look for.
        idle = bool(self._site.strategies) and await evidence.nothing_was_shed(self._state, booking, periods)
        await evidence.save_remark(self._state, event.id, evidence.NO_WRITE if idle else None)
        await self._state.save_results(
            event.id, event.end, outcome.results, to_send=not (booking.is_local or idle)
        )
        if idle:
            log.warning("event %s: %s", excerpt(event.id), evidence.NO_WRITE)
        else:
            self._announce(event, outcome)

    def _announce(self, event: Event, outcome: Outcome) -> None:
        for method, reason in outcome.refusals.items():
            log.warning("event %s has no %s baseline: %s", excerpt(event.id), method_title(method), reason)
        for result in outcome.results:
            worth = "" if result.savings is None else f", worth {money_text(result.savings, result.currency)}"
            log.info(
                "event %s shed %.1f kW against %s%s",
                excerpt(event.id),
                result.avg_kw_shed,
                method_title(result.method),
                worth,
            )

    def _prices(self, event: Event) -> list[tuple[Span, float]]:
        settings = self._site.measurement
        if signal := event.signal(ELECTRICITY_PRICE, "price"):
            if signal.currency in (None, "", settings.currency):
                return event.prices()
            log.warning(
                "event %s is priced in %s, but measurement.currency is %s",
                excerpt(event.id),
                excerpt(signal.currency),
                settings.currency,
            )
        return [] if settings.price_per_kwh is None else [(event.span, settings.price_per_kwh)]


async def job_for(
    site: Site,
    agenda: Agenda,
    state: State,
    event: Event,
    periods: list[Span],
    prices: list[tuple[Span, float]],
) -> Job:
    """Its baselines leave out every other time at which we had the building off its usual course."""
    past = Span(event.start - _HISTORY_NEEDED, event.end)
    others = [each.event for each in agenda.bookings.values() if each.event.id != event.id]
    sheds = [
        part
        for other in others
        if other.span.overlap(past)
        for shed in agenda.plan(other.start, other.end).shed_periods(other.id)
        if (part := shed.overlap(past))
    ]
    return Job(
        time_zone=site.time_zone,
        settings=site.measurement,
        periods=periods,
        other_sheds=merged([*sheds, *await evidence.times_around_sheds(state, past)]),
        prices=prices,
        load_kw=await state.readings(LOAD_KW, past.start),
        outdoor_f=await state.readings(OUTDOOR_F, past.start),
    )
