"""Runs the points that have dead bands: a low price stores energy, and a high one or a shed spends it."""

import asyncio
import logging
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from gridshed.clock import Clock
from gridshed.domain.events import Event
from gridshed.domain.modes import Mode
from gridshed_ven.adapters.interface import Adapter, DeviceError
from gridshed_ven.adapters.registry import Device
from gridshed_ven.agenda import Agenda
from gridshed_ven.control.guards import BLIND_FOR, SAMPLE_EVERY
from gridshed_ven.control.wants import Otherwise, Phase, Want
from gridshed_ven.control.watch import Watched
from gridshed_ven.holds import Hold, same
from gridshed_ven.levels import prices_for
from gridshed_ven.site import Site
from gridshed_ven.site.dead_bands import DeadBandSettings
from gridshed_ven.site.strategies import ControlPoint

log = logging.getLogger(__name__)

# An adapter may hang for minutes, and all that time the last temperature would keep a heater on.
ANSWER_WITHIN_S = 30.0


class Call(NamedTuple):
    """What asks for one of the bands. Its mode is Normal if that is a price."""

    event_id: str
    mode: Mode
    cheap: bool


@dataclass
class Thermostat:
    strategy: str
    point: str
    settings: DeadBandSettings
    temperature: float | None = None
    read_at: datetime | None = None
    fault: str | None = None
    failed_at: datetime | None = None
    acted_on: object = None

    @property
    def must_run(self) -> bool | None:
        return None if self.temperature is None else self.settings.must_run(self.temperature)

    def is_doubted(self, now: datetime) -> bool:
        """For a while after a fault too, so that a loose wire makes no relay chatter."""
        return bool(self.fault or (self.failed_at and abs(now - self.failed_at) < BLIND_FOR))


class Thermostats:
    def __init__(
        self, site: Site, connect: Callable[[Device], Adapter], agenda: Agenda, clock: Clock
    ) -> None:
        self._by_point = {
            id(point): Thermostat(strategy.name, point.name, point.dead_bands)
            for strategy in site.strategies
            for point in strategy.points
            if point.dead_bands
        }
        self.all = list(self._by_point.values())
        self._site = site
        self._connect = connect
        self._agenda = agenda
        self._clock = clock

    def of(self, point: ControlPoint) -> Thermostat:
        return self._by_point[id(point)]

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            for each in self.all:
                tasks.create_task(self._follow(each))

    async def _follow(self, thermostat: Thermostat) -> None:
        while True:
            await self.sample(thermostat)
            await self._clock.sleep(SAMPLE_EVERY.total_seconds())

    async def sample(self, thermostat: Thermostat) -> None:
        settings, sensor = thermostat.settings, thermostat.settings.sensor
        try:
            async with asyncio.timeout(ANSWER_WITHIN_S):
                degrees, fault = await read_sensor(settings, self._connect(self._site.devices[sensor.device]))
            thermostat.temperature, thermostat.read_at = degrees, self._clock.now()
        except TimeoutError:
            fault = f"{sensor.device} gave no answer in {ANSWER_WITHIN_S:g} s"
        except DeviceError as error:
            fault = str(error)
        now = self._clock.now()
        if fault and not thermostat.is_doubted(now):
            log.warning("%s is left to its own control, as its sensor fails: %s", thermostat.point, fault)
        thermostat.fault, thermostat.failed_at = fault, now if fault else thermostat.failed_at
        outcomes = (
            thermostat.is_doubted(now),
            thermostat.must_run,
            [self._decide(thermostat, was_on, now) for was_on in (False, True)],
        )
        if outcomes != thermostat.acted_on:
            thermostat.acted_on = outcomes
            self._agenda.announce()

    def want(self, watched: Watched, hold: Hold | None, now: datetime) -> Want | Otherwise | None:
        thermostat = self.of(watched.point)
        if thermostat.is_doubted(now):
            return Otherwise.RELEASE_NOW
        if thermostat.temperature is None:
            return Otherwise.WAIT
        return self._decide(thermostat, self._is_on(watched, hold), now)

    def is_held_past_a_limit(self, watched: Watched, hold: Hold) -> bool:
        thermostat = self.of(watched.point)
        return thermostat.must_run not in (None, self._is_on(watched, hold))

    def _is_on(self, watched: Watched, hold: Hold | None) -> bool:
        point = watched.point
        on = self._site.devices[point.device].as_stored(point, self.of(point).settings.on)
        return same(hold.written if hold else watched.value, on)

    def _decide(self, thermostat: Thermostat, was_on: bool, now: datetime) -> Want | None:
        settings, degrees = thermostat.settings, thermostat.temperature
        if degrees is None or not (call := self.call(thermostat, now)):
            return None
        action = settings.action(settings.bands.runs(degrees, was_on, call.cheap))
        phase = Phase.SHED if call.mode else Phase.BANDS
        return Want(phase, call.event_id, call.mode, action, urgent=thermostat.must_run is not None)

    def call(self, thermostat: Thermostat, now: datetime) -> Call | None:
        event, mode = self._agenda.current(now).order(thermostat.strategy, now, thermostat.point)
        if event and mode:
            return Call(event.id, mode, cheap=False)
        priced = self._price(thermostat, now)
        if not priced or (cheap := thermostat.settings.is_cheap(priced[1])) is None:
            return None
        return Call(priced[0].id, Mode.NORMAL, cheap)

    def _price(self, thermostat: Thermostat, now: datetime) -> tuple[Event, float] | None:
        """Of the first event in precedence that has one for the point, and that it is not opted out of."""
        plan = self._agenda.current(now)
        running = (each for each in self._agenda.bookings.values() if now in each.event.span)
        for booking in sorted(running, key=lambda each: each.event.precedence):
            prices = prices_for(booking, thermostat.strategy, self._site.price_currency)
            price = next((price for span, price in prices if now in span), None)
            if price is not None and plan.leaves_to(
                booking.event, thermostat.strategy, thermostat.point, now
            ):
                return booking.event, price
        return None


async def read_sensor(settings: DeadBandSettings, adapter: Adapter) -> tuple[float, str | None]:
    """The temperature, and any cause to doubt it."""
    degrees = await adapter.read(settings.sensor.location)
    return degrees, settings.doubt(degrees) or await adapter.doubt(settings.sensor.location)
