"""Wires the VEN's parts together, runs them, and hands the building back whatever stops them."""

import asyncio
import logging
from collections.abc import Hashable
from contextlib import AsyncExitStack, closing

from gridshed.clock import Clock
from gridshed.daemon import own_folder
from gridshed_ven import mqtt, status
from gridshed_ven.adapters.interface import Adapter
from gridshed_ven.adapters.registry import Device
from gridshed_ven.agenda import Agenda
from gridshed_ven.control.controller import Controller
from gridshed_ven.link.context import Context
from gridshed_ven.link.credentials import Credentials
from gridshed_ven.link.lifecycle import Link
from gridshed_ven.link.listener import listening
from gridshed_ven.link.transport import connect as connect_to_vtn
from gridshed_ven.metering import tasks as metering
from gridshed_ven.panel import server as panel
from gridshed_ven.resources import record_health
from gridshed_ven.running import Running
from gridshed_ven.signals import tasks as signals
from gridshed_ven.site import Site
from gridshed_ven.state import FILE_NAME, State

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

        agenda = Agenda(state, await state.bookings(), site.layout)
        await agenda.refresh(clock.now())
        controller = Controller(site, await state.holds(), connect, agenda, state, clock)
        running = Running(site, clock, state, agenda, controller, connect)
        try:
            # A bad certificate or a taken port stops the start, and still hands the building back.
            credentials = Credentials(site)
            transport = await stack.enter_async_context(connect_to_vtn(site.vtn, credentials))
            link = Link(
                Context(
                    site, transport, agenda, state, clock, controller.health, running.contact, running.dry_run
                )
            )
            if site.vtn.push:
                await stack.enter_async_context(listening(site.vtn.push, site.vtn, credentials, link))
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(controller.run())
                tasks.create_task(agenda.follow_commands(clock))
                tasks.create_task(credentials.warn(clock))
                tasks.create_task(link.run())
                tasks.create_task(record_health(controller.health, state, clock))
                for part in (metering, signals, status, panel, mqtt):
                    tasks.create_task(part.run(running))
        finally:
            # In a task of its own, which does not inherit this one's cancellation.
            await asyncio.create_task(controller.hand_back())
