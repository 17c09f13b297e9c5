"""Reads and analyses the buildings of a folder, each by itself."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from zoneinfo import ZoneInfo

from pydantic import TypeAdapter, ValidationError

from gridshed.errors import GridshedError
from gridshed.portfolio.allocation import Readings
from gridshed.portfolio.analysis import analyse, or_failure
from gridshed.portfolio.files.bill_columns import BillOptions
from gridshed.portfolio.files.data_files import HourlyFile, read_hours, read_outdoors
from gridshed.portfolio.files.record_files import bills_for, with_meter
from gridshed.portfolio.folders import Folder, Job, digest
from gridshed.portfolio.results import Analysis, failed
from gridshed.portfolio.uses import Inputs
from gridshed.runners import Runner
from gridshed.series.options import FileOptions, Upload

_ANALYSIS = TypeAdapter(Analysis)
_MOST_LINES_OF_BILLS = 1500  # in one building's file
_IN_A_BATCH, _FILES_IN_A_BATCH = 200, 4


def inputs_of(job: Job) -> Inputs:
    if job.fault:
        raise GridshedError(job.fault)
    readings = {meter: Readings(list(layers)) for meter, layers in job.bills.items()}
    inputs = Inputs(job.building, ZoneInfo(job.zone or "UTC"), readings, station=job.station)
    options = FileOptions(date_order=None if job.day_first is None else "dmy" if job.day_first else "mdy")
    if job.weather:
        _add_hours(inputs, job.weather.name, _weather(job.weather, inputs.zone, options))
    for meter, upload in job.files:
        try:
            found = read_hours(upload, inputs.zone, options)
        except GridshedError as error:
            if upload.data.count(b"\n") > _MOST_LINES_OF_BILLS and not upload.data.startswith(b"PK"):
                raise
            _add_bills(inputs, meter, upload, job.day_first, error)
        else:
            if not job.zone:
                raise GridshedError(f"{upload.name} needs a time zone; give --tz, or a column time_zone")
            inputs.building, name = with_meter(inputs.building, meter, None)
            inputs.readings.setdefault(name, Readings()).hours += filter(None, [found.kw])
            _add_hours(inputs, upload.name, found)
    return inputs


_weather = lru_cache(maxsize=8)(read_outdoors)


def _add_hours(inputs: Inputs, name: str, found: HourlyFile) -> None:
    inputs.weather_f += filter(None, [found.weather_f])
    inputs.warnings += [each if each.startswith(name) else f"{name}: {each}" for each in found.warnings]


def _add_bills(
    inputs: Inputs, meter: str, upload: Upload, day_first: bool | None, as_intervals: GridshedError
) -> None:
    building = inputs.building
    try:
        changes = bills_for(
            upload.data, BillOptions(day_first=day_first), {building.ref: building}, building.ref, meter
        )
    except GridshedError as error:
        raise GridshedError(f"{as_intervals}; and as bills: {error}") from None
    inputs.building = changes.buildings.get(building.ref, building)
    for (_, name), bills in changes.bills.items():
        inputs.readings.setdefault(name, Readings()).bills.append(bills)
    inputs.warnings += [f"{upload.name}: line {each.line}: {each.cause}" for each in changes.faults[:20]]


def run(job: Job) -> Analysis:
    return or_failure(lambda: analyse(inputs_of(job)), job.building.ref)


def analyses(
    folder: Folder, workers: int | None = None, scheduler: str | None = None, cache: Path | None = None
) -> Iterator[tuple[str, Analysis, bool]]:
    """Each building's, and whether it had to be computed. With a `cache`, only those that changed are."""
    due: dict[str, Path | None] = {}
    for ref in folder.buildings:
        kept = cache / f"{digest(folder.job(ref))}.json" if cache else None
        if found := _read(kept):
            yield ref, found, False
        else:
            due[ref] = kept
    with Runner(run, failed, workers=workers, scheduler=scheduler) as runner:
        for (ref, kept), found in zip(due.items(), runner.results(_batches(folder, due)), strict=True):
            if kept and not found.summary.failure:
                kept.write_bytes(_ANALYSIS.dump_json(found))
            yield ref, found, True


def _read(kept: Path | None) -> Analysis | None:
    with suppress(OSError, ValidationError):
        return _ANALYSIS.validate_json(kept.read_bytes()) if kept else None
    return None


def _batches(folder: Folder, refs: Iterable[str]) -> Iterator[list[Job]]:
    batch: list[Job] = []
    for ref in refs:
        batch.append(folder.job(ref))
        if len(batch) >= _IN_A_BATCH or (
            batch[-1].files and sum(len(each.files) for each in batch) >= _FILES_IN_A_BATCH
        ):
            yield batch
            batch = []
    if batch:
        yield batch
