"""Wires the VEN's parts together, runs them, and hands the building back whatever stops them."""

import asyncio
import logging
from collections.abc import Callable, Coroutine, Hashable
from contextlib import AsyncExitStack, closing, suppress
from datetime import timedelta
from functools import partial
from typing import Any

from gridshed.clock import Clock
from gridshed.daemon import own_folder
from gridshed_ven.adapters.interface import Adapter
from gridshed_ven.adapters.registry import Device
from gridshed_ven.agenda import Agenda
from gridshed_ven.control.controller import Controller
from gridshed_ven.link.context import Context
from gridshed_ven.link.credentials import Credentials
from gridshed_ven.link.lifecycle import Link
from gridshed_ven.link.listener import listening
from gridshed_ven.link.transport import connect as connect_to_vtn
from gridshed_ven.metering.intervals import IntervalBuilder
from gridshed_ven.metering.recorder import Recorder
from gridshed_ven.metering.verifier import Verifier
from gridshed_ven.resources import record_health
from gridshed_ven.site import Site, Thermometer
from gridshed_ven.state import FILE_NAME, LOAD_KW, OUTDOOR_F, State, StateError

log = logging.getLogger(__name__)


async def run(site: Site, clock: Clock) -> None:
    """Run until cancelled."""
    async with AsyncExitStack() as stack:
        stack.enter_context(own_folder(site.data_dir, "VEN"))
        state = stack.enter_context(closing(State(site.data_dir / FILE_NAME)))
        adapters: dict[Hashable, Adapter] = {}

        def connect(device: Device) -> Adapter:
            if device.endpoint not in adapters:
                adapters[device.endpoint] = stack.enter_context(closing(device.connect()))
            return adapters[device.endpoint]

        agenda = Agenda(state, await state.bookings(), site.resources)
        await agenda.refresh(clock.now())
        controller = Controller(site, await state.holds(), connect, agenda, state, clock)
        try:
            # A bad certificate or a taken port stops the start, and still hands the building back.
            credentials = Credentials(site)
            transport = await stack.enter_async_context(connect_to_vtn(site.vtn, credentials))
            link = Link(Context(site, transport, agenda, state, clock, controller.health))
            if site.vtn.push:
                await stack.enter_async_context(listening(site.vtn.push, site.vtn, credentials, link))
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(controller.run())
                tasks.create_task(agenda.follow_commands(clock))
                tasks.create_task(credentials.warn(clock))
                tasks.create_task(link.run())
                tasks.create_task(record_health(controller.health, state, clock))
                tasks.create_task(_prune_daily(state, clock))
                for work in _metering(site, connect, agenda, state, clock):
                    tasks.create_task(work)
        finally:
            # In a task of its own, which does not inherit this one's cancellation.
            await asyncio.create_task(controller.hand_back())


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
