"""All that choosing modes does while the VEN runs."""

import asyncio
import logging
from contextlib import suppress
from typing import Protocol

from gridshed.daemon import Condition
from gridshed_ven.running import Running
from gridshed_ven.signals.following import Follower
from gridshed_ven.signals.limiter import Limiter, leases
from gridshed_ven.state import StateError

log = logging.getLogger(__name__)

LOOK_EVERY_S = 5


class _Job(Protocol):
    async def start(self) -> None: ...

    async def step(self) -> None: ...


async def run(running: Running) -> None:
    async with asyncio.TaskGroup() as tasks:
        tasks.create_task(_keep_at(Follower(running), "modes", running))
        if settings := running.site.demand_limit:
            tasks.create_task(_keep_at(Limiter(running, settings), "demand limit", running))
        else:
            now = running.clock.now()
            if left_on := [each.stopped(now) for each in leases(running) if each.event.end > now]:
                with suppress(StateError):  # they have ended all the same, and are saved with the next change
                    await running.agenda.update(left_on)


async def _keep_at(job: _Job, subject: str, running: Running) -> None:
    """No fault here may stop control."""
    condition = Condition(log, f"the {subject} can be kept again")
    changed, started = running.agenda.watch(), False
    while True:
        try:
            if not started:
                started = True
                await job.start()
            await job.step()
            condition.cleared()
        except StateError as error:
            condition.failed(f"cannot save the {subject}: {error}; carrying on")
        except Exception as error:
            condition.failed(f"cannot work out the {subject}: {error!r}; retrying")
        await running.clock.sleep(LOOK_EVERY_S, changed)
