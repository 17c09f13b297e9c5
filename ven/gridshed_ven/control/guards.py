"""Guards end a shed that has gone too far. Each does it as an opt-out, which lasts and reaches the VTN."""

import asyncio
import logging
import secrets
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta

from gridshed.clock import Clock
from gridshed.domain.events import Event, Opt
from gridshed.domain.opts import Choice
from gridshed.domain.timekeeping import FOREVER, Span, duration_text
from gridshed.errors import excerpt
from gridshed_ven.adapters.interface import Adapter, DeviceError
from gridshed_ven.adapters.registry import Device
from gridshed_ven.agenda import Agenda
from gridshed_ven.bookings import Decision, Terms
from gridshed_ven.control.wants import Otherwise, Phase, Want
from gridshed_ven.site import Site
from gridshed_ven.site.strategies import ComfortLimit, Strategy

log = logging.getLogger(__name__)

SAMPLE_EVERY = timedelta(seconds=15)
# A sensor that has been silent for this long can no longer vouch for the occupants.
BLIND_FOR = timedelta(minutes=2)


@dataclass
class Sensor:
    strategy: Strategy
    limit: ComfortLimit
    value: float | None = None
    read_at: datetime | None = None
    fault: str | None = None
    failing_since: datetime | None = None

    def is_fresh(self, now: datetime) -> bool:
        return bool(self.read_at and abs(now - self.read_at) < BLIND_FOR)

    def breach(self, now: datetime) -> str | None:
        if self.failing_since and abs(now - self.failing_since) >= BLIND_FOR:
            return f"{self.limit.name} cannot be read"
        if (
            self.value is not None
            and self.is_fresh(now)
            and (limit := self.limit.clamped(self.value)) != self.value
        ):
            return f"{self.limit.name} reads {self.value:g}, beyond its comfort limit of {limit:g}"
        return None

    @property
    def is_too_low(self) -> bool:
        return self.value is not None and self.limit.clamped(self.value) > self.value


class Guards:
    def __init__(
        self, site: Site, connect: Callable[[Device], Adapter], agenda: Agenda, clock: Clock
    ) -> None:
        self.sensors = [Sensor(strategy, limit) for strategy in site.strategies for limit in strategy.comfort]
        self._site = site
        self._connect = connect
        self._agenda = agenda
        self._clock = clock
        self._longest = timedelta(minutes=site.longest_shed_minutes)
        self._given_up: set[tuple[str, str, Phase]] = set()  # by strategy and event, so that nothing hunts

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._time_sheds())
            for sensor in self.sensors:
                tasks.create_task(self._follow(sensor))

    async def _time_sheds(self) -> None:
        """Also for a site with no points, whose mode other software follows."""
        changed = self._agenda.watch()
        while True:
            now = self._clock.now()
            due = min(self.end_long_shed(now), self._agenda.current(now).next_change(now))
            await self._clock.sleep_until(due, changed)

    async def _follow(self, sensor: Sensor) -> None:
        while True:
            await self.sample(sensor)
            await self._clock.sleep(SAMPLE_EVERY.total_seconds())

    async def sample(self, sensor: Sensor) -> None:
        now = self._clock.now()
        before = sensor.is_fresh(now), bool(sensor.breach(now))
        try:
            sensor.value = await self._connect(self._site.devices[sensor.limit.device]).read(
                sensor.limit.location
            )
            sensor.read_at, sensor.fault, sensor.failing_since = now, None, None
        except DeviceError as error:
            if not sensor.fault:
                log.warning("cannot read the comfort sensor %s: %s", sensor.limit.name, error)
            sensor.fault, sensor.failing_since = str(error), sensor.failing_since or now
        if before != (sensor.is_fresh(now), bool(sensor.breach(now))):
            self._agenda.announce()

    def allow(self, strategy: Strategy, want: Want | Otherwise, now: datetime) -> Want | Otherwise:
        """What the strategy's comfort sensors make of a want."""
        sensors = [each for each in self.sensors if each.strategy is strategy]
        breaches = {cause: each for each in sensors if (cause := each.breach(now))}
        if not isinstance(want, Want):
            return Otherwise.RELEASE_NOW if breaches else want
        if want.phase is Phase.PRECOOL:  # a space that is too warm is none the worse for it
            breaches = {cause: each for cause, each in breaches.items() if each.is_too_low or each.fault}
        phase = strategy.name, want.event_id, want.phase
        if breaches and want.phase in (Phase.SHED, Phase.TRADING, Phase.BANDS):
            self._opt_out(self._agenda.bookings[want.event_id].event, strategy.name, min(breaches), now)
        elif breaches:
            self._given_up.add(phase)
        if breaches or phase in self._given_up:
            return Otherwise.RELEASE_NOW
        return want if all(each.is_fresh(now) for each in sensors) else Otherwise.WAIT

    def end_long_shed(self, now: datetime) -> datetime:
        """Returns when to ask again, at the latest."""
        while (began := self._shed_began(now)) and now - began >= self._longest:
            cause = f"the shed has lasted {duration_text(self._longest.total_seconds())}, the longest allowed"
            for event in {order.event for order in self._agenda.current(now).sheds(now) if order.event}:
                self._opt_out(event, None, cause, now)
        return began + self._longest if began else FOREVER

    def _shed_began(self, now: datetime) -> datetime | None:
        """Events that follow one another without a break are one shed."""
        plan, began = self._agenda.current(now), None
        for moment in reversed([*plan.changes_within(Span(now - self._longest, now)), now]):
            events = [order.event for order in plan.sheds(moment) if order.event]
            if not events:
                break
            # One that reached us late was not shedding before then.
            began = max(moment, min(self._agenda.bookings[each.id].taken_at or moment for each in events))
            if began > moment:
                break
        return began

    def _opt_out(self, event: Event, strategy: str | None, cause: str, now: datetime) -> None:
        log.warning("%s leaves event %s: %s", strategy or "the site", excerpt(event.id), cause)
        choice = Choice(
            id=f"opt-{secrets.token_hex(4)}",
            opt=Opt.OUT,
            reason="overrideStatus",
            created=now,
            event_id=event.id,
            modification_number=event.modification_number,
            resource_ids=(strategy,) if strategy else (),
        )
        self._agenda.decide(Decision(choice, terms=Terms(guard=cause)))
