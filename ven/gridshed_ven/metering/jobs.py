"""What the daemon asks of the worker process, and how. Only the worker imports pandas."""

import asyncio
import sys
from dataclasses import dataclass, field
from datetime import datetime

from pydantic import TypeAdapter

from gridshed.domain.modes import Mode
from gridshed.domain.performance import Performance
from gridshed.domain.timekeeping import Span
from gridshed.errors import GridshedError, excerpt, os_reason
from gridshed_ven.site import Measurement
from gridshed_ven.state import Reading

TIMEOUT_S = 300


@dataclass(frozen=True, kw_only=True)
class Job:
    """With no `periods`, the worker only reads the history files."""

    time_zone: str
    settings: Measurement
    periods: list[Span] = field(default_factory=list)
    modes: list[tuple[Span, Mode]] = field(default_factory=list)
    precool_start: datetime | None = None
    other_sheds: list[Span] = field(default_factory=list)
    unusual: list[Span] = field(default_factory=list)  # pre-cooling, ramps, recoveries and rebounds
    prices: list[tuple[Span, float]] = field(default_factory=list)
    keeps_around: bool = False  # for a tariff
    watched: list[Span] = field(default_factory=list)  # the times for which digests are wanted
    load_kw: list[Reading] = field(default_factory=list)
    outdoor_f: list[Reading] = field(default_factory=list)
    dew_point_f: list[Reading] = field(default_factory=list)
    wind_mph: list[Reading] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True)
class Outcome:
    results: list[Performance] = field(default_factory=list)
    refusals: dict[str, str] = field(default_factory=dict)  # by method
    history: str | None = None  # how the history files were understood
    digests: list[str] = field(default_factory=list)  # of what they say about each watched time
    release: str = ""  # of the worker's code
    error: str | None = None


JOB, OUTCOME = TypeAdapter(Job), TypeAdapter(Outcome)


async def run_in_worker(job: Job) -> Outcome:
    outcome = OUTCOME.validate_json(await run_worker("gridshed_ven.metering.worker", JOB.dump_json(job)))
    if outcome.error:
        raise GridshedError(outcome.error)
    return outcome


async def run_worker(module: str, job: bytes, timeout_s: float = TIMEOUT_S, task: str = "measuring") -> bytes:
    """What the module prints. A process for each job keeps the idle daemon small."""
    pipe = asyncio.subprocess.PIPE
    try:
        worker = await asyncio.create_subprocess_exec(
            sys.executable, "-P", "-m", module, stdin=pipe, stdout=pipe, stderr=pipe
        )
    except OSError as error:
        raise GridshedError(f"cannot start the {task} worker: {os_reason(error)}") from None
    try:
        async with asyncio.timeout(timeout_s):
            output, errors = await worker.communicate(job)
    except TimeoutError:
        raise GridshedError(f"the {task} worker took more than {timeout_s:g} s") from None
    finally:
        if worker.returncode is None:
            worker.kill()
            await worker.wait()
    if worker.returncode:
        last_line = errors.decode(errors="replace").strip().rpartition("\n")[2]
        raise GridshedError(f"the {task} worker failed: {excerpt(last_line, 200)}")
    return output
