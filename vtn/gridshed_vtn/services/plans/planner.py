"""Makes the plans that are due, in worker processes that exist only while there are some."""

from gridshed_vtn.services.chores import sparingly
from gridshed_vtn.services.core import Vtn
from gridshed_vtn.services.plans import rounds
from gridshed_vtn.services.workers import crew

LOOK_EVERY_S = 2.0


async def _next_jobs(vtn: Vtn, limit: int) -> list[rounds.Job] | None:
    return await sparingly(vtn, rounds.due, limit)


_WORK = crew.Work(
    action="make plans",
    use_case="gridshed_vtn.services.plans.making:of",
    jobs_at_once=10,
    next_jobs=_next_jobs,
    name_of=lambda job: f"{job.site.ven_id} in {job.site.program_id}",
    failure=rounds.failure,
    conclude=rounds.conclude,
    waits_for_workers=False,  # a day does not wait, so somebody must be told
)


async def run(vtn: Vtn) -> None:
    """Until cancelled."""
    await crew.keep_up(vtn, _WORK, LOOK_EVERY_S)


async def catch_up(vtn: Vtn) -> None:
    await crew.catch_up(vtn, _WORK)
