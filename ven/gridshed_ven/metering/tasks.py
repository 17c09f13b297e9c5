"""All that metering does while the VEN runs."""

import asyncio
import logging

from gridshed_ven.link.reports.offers import meter_has_status
from gridshed_ven.metering.sampling import MeterSampler, TemperatureSampler
from gridshed_ven.metering.storage import keep_within_budget
from gridshed_ven.metering.verifier import Verifier
from gridshed_ven.resources import record_health
from gridshed_ven.running import Running

log = logging.getLogger(__name__)


async def run(running: Running) -> None:
    site, state, clock, recorders = running.site, running.state, running.clock, []
    async with asyncio.TaskGroup() as tasks:
        tasks.create_task(keep_within_budget(site.storage, state, running.agenda, clock))
        if site.outdoor_temperature:
            outdoors = TemperatureSampler(running)
            recorders.append(outdoors.recorder)
            tasks.create_task(outdoors.run())
        if not site.meter:
            log.info("the site has no [meter], so sheds will not be measured")
            return
        meter = MeterSampler(running, site.meter)
        recorders.append(meter.recorder)
        tasks.create_task(meter.run())
        tasks.create_task(Verifier(site, site.meter, recorders, running.agenda, state, clock).run())
        if meter_has_status(site):
            tasks.create_task(record_health(meter.health, state, clock))
