"""All that trading does while the VEN runs. No fault here may stop control."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from datetime import timedelta

from gridshed.daemon import Condition
from gridshed.errors import GridshedError
from gridshed.openadr.http.client import Client
from gridshed_ven.link.credentials import Credentials
from gridshed_ven.running import Running
from gridshed_ven.site import Site
from gridshed_ven.site.transactive import Transactive
from gridshed_ven.trading.client import Market
from gridshed_ven.trading.jobs import solve_in_worker
from gridshed_ven.trading.planner import Planner
from gridshed_ven.trading.sensors import Sensors
from gridshed_ven.trading.trader import Trader

log = logging.getLogger(__name__)

LEAD, RETRY_AFTER = timedelta(seconds=90), timedelta(seconds=30)


@asynccontextmanager
async def market_of(site: Site, settings: Transactive, credentials: Credentials) -> AsyncIterator[Market]:
    """With the link's certificates and pins."""
    pins = site.vtn.fingerprint if site.vtn.uses_tls else ()
    async with Client(credentials.envelope, peer="the market", tls=credentials.client_tls, pin=pins) as http:
        yield Market(http, site, settings)


async def run(running: Running, credentials: Credentials) -> None:
    if not (settings := running.site.transactive):
        return
    sensors = Sensors(running, settings)
    async with market_of(running.site, settings, credentials) as market, asyncio.TaskGroup() as tasks:
        tasks.create_task(_keep_sampling(running, sensors, settings.sample_s))
        planner = Planner(running, settings, sensors, solve_in_worker)
        tasks.create_task(_keep_trading(running, Trader(running, settings, market, planner)))


async def _keep_sampling(running: Running, sensors: Sensors, every_s: int) -> None:
    condition = Condition(log, "the devices' trend is being kept again")
    while True:
        began = running.clock.now()
        try:
            await sensors.sample()
            condition.cleared()
        except Exception as error:
            condition.failed(f"cannot keep the devices' trend: {_cause(error)}; retrying")
        await running.clock.sleep_until(min(began, running.clock.now()) + timedelta(seconds=every_s))


async def _keep_trading(running: Running, trader: Trader) -> None:
    clock, dealings = running.clock, running.dealings
    condition, told = Condition(log, "trading again"), set[str]()
    while True:
        began = clock.now()
        start = trader.next_start(began)
        # Once early, as at start-up, and then just ahead of each step.
        due = start - LEAD if began < start - LEAD else trader.next_start(start) - LEAD
        try:
            await trader.round(start)
            dealings.fault = None
            condition.cleared()
        except Exception as error:
            dealings.fault = _cause(error)
            condition.failed(f"no trading plan: {dealings.fault}; the equipment is left to its own control")
            due = min(due, began + RETRY_AFTER) if began + RETRY_AFTER < start <= began + LEAD else due
        news = {*dealings.warnings, *(f"{name}: {remark}" for name, remark in dealings.remarks.items())}
        for each in sorted(news - told):
            log.warning("%s", each)
        told = news
        await clock.sleep_until(due, dealings.again)


def _cause(error: Exception) -> str:
    return str(error) if isinstance(error, GridshedError) else repr(error)
