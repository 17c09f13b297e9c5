"""Reads the planned devices' sensors, and keeps their trend by the quarter of an hour."""

import asyncio
from collections import defaultdict
from datetime import datetime, timedelta
from statistics import fmean

from gridshed.domain.timekeeping import Span
from gridshed.errors import GridshedError
from gridshed_ven.adapters.interface import Adapter
from gridshed_ven.metering.intervals import interval_around
from gridshed_ven.running import Running
from gridshed_ven.site.planned_devices import CHARGE, PLUG, POWER, Battery, PlannedDevice, Switch
from gridshed_ven.site.points import DevicePoint
from gridshed_ven.site.transactive import Transactive

KEPT_FOR = timedelta(days=14)
SOLAR = "trading/solar"
_STEP, _ENOUGH = timedelta(minutes=15), 0.6
_RANGES = {POWER: (-1e6, 1e6), CHARGE: (0, 101), PLUG: (0, 65_535)}
_DEGREES_F = (-80, 230)


def series_of(device: PlannedDevice, sensor: str) -> str:
    return f"trading/{device.name}/{sensor}"


async def read_sensor(adapter: Adapter, settings: Transactive, what: str, point: DevicePoint) -> float:
    """In its own unit. Raises `GridshedError` if it cannot be believed."""
    try:
        given = await adapter.read(point.location)
    except GridshedError as error:
        raise GridshedError(f"{what} cannot be read: {error}") from None
    low, high = _RANGES.get(what) or map(settings.from_f, _DEGREES_F)
    if not low <= given <= high:
        raise GridshedError(f"{what} reads {given:g}, which cannot be; check its type and scale")
    return given


class Sensors:
    def __init__(self, running: Running, settings: Transactive) -> None:
        self._running, self._settings = running, settings
        self._open: Span | None = None
        self._samples: defaultdict[str, list[float]] = defaultdict(list)

    async def read(self, device: PlannedDevice) -> dict[str, float]:
        """By sensor: °F, kW taken, or percent. Raises `GridshedError` if one cannot be believed."""
        values = {what: await self._read(what, point) for what, point in device.sensors.items()}
        if isinstance(device, Battery) and POWER in values:
            values[POWER] *= device.sign
        return values

    async def _read(self, what: str, point: DevicePoint) -> float:
        adapter = self._running.connect(self._running.site.devices[point.device])
        given = await read_sensor(adapter, self._settings, what, point)
        return given if what in _RANGES else self._settings.to_f(given)

    async def sample(self) -> None:
        now = self._running.clock.now()
        step, ended, samples = interval_around(now, _STEP, self._running.site.zone), self._open, self._samples
        if step != ended:
            self._open, self._samples = step, defaultdict(list)
        # A sensor that fails leaves a gap here, and is reported when its device is next planned.
        readers = [*(self._sample(each, now) for each in self._settings.devices), self._sample_solar()]
        await asyncio.gather(*readers, return_exceptions=True)
        if ended and step != ended:
            least = _ENOUGH * ended.seconds / self._settings.sample_s
            means = {series: fmean(values) for series, values in samples.items() if len(values) >= least}
            await self._running.state.add_trend(ended, means, now - KEPT_FOR)

    async def _sample(self, device: PlannedDevice, now: datetime) -> None:
        values, dealings = await self.read(device), self._running.dealings
        if POWER not in values and (schedule := dealings.schedules.get(device.name)):
            # A plan begins with the next step, so for its last moments this one has the next one's figure.
            place = next((place for place, step in enumerate(dealings.steps) if now < step.end), None)
            values |= {} if place is None else {POWER: schedule.kw[place]}
        elif POWER not in values and isinstance(device, Switch):
            values[POWER] = device.kw
        for what in values.keys() - {CHARGE, PLUG}:
            self._samples[series_of(device, what)].append(values[what])

    async def _sample_solar(self) -> None:
        if solar := self._settings.solar:
            kw = await self._read(POWER, solar.power)
            self._samples[SOLAR].append(abs(kw))
