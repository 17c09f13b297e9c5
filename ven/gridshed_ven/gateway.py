"""Wires the VEN's parts together, runs them, and hands the building back whatever stops them."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager, closing
from pathlib import Path

from gridshed import watchdog
from gridshed.clock import Clock
from gridshed_ven import mqtt
from gridshed_ven.agenda import Agenda
from gridshed_ven.connections import connections
from gridshed_ven.control.controller import Controller
from gridshed_ven.dry_run import Pretending, follow_real_opts, stand_in
from gridshed_ven.folder import owning
from gridshed_ven.link.context import Context
from gridshed_ven.link.credentials import Credentials
from gridshed_ven.link.lifecycle import Link
from gridshed_ven.link.listener import listening
from gridshed_ven.link.transport import connect as connect_to_vtn
from gridshed_ven.manager.trials import watch_tests
from gridshed_ven.metering import tasks as metering
from gridshed_ven.panel import server as panel
from gridshed_ven.resources import record_health
from gridshed_ven.running import Running
from gridshed_ven.signals import tasks as signals
from gridshed_ven.site import Site
from gridshed_ven.state import FILE_NAME, State
from gridshed_ven.status.file import keep_fresh
from gridshed_ven.trading import leases
from gridshed_ven.trading import tasks as trading


async def run(site: Site, clock: Clock, *, dry_run: bool = False) -> None:
    """Run until cancelled."""
    folder = site.data_dir
    async with AsyncExitStack() as stack:
        await stack.enter_async_context(owning(folder))
        if dry_run:
            site = await stack.enter_async_context(stand_in(site))
        # A bad certificate or a taken port stops the start, and still hands the building back.
        running = await stack.enter_async_context(_in_control(site, clock, dry_run))
        credentials, health = Credentials(site), running.controller.health
        transport = await stack.enter_async_context(connect_to_vtn(site.vtn, credentials))
        link = Link(
            Context(site, transport, running.agenda, running.state, clock, health, running.contact, dry_run)
        )
        if site.vtn.push:
            await stack.enter_async_context(listening(site.vtn.push, site.vtn, credentials, link))
        async with asyncio.TaskGroup() as tasks:
            _start_control(tasks, running, folder)
            tasks.create_task(credentials.warn(clock))
            tasks.create_task(link.run())
            tasks.create_task(record_health(health, running.state, clock))
            for part in (signals, panel, mqtt):
                tasks.create_task(part.run(running))
            tasks.create_task(trading.run(running, credentials))
            if dry_run:
                tasks.create_task(follow_real_opts(running, folder))
            # No point is written before the state has recorded it, so control hangs if the state does.
            tasks.create_task(watchdog.run(running.state.revision))


async def run_for_test(site: Site, clock: Clock) -> None:
    """Only control and the meter, until cancelled. The VTN hears nothing."""
    async with (
        owning(site.data_dir),
        _in_control(site, clock, dry_run=False) as running,
        asyncio.TaskGroup() as tasks,
    ):
        _start_control(tasks, running, site.data_dir)


@asynccontextmanager
async def _in_control(site: Site, clock: Clock, dry_run: bool) -> AsyncIterator[Running]:
    with (
        closing(State(site.data_dir / FILE_NAME)) as state,
        connections(Pretending) if dry_run else connections() as connect,
    ):
        agenda = Agenda(state, leases.lapsed(await state.bookings()), site.layout)
        await agenda.refresh(clock.now())
        controller = Controller(site, await state.holds(), connect, agenda, state, clock)
        try:
            yield Running(site, clock, state, agenda, controller, connect, dry_run)
        finally:
            # In a task of its own, which does not inherit this one's cancellation.
            await asyncio.create_task(controller.hand_back())


def _start_control(tasks: asyncio.TaskGroup, running: Running, folder: Path) -> None:
    tasks.create_task(running.controller.run())
    tasks.create_task(running.agenda.follow_commands(running.clock))
    tasks.create_task(metering.run(running))
    tasks.create_task(keep_fresh(running, folder))
    tasks.create_task(watch_tests(running, folder))
