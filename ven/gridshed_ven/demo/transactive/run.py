"""A real VTN as the provider, and the VEN's own trader and controller on a clock that is stepped."""

import asyncio
import os
import secrets
import sys
from contextlib import AsyncExitStack, closing
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import aiohttp

from gridshed.cli.groups import Output
from gridshed.cli.output import deliver, tracked
from gridshed.clock import SimulatedClock
from gridshed.daemon import bind
from gridshed.domain.timekeeping import Span
from gridshed.errors import GridshedError
from gridshed_ven.commands.processes import Processes
from gridshed_ven.demo.operator import Operator
from gridshed_ven.demo.transactive import world
from gridshed_ven.demo.transactive.summary import summarise
from gridshed_ven.demo.transactive.world import HOUR, START, ZONE, Course
from gridshed_ven.gateway import in_control
from gridshed_ven.link.credentials import Credentials
from gridshed_ven.metering.sampling import MeterSampler
from gridshed_ven.panel import server as panel
from gridshed_ven.running import Running
from gridshed_ven.simulator.modbus_server import serve_modbus
from gridshed_ven.site import load_site
from gridshed_ven.site.panel import PanelSettings
from gridshed_ven.state import OUTDOOR_F
from gridshed_ven.trading import worker
from gridshed_ven.trading.jobs import Job, Outcome
from gridshed_ven.trading.planner import Planner
from gridshed_ven.trading.sensors import Sensors
from gridshed_ven.trading.tasks import market_of
from gridshed_ven.trading.trader import Trader

_SAMPLE, _WATCHED_FOR = timedelta(minutes=5), 24 * HOUR
_PARTY = "facility"


async def _solve_here(job: Job) -> Outcome:
    """A worker process for each round would take longer to start than to plan."""
    return worker.do(job)


def _free_port() -> int:
    with closing(bind("127.0.0.1", 0, "another try")) as sock:
        return int(sock.getsockname()[1])


async def run_demo(output: Output, *, days: int, comfort: int, seed: int, serve: bool) -> None:
    async with AsyncExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory(prefix="gridshed-demo-")))
        clock = SimulatedClock.create(folder / "clock.json", START - _WATCHED_FOR, speed=0)
        processes, token, password = Processes(folder), secrets.token_hex(16), secrets.token_hex(6)
        stack.push_async_callback(processes.stop)
        await processes.start(
            *(
                "VTN",
                "vtn",
                "serve",
                "--data-dir",
                folder / "vtn",
                "--port",
                0,
                "--clock",
                clock.path,
                "--json",
            ),
            environment={"GRIDSHED_ADMIN_TOKEN": token, "GRIDSHED_ADMIN_PASSWORD": password},
        )
        course, port = Course(world.with_a_past(folder, seed, clock.now())), _free_port()
        equipment = await serve_modbus("127.0.0.1", port, lambda: course.facility, world.UNITS)
        stack.push_async_callback(equipment.shutdown)
        vtn = await processes.announcement("VTN")
        operator = Operator(await stack.enter_async_context(aiohttp.ClientSession()), vtn["api_url"], token)
        site = load_site(world.write_site(folder, vtn["openadr_url"], port, comfort))
        assert site.transactive
        site.data_dir.mkdir()
        running = await stack.enter_async_context(in_control(site, clock, dry_run=False))
        market = await stack.enter_async_context(market_of(site, site.transactive, Credentials(site)))
        sensors = Sensors(running, site.transactive)
        trader = Trader(
            running, site.transactive, market, Planner(running, site.transactive, sensors, _solve_here)
        )
        stage = _Stage(course, clock, running, sensors)

        await stage.run_until(START - _SAMPLE)  # the gateway watches for a day first
        twin, end = course.twin(), START + days * 24 * HOUR
        program = await _open_market(operator, folder, site.name, end)
        for hour in tracked([START + n * HOUR for n in range(days * 24)], "Trading"):
            await operator.call("POST", f"/markets/{program}/rounds")
            await trader.round(hour)
            if faults := [*running.dealings.warnings]:
                raise GridshedError(f"the demo's facility {faults[0]}")
            await stage.run_until(hour + HOUR - _SAMPLE)
        await stage.run_until(end)
        twin.run_until(end)
        await trader.read_account()
        await trader.report_meter()

        first, last = (each.astimezone(ZONE).date() for each in (START, end))
        account, standings = await market.account(), await market.standings(first, last)
        deliver(output, *summarise(course, twin, account, standings, await market.statement()))
        if serve:
            await _serve(operator, program, running, trader, f"{vtn['url']}/markets", password)


async def _open_market(operator: Operator, folder: Path, name: str, end: datetime) -> str:
    """The prices end with the demo, so nothing is bought that is not delivered."""
    call = operator.call
    program = str((await call("POST", "/programs", name="Transactive retail", time_zone=ZONE.key))["id"])
    await call("POST", "/vens", name=name, ven_id=_PARTY, programs=[program])
    await _post_prices(operator, program, START - _WATCHED_FOR, end)
    await call("PUT", f"/markets/{program}", ahead={"hour": 24})
    await call("PUT", f"/markets/{program}/parties/{_PARTY}", credit_limit=50_000)
    await call("POST", "/users", name="gateway", role="site_manager", sites=[_PARTY])
    (folder / "token").write_text((await call("POST", "/tokens", name="trading", user="gateway"))["token"])
    return program


async def _post_prices(operator: Operator, program: str, start: datetime, end: datetime) -> None:
    prices = [world.price_at(start + n * HOUR) for n in range((end - start) // HOUR)]
    await operator.call(
        "POST", f"/programs/{program}/prices", start=start.isoformat(), interval_s=3600, prices=prices
    )


class _Stage:
    def __init__(self, course: Course, clock: SimulatedClock, running: Running, sensors: Sensors) -> None:
        assert running.site.meter
        self._course, self._clock, self._running, self._sensors = course, clock, running, sensors
        self._meter = MeterSampler(running, running.site.meter)

    async def run_until(self, moment: datetime) -> None:
        running, facility = self._running, self._course.facility
        while facility.now < moment:
            self._course.run_until(facility.now + _SAMPLE)
            self._clock.set(facility.now)
            if facility.now.minute == 0:
                for device in running.controller.devices:
                    await running.controller.serve(device)
            await self._sensors.sample()
            running.outdoor_f.value = facility.outdoor_f
            if facility.now.minute % 15 == 0:
                await self._meter.sample()
                span = Span(facility.now - world.QUARTER, facility.now)
                await running.state.add_readings(OUTDOOR_F, [(span, facility.outdoor_f)])


async def _serve(
    operator: Operator, program: str, running: Running, trader: Trader, url: str, password: str
) -> None:
    """With one more day's prices, and a plan on them, to look at."""
    now, settings = running.clock.now(), PanelSettings(port=_free_port())
    await _post_prices(operator, program, now, now + 26 * HOUR)
    await operator.call("POST", f"/markets/{program}/rounds")
    os.environ["GRIDSHED_PANEL_PASSWORD"] = password
    print(
        f"\nConsole: {url}  user: admin\nPanel:   {settings.url}trading\nPassword: {password}",
        file=sys.stderr,
    )
    print("The clock stands still. Ctrl-C stops everything.", file=sys.stderr, flush=True)
    with_panel = replace(running, site=running.site.model_copy(update={"panel": settings}))
    async with asyncio.TaskGroup() as tasks:
        tasks.create_task(panel.run(with_panel))
        while True:
            running.dealings.again.clear()
            await trader.round(trader.next_start(now))
            await trader.read_account()
            await running.dealings.again.wait()
