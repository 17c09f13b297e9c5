"""A real VTN as the provider, and the VEN's own trader, hour by hour."""

import asyncio
import os
import secrets
import sys
from contextlib import AsyncExitStack, closing
from dataclasses import replace
from datetime import datetime
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory

import aiohttp

from gridshed.cli.groups import Output
from gridshed.cli.output import deliver, tracked
from gridshed.clock import SimulatedClock
from gridshed.daemon import bind
from gridshed.errors import GridshedError
from gridshed.openadr.services import BASE_PATH
from gridshed_ven.commands.processes import Processes
from gridshed_ven.demo.operator import Operator
from gridshed_ven.demo.transactive import world
from gridshed_ven.demo.transactive.stage import SAMPLE, staged
from gridshed_ven.demo.transactive.summary import summarise
from gridshed_ven.demo.transactive.world import HOUR, START, ZONE, Course
from gridshed_ven.link.credentials import Credentials
from gridshed_ven.panel import server as panel
from gridshed_ven.running import Running
from gridshed_ven.site import load_site
from gridshed_ven.site.panel import PanelSettings
from gridshed_ven.trading.jobs import Job, Outcome, Solver
from gridshed_ven.trading.planner import Planner
from gridshed_ven.trading.tasks import market_of
from gridshed_ven.trading.trader import Trader

_WATCHED_FOR = 24 * HOUR
_PARTY = "facility"


def _solver() -> Solver:
    """In this process, since a worker for each round would take longer to start than to plan."""
    import_module("gridshed.series.files")  # for the trend file; now, while there is time
    from gridshed_ven.trading import worker

    async def solve(job: Job) -> Outcome:
        return worker.do(job)

    return solve


def _free_port() -> int:
    with closing(bind("127.0.0.1", 0, "another try")) as sock:
        return int(sock.getsockname()[1])


async def run_demo(output: Output, *, days: int, comfort: int, seed: int, serve: bool) -> None:
    async with AsyncExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory(prefix="gridshed-demo-")))
        clock = SimulatedClock.create(folder / "clock.json", START - SAMPLE, speed=0)
        processes, token, password, port = (
            Processes(folder),
            secrets.token_hex(16),
            secrets.token_hex(6),
            _free_port(),
        )
        stack.push_async_callback(processes.stop)
        await processes.start(
            "VTN",
            *("vtn", "serve", "--data-dir", folder / "vtn", "--port", port, "--clock", clock.path, "--json"),
            environment={"GRIDSHED_ADMIN_TOKEN": token, "GRIDSHED_ADMIN_PASSWORD": password},
        )
        # While the VTN starts, the gateway watches the building for a day.
        course, end = Course(world.with_a_past(folder, seed, START - _WATCHED_FOR)), START + days * 24 * HOUR
        site = load_site(world.write_site(folder, f"http://127.0.0.1:{port}{BASE_PATH}", comfort))
        stage = stack.enter_context(staged(course, site))
        await stage.run_until(START - SAMPLE)
        (twin := course.twin()).run_until(end)
        solve = _solver()

        vtn, running, settings = await processes.announcement("VTN"), stage.running, site.transactive
        assert settings
        operator = Operator(await stack.enter_async_context(aiohttp.ClientSession()), vtn["api_url"], token)
        market = await stack.enter_async_context(market_of(site, settings, Credentials(site)))
        trader = Trader(running, settings, market, Planner(running, settings, stage.sensors, solve))
        program = await _open_market(operator, folder, site.name, end)
        for hour in tracked([START + n * HOUR for n in range(days * 24)], "Trading"):
            await operator.call("POST", f"/markets/{program}/rounds")
            await trader.round(hour)
            if faults := running.dealings.warnings:
                raise GridshedError(f"the demo's facility {faults[0]}")
            await stage.run_until(hour + HOUR - SAMPLE)
            clock.set(running.clock.now())
        await stage.run_until(end)
        clock.set(end)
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
