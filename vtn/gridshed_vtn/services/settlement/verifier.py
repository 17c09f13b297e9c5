"""Works through the settlements that are due."""

import asyncio

from gridshed_vtn.services.chores import sparingly
from gridshed_vtn.services.core import Vtn
from gridshed_vtn.services.settlement import rounds
from gridshed_vtn.services.workers import crew
from gridshed_vtn.services.workers.crew import WORKERS
from gridshed_vtn.store.settlement_queue import Job

LOOK_EVERY_S = 5.0
PAUSE_AT_START_S = 30.0  # VENs come back, and deliver the readings that they have held


async def _next_jobs(vtn: Vtn, limit: int) -> list[Job] | None:
    while await sparingly(vtn, rounds.open_ended):
        pass
    return await sparingly(vtn, rounds.due, limit) or None


_WORK = crew.Work(
    action="verify events",
    use_case="gridshed_vtn.services.measuring.findings:of",
    jobs_at_once=25,
    next_jobs=_next_jobs,
    name_of=lambda job: f"{job.event_id} for {job.ven_id}",
    failure=rounds.failure,
    conclude=rounds.conclude,
    waits_for_workers=True,
)


async def run(vtn: Vtn) -> None:
    """Until cancelled."""
    await asyncio.sleep(PAUSE_AT_START_S)
    await crew.keep_up(vtn, _WORK, LOOK_EVERY_S)


async def catch_up(vtn: Vtn, workers: int = WORKERS) -> None:
    await crew.catch_up(vtn, _WORK, workers)
