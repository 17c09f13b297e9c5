"""Samples the meter and the outdoor temperature for as long as the VEN runs."""

import asyncio
import logging
from datetime import timedelta
from statistics import median

from gridshed.daemon import Condition
from gridshed.errors import GridshedError
from gridshed.openadr.translate.telemetry import METER_RID
from gridshed_ven.link.reports.offers import usage_interval
from gridshed_ven.metering.gauges import Verdict
from gridshed_ven.metering.intervals import IntervalBuilder, Sample
from gridshed_ven.metering.recorder import Recorder
from gridshed_ven.metering.sources import TemperatureReader, read_meter, temperature_readers
from gridshed_ven.resources import Health
from gridshed_ven.running import Running
from gridshed_ven.site.sensors import Meter
from gridshed_ven.state import LOAD_KW, OUTDOOR_F

log = logging.getLogger(__name__)

_SAMPLE_WITHOUT_METER_S = 15


class MeterSampler:
    def __init__(self, running: Running, meter: Meter) -> None:
        site = running.site
        builder = IntervalBuilder(meter.interval, site.zone, meter.is_counter)
        source = f"{site.time_zone} {site.devices[meter.device].endpoint} {meter.model_dump_json()}"
        self.recorder = Recorder(LOAD_KW, source, builder, running.state)
        self._running, self._meter = running, meter
        self._is_working: bool | None = None
        self._condition = Condition(log, "the meter is being recorded again")

    def health(self) -> dict[str, Health]:
        return {} if self._is_working is None else {METER_RID: Health(self._is_working, overridden=False)}

    async def run(self) -> None:
        clock = self._running.clock
        await self.recorder.resume()
        while True:
            began = clock.now()
            await self.sample()
            # From its beginning, so that a slow meter or disk does not widen the gaps.
            await clock.sleep_until(min(began, clock.now()) + timedelta(seconds=self._meter.sample_s))

    async def sample(self) -> None:
        running, meter, place = self._running, self._meter, self.recorder.place
        at = running.clock.now()
        try:
            value = await read_meter(running.site, meter, running.connect)
            at += (running.clock.now() - at) / 2
            verdict = (place.counter if meter.is_counter else place.power).take(meter, at, value)
        except GridshedError as error:
            verdict = Verdict([], doubt=str(error), is_faulty=True)
        live, self._is_working = running.load_kw, not verdict.is_faulty
        live.value, live.fault = verdict.kw, verdict.doubt
        if verdict.kw is not None:
            live.read_at = at
        if verdict.is_faulty:
            self._condition.failed(f"cannot record the meter: {verdict.doubt}; retrying")
        else:
            self._condition.cleared()
        if not verdict.is_faulty or place.unsaved:
            await self.recorder.add(verdict.samples, at)


class TemperatureSampler:
    """Each source is read at its own pace, so that a dead one delays no other."""

    def __init__(self, running: Running) -> None:
        site, length = running.site, usage_interval(running.site)
        builder = IntervalBuilder(length, site.zone)
        self.recorder = Recorder(OUTDOOR_F, f"{site.time_zone} {length}", builder, running.state)
        self._running = running
        self._every = timedelta(seconds=site.meter.sample_s if site.meter else _SAMPLE_WITHOUT_METER_S)
        self._working: dict[str, float] = {}
        self._came_alive = asyncio.Event()

    async def run(self) -> None:
        running = self._running
        async with asyncio.TaskGroup() as tasks:
            for reader in temperature_readers(running.site, running.connect, running.clock):
                tasks.create_task(self._follow(reader))
            await self.recorder.resume()
            while True:
                now = running.clock.now()
                if (value := running.outdoor_f.value) is not None:
                    await self.recorder.add([Sample(now, value)], now)
                await running.clock.sleep_until(now + self._every, self._came_alive)

    async def _follow(self, reader: TemperatureReader) -> None:
        live, clock = self._running.outdoor_f, self._running.clock
        condition = Condition(log, f"{reader.label} is being read again")
        while True:
            fault = None
            try:
                self._working[reader.label] = await reader.read()
                live.read_at = clock.now()
                condition.cleared()
                if live.value is None:
                    self._came_alive.set()
            except Exception as error:  # whatever a source gives, the others go on
                self._working.pop(reader.label, None)
                cause = error if isinstance(error, GridshedError) else type(error).__name__
                fault = f"cannot read {reader.label}: {cause}"
                condition.failed(f"{fault}; retrying")
            live.value, live.fault = (
                (median(self._working.values()), None) if self._working else (None, fault)
            )
            await clock.sleep(reader.rest_s or self._every.total_seconds())
