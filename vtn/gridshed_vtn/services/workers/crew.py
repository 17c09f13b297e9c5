"""Works through a queue of sites' jobs, in worker processes that exist only while there are some."""

import asyncio
import logging
import os
from collections.abc import Awaitable, Callable, Iterable, Sequence
from contextlib import AsyncExitStack
from dataclasses import dataclass
from typing import Generic, TypeVar

from gridshed.daemon import Condition
from gridshed_vtn.services.chores import cause_of, is_outage
from gridshed_vtn.services.core import Transaction, Vtn
from gridshed_vtn.services.workers.worker import Worker, WorkerError

log = logging.getLogger(__name__)

Job = TypeVar("Job")
Finding = TypeVar("Finding")

WORKERS = min(max((os.cpu_count() or 1) - 1, 1), 8)
PAUSE_AFTER_FAULT_S = 60.0  # pauses are real, so that no clock can make the crew spin


@dataclass(frozen=True, kw_only=True)
class Work(Generic[Job, Finding]):
    action: str  # for the log, after "cannot"
    use_case: str  # `module:function`, from jobs to findings
    jobs_at_once: int  # for one worker, and in one transaction
    next_jobs: Callable[[Vtn, int], Awaitable[list[Job] | None]]  # None: nothing is due
    name_of: Callable[[Job], str]
    failure: Callable[[Job, str], Finding]
    conclude: Callable[[Transaction, Iterable[Finding]], None]
    waits_for_workers: bool  # if none can run at all, the jobs stay due; otherwise they fail


async def keep_up(vtn: Vtn, work: Work[Job, Finding], look_every_s: float) -> None:
    """Until cancelled."""
    condition = Condition(log, f"can {work.action} again")
    while True:
        try:
            await catch_up(vtn, work)
            condition.cleared()
            await asyncio.sleep(look_every_s)
        except Exception as error:
            condition.failed(f"cannot {work.action}: {cause_of(error)}; retrying")
            await asyncio.sleep(look_every_s if is_outage(error) else PAUSE_AFTER_FAULT_S)


async def catch_up(vtn: Vtn, work: Work[Job, Finding], workers: int = WORKERS) -> None:
    size = work.jobs_at_once
    async with AsyncExitStack() as stack:
        crew = [await stack.enter_async_context(Worker(vtn)) for _ in range(workers)]
        while (jobs := await work.next_jobs(vtn, workers * size)) is not None:
            async with asyncio.TaskGroup() as tasks:
                for worker, first in zip(crew, range(0, len(jobs), size), strict=False):
                    tasks.create_task(_do(vtn, work, worker, jobs[first : first + size]))


async def _do(vtn: Vtn, work: Work[Job, Finding], worker: Worker, jobs: Sequence[Job]) -> None:
    try:
        await _try(vtn, work, worker, jobs)
    except (WorkerError, OSError, RuntimeError) as error:
        if work.waits_for_workers:
            raise
        log.error("cannot %s: %s", work.action, error)
        await vtn.run(work.conclude, [work.failure(job, "the VTN's worker cannot run") for job in jobs])


async def _try(vtn: Vtn, work: Work[Job, Finding], worker: Worker, jobs: Sequence[Job]) -> None:
    """One site that brings the worker down must not hold back the rest."""
    try:
        findings = await worker.look(work.use_case, jobs)
    except WorkerError as error:
        await worker.look(work.use_case, [])  # if it cannot do even this, the fault is no site's
        if len(jobs) > 1:
            for job in jobs:
                await _try(vtn, work, worker, [job])
            return
        log.error("cannot %s: %s: %s", work.action, work.name_of(jobs[0]), error)
        findings = [work.failure(jobs[0], str(error))]
    await vtn.run(work.conclude, findings)
