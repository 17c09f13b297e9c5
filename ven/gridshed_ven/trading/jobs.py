"""What a round asks of the planning worker. Only the worker loads numpy and the solver."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from pydantic import TypeAdapter

from gridshed.domain.timekeeping import Span
from gridshed.transactive.devices import Device, Schedule
from gridshed_ven.metering.jobs import run_worker
from gridshed_ven.site.planned_devices import TrendFile
from gridshed_ven.state.readings import Rows

_TIMEOUT_S = 120


@dataclass(frozen=True, kw_only=True)
class Task:
    device: Device | None  # None: it is away, and takes nothing
    free: list[bool]
    kw: Rows
    room_f: Rows = field(default_factory=list)
    trend: TrendFile | None = None


@dataclass(frozen=True, kw_only=True)
class Job:
    time_zone: str
    unit: Literal["F", "C"]
    steps: list[Span]
    prices: list[float]
    tasks: dict[str, Task]
    load_kw: Rows
    outdoor_f: Rows
    outdoor_now_f: float | None
    solar_kw: Rows | None
    solar_forecast: Path | None
    weather_forecast: Path | None


@dataclass(frozen=True, kw_only=True)
class Outcome:
    schedules: dict[str, Schedule] = field(default_factory=dict)
    refusals: dict[str, str] = field(default_factory=dict)
    to_learn: list[str] = field(default_factory=list)  # those whose trend is too thin
    site_kw: list[float] = field(default_factory=list)  # empty until the rest of the load is known
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True)
class FileJob:
    """For `gridshed ven check`."""

    time_zone: str
    unit: Literal["F", "C"]
    steps: list[Span]
    solar_forecast: Path | None
    weather_forecast: Path | None
    trends: dict[str, TrendFile]  # by device


@dataclass(frozen=True)
class FileVerdict:
    result: Literal["pass", "warn", "fail"]
    subject: str
    detail: str


FILE_JOB, FILE_VERDICTS = TypeAdapter(FileJob), TypeAdapter(list[FileVerdict])
JOB, OUTCOME = TypeAdapter(Job), TypeAdapter(Outcome)
Solver = Callable[[Job], Awaitable[Outcome]]


async def solve_in_worker(job: Job) -> Outcome:
    printed = await run_worker("gridshed_ven.trading.worker", JOB.dump_json(job), _TIMEOUT_S, "planning")
    return OUTCOME.validate_json(printed)


async def read_in_worker(job: FileJob) -> list[FileVerdict]:
    module = "gridshed_ven.trading.file_worker"
    return FILE_VERDICTS.validate_json(
        await run_worker(module, FILE_JOB.dump_json(job), _TIMEOUT_S, "reading")
    )
