"""What the daemon asks of the worker process, and how. Only the worker imports pandas."""

import asyncio
import sys
from dataclasses import dataclass, field

from pydantic import TypeAdapter

from gridshed.domain.performance import Performance
from gridshed.domain.timekeeping import Span
from gridshed.errors import GridshedError, excerpt, os_reason
from gridshed_ven.site.sensors import Measurement
from gridshed_ven.state import Reading

TIMEOUT_S = 300


@dataclass(frozen=True, kw_only=True)
class Job:
    """With no `periods`, the worker only checks the history file."""

    time_zone: str
    settings: Measurement
    periods: list[Span] = field(default_factory=list)
    other_sheds: list[Span] = field(default_factory=list)  # and pre-cooling, ramps and recoveries
    prices: list[tuple[Span, float]] = field(default_factory=list)
    load_kw: list[Reading] = field(default_factory=list)
    outdoor_f: list[Reading] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True)
class Outcome:
    results: list[Performance] = field(default_factory=list)
    refusals: dict[str, str] = field(default_factory=dict)  # by method
    history: str | None = None  # how the history file was understood
    error: str | None = None


JOB, OUTCOME = TypeAdapter(Job), TypeAdapter(Outcome)


async def run_in_worker(job: Job) -> Outcome:
    """A process for each job keeps the idle daemon small."""
    pipe = asyncio.subprocess.PIPE
    try:
        worker = await asyncio.create_subprocess_exec(
            sys.executable, "-P", "-m", "gridshed_ven.metering.worker", stdin=pipe, stdout=pipe, stderr=pipe
        )
    except OSError as error:
        raise GridshedError(f"cannot start the measuring worker: {os_reason(error)}") from None
    try:
        async with asyncio.timeout(TIMEOUT_S):
            output, errors = await worker.communicate(JOB.dump_json(job))
    except TimeoutError:
        raise GridshedError(f"the measuring worker took more than {TIMEOUT_S} s") from None
    finally:
        if worker.returncode is None:
            worker.kill()
            await worker.wait()
    if worker.returncode:
        last_line = errors.decode(errors="replace").strip().rpartition("\n")[2]
        raise GridshedError(f"the measuring worker failed: {excerpt(last_line, 200)}")
    outcome = OUTCOME.validate_json(output)
    if outcome.error:
        raise GridshedError(outcome.error)
    return outcome
