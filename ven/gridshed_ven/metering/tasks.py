"""All that metering does while the VEN runs."""

import asyncio
import logging
from collections.abc import Callable, Coroutine
from contextlib import suppress
from datetime import timedelta
from functools import partial
from typing import Any

from gridshed.clock import Clock
from gridshed_ven.adapters.interface import Adapter
from gridshed_ven.adapters.registry import Device
from gridshed_ven.agenda import Agenda
from gridshed_ven.metering.intervals import IntervalBuilder
from gridshed_ven.metering.recorder import Recorder
from gridshed_ven.metering.verifier import Verifier
from gridshed_ven.running import Running
from gridshed_ven.site import Site
from gridshed_ven.site.sensors import Thermometer
from gridshed_ven.state import LOAD_KW, OUTDOOR_F, State, StateError

log = logging.getLogger(__name__)


async def run(running: Running) -> None:
    async with asyncio.TaskGroup() as tasks:
        tasks.create_task(_prune_daily(running.state, running.clock))
        for work in _metering(running.site, running.connect, running.agenda, running.state, running.clock):
            tasks.create_task(work)


def _metering(
    site: Site, connect: Callable[[Device], Adapter], agenda: Agenda, state: State, clock: Clock
) -> list[Coroutine[Any, Any, None]]:
    meter, thermometer = site.meter, site.outdoor_temperature
    if meter is None:
        log.info("the site has no [meter], so sheds will not be measured")
        return []
    builder = partial(IntervalBuilder, timedelta(seconds=meter.interval_s), site.zone)
    read_meter = partial(connect(site.devices[meter.device]).read, meter)
    recorders = [Recorder("meter", LOAD_KW, read_meter, builder(counter=meter.unit == "kWh"))]
    if thermometer:
        read_f = partial(_read_fahrenheit, connect(site.devices[thermometer.device]), thermometer)
        recorders.append(Recorder("outdoor temperature", OUTDOOR_F, read_f, builder()))
    verifier = Verifier(site, meter, recorders, agenda, state, clock)
    return [verifier.run(), *(recorder.run(meter.sample_s, state, clock) for recorder in recorders)]


async def _read_fahrenheit(adapter: Adapter, thermometer: Thermometer) -> float:
    degrees = await adapter.read(thermometer)
    return degrees * 1.8 + 32 if thermometer.unit == "C" else degrees


async def _prune_daily(state: State, clock: Clock) -> None:
    while True:
        await clock.sleep(86_400)
        with suppress(StateError):  # the parts that need the state will say so
            await state.prune(clock.now())
