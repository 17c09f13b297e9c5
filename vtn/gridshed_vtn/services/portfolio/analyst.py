"""Works through the buildings that have changed."""

from collections.abc import Iterable
from datetime import timedelta
from typing import NamedTuple

from gridshed.portfolio.results import Analysis, failed
from gridshed_vtn.services.core import Transaction, Vtn
from gridshed_vtn.services.portfolio.findings import ANALYSIS, SUMMARY
from gridshed_vtn.services.workers import crew
from gridshed_vtn.store.portfolio import analyses
from gridshed_vtn.store.portfolio.analyses import Due, Found

LOOK_EVERY_S = 2.0
VENS_EVERY = timedelta(hours=1)
_AT_ONCE, _VENS_AT_ONCE = 200, 10  # a VEN's telemetry may take seconds to read


class Job(NamedTuple):
    due: Due
    scheduler: str | None


class Finding(NamedTuple):
    due: Due
    found: Found | None  # None: nothing has changed


def found_of(due: Due, analysis: Analysis) -> Found:
    summary = SUMMARY.dump_json(analysis.summary, exclude_defaults=True).decode()
    return Found(
        due.building_id, due.ticket, summary, ANALYSIS.dump_json(analysis, exclude_defaults=True).decode()
    )


def failure(job: Job, cause: str) -> Finding:
    return Finding(job.due, found_of(job.due, failed(cause)))


async def next_jobs(vtn: Vtn, limit: int) -> list[Job] | None:
    due = await vtn.glance(lambda tx: analyses.due(tx.connection, tx.now, tx.now + 2 * VENS_EVERY, limit))
    served = [each for each in due if each.has_ven][:_VENS_AT_ONCE]
    return [
        Job(each, vtn.setup.scheduler) for each in (*served, *(each for each in due if not each.has_ven))
    ] or None


def conclude(tx: Transaction, findings: Iterable[Finding]) -> None:
    done = dict(findings)
    current = analyses.take_off(tx.connection, done.keys())
    analyses.save(
        tx.connection, [found for due, found in done.items() if found and due.building_id in current]
    )
    analyses.call_for(
        tx.connection,
        [each.building_id for each in done if each.has_ven and each.building_id in current],
        tx.now + VENS_EVERY,
    )


WORK = crew.Work(
    action="analyse buildings",
    use_case="gridshed_vtn.services.portfolio.evidence:findings",
    jobs_at_once=_AT_ONCE,
    next_jobs=next_jobs,
    name_of=lambda job: job.due.building_id,
    failure=failure,
    conclude=conclude,
    waits_for_workers=True,
)


async def run(vtn: Vtn) -> None:
    """Until cancelled."""
    await crew.keep_up(vtn, WORK, LOOK_EVERY_S)
