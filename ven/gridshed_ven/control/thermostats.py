"""Runs the points that have dead bands: a low price stores energy, and a high one or a shed spends it."""

import asyncio
import logging
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime

from gridshed.clock import Clock
from gridshed.domain.events import ELECTRICITY_PRICE, Event
from gridshed.domain.modes import Mode
from gridshed_ven.adapters.interface import Adapter, DeviceError
from gridshed_ven.adapters.registry import Device
from gridshed_ven.agenda import Agenda
from gridshed_ven.bookings import Booking
from gridshed_ven.control.guards import BLIND_FOR, SAMPLE_EVERY
from gridshed_ven.control.wants import Otherwise, Phase, Want
from gridshed_ven.control.watch import Watched
from gridshed_ven.holds import Hold, same
from gridshed_ven.site import Site
from gridshed_ven.site.dead_bands import DeadBandSettings

log = logging.getLogger(__name__)


@dataclass
class Thermostat:
    strategy: str
    point: str
    settings: DeadBandSettings
    temperature: float | None = None
    fault: str | None = None
    failed_at: datetime | None = None
    acted_on: object = None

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
            degrees = await self._connect(self._site.devices[sensor.device]).read(sensor.location)
            thermostat.temperature, fault = degrees, settings.doubt(degrees)
        except DeviceError as error:
            fault = str(error)
        now = self._clock.now()
        if fault and not thermostat.is_doubted(now):
            log.warning("%s is left to its own control, as its sensor fails: %s", thermostat.point, fault)
        thermostat.fault, thermostat.failed_at = fault, now if fault else thermostat.failed_at
        outcomes = (
            thermostat.is_doubted(now),
            [self._decide(thermostat, was_on, now) for was_on in (False, True)],
        )
        if outcomes != thermostat.acted_on:
            thermostat.acted_on = outcomes
            self._agenda.announce()

    def want(self, watched: Watched, hold: Hold | None, now: datetime) -> Want | Otherwise | None:
        thermostat = self._by_point[id(watched.point)]
        if thermostat.is_doubted(now):
            return Otherwise.RELEASE_NOW
        if thermostat.temperature is None:
            return Otherwise.WAIT
        on = self._site.devices[watched.point.device].as_stored(watched.point, thermostat.settings.on)
        return self._decide(thermostat, same(hold.written if hold else watched.value, on), now)

    def _decide(self, thermostat: Thermostat, was_on: bool, now: datetime) -> Want | None:
        settings, degrees = thermostat.settings, thermostat.temperature
        if degrees is None:
            return None
        event, mode = self._agenda.current(now).order(thermostat.strategy, now, thermostat.point)
        if event and mode:
            return Want(
                Phase.SHED, event.id, mode, settings.action(settings.bands.runs(degrees, was_on, False))
            )
        if not (priced := self._price(thermostat, now)) or (cheap := settings.is_cheap(priced[1])) is None:
            return None
        action = settings.action(settings.bands.runs(degrees, was_on, cheap))
        return Want(Phase.BANDS, priced[0].id, Mode.NORMAL, action)

    def _price(self, thermostat: Thermostat, now: datetime) -> tuple[Event, float] | None:
        """Of the first event in precedence that has one for the point, and that it is not opted out of."""
        plan = self._agenda.current(now)
        running = (each for each in self._agenda.bookings.values() if now in each.event.span)
        for booking in sorted(running, key=lambda each: each.event.precedence):
            price = price_in(booking, thermostat.strategy, self._site.price_currency, now)
            if price is not None and plan.leaves_to(
                booking.event, thermostat.strategy, thermostat.point, now
            ):
                return booking.event, price
        return None


def price_in(booking: Booking, strategy: str, currency: str, now: datetime) -> float | None:
    event = booking.event
    if event.test or any(now in gap for gap in booking.gaps):
        return None
    for signal, scope in zip(event.signals, booking.scopes or ((),) * len(event.signals), strict=True):
        is_ours = (not scope or strategy in scope) and (signal.currency or currency) == currency
        if is_ours and (signal.name, signal.type) == (ELECTRICITY_PRICE, "price"):
            return next((price for span, price in event.timeline(signal) if now in span), None)
    return None
