"""All that metering does while the VEN runs."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from functools import partial

from gridshed.clock import Clock
from gridshed.daemon import Condition
from gridshed_ven.link.reports.offers import meter_has_status
from gridshed_ven.metering.sampling import MeterSampler, TemperatureSampler
from gridshed_ven.metering.storage import keep_within_budget
from gridshed_ven.metering.verifier import Verifier
from gridshed_ven.resources import record_health
from gridshed_ven.running import Running

log = logging.getLogger(__name__)

RETRY_EVERY_S = 15


async def run(running: Running) -> None:
    site, state, clock, recorders = running.site, running.state, running.clock, []
    async with asyncio.TaskGroup() as tasks:

        def start(subject: str, work: Callable[[], Awaitable[None]]) -> None:
            tasks.create_task(_keep_at(subject, work, clock))

        start("the disk budget", partial(keep_within_budget, site.storage, state, running.agenda, clock))
        if site.outdoor_temperature:
            outdoors = TemperatureSampler(running)
            recorders.append(outdoors.recorder)
            start("the outdoor temperature", outdoors.run)
        if not site.meter:
            log.info("the site has no [meter], so sheds will not be measured")
            return
        meter = MeterSampler(running, site.meter)
        recorders.append(meter.recorder)
        start("the meter", meter.run)
        start("measuring", Verifier(site, site.meter, recorders, running.agenda, state, clock).run)
        if meter_has_status(site):
            start("the meter's status", partial(record_health, meter.health, state, clock))


async def _keep_at(subject: str, work: Callable[[], Awaitable[None]], clock: Clock) -> None:
    """No fault here may stop control."""
    condition = Condition(log, f"{subject} is working again")
    while True:
        try:
            await work()
        except Exception as error:
            condition.failed(f"{subject} failed with {error!r}; retrying, and control goes on")
        await clock.sleep(RETRY_EVERY_S)
