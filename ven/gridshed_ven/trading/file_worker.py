"""Says what a round would make of the forecast and trend files, in a process of its own."""

import sys
from collections.abc import Callable
from functools import partial
from typing import Literal
from zoneinfo import ZoneInfo

import numpy as np

from gridshed.errors import GridshedError, excerpt
from gridshed.transactive.planning import thermal
from gridshed.transactive.planning.horizon import Floats
from gridshed_ven.site.planned_devices import TrendFile
from gridshed_ven.trading.forecasts import Past, power_in, temperatures_in, trend_in
from gridshed_ven.trading.jobs import FILE_JOB, FILE_VERDICTS, FileJob, FileVerdict
from gridshed_ven.trading.sensors import KEPT_FOR


def do(job: FileJob) -> list[FileVerdict]:
    zone, found = ZoneInfo(job.time_zone), []
    past = Past(job.steps[0].start - KEPT_FOR, job.steps, zone)
    if path := job.weather_forecast:
        found.append(_forecast("weather forecast", partial(temperatures_in, path, zone, None), "°F", past))
    if path := job.solar_forecast:
        found.append(_forecast("solar forecast", partial(power_in, path, zone), "kW", past))
    return found + [
        _trend(f"trend of {excerpt(name)}", each, job.unit, past) for name, each in job.trends.items()
    ]


def _forecast(subject: str, read: Callable[[], Floats], unit: str, past: Past) -> FileVerdict:
    try:
        values = past.ahead(read())
    except GridshedError as error:
        return FileVerdict("fail", subject, str(error))
    if not len(known := values[np.isfinite(values)]):
        return FileVerdict("warn", subject, "it has nothing for the hours to come")
    figures = f"from {known.min():,.1f} to {known.max():,.1f} {unit}"
    return FileVerdict("pass", subject, f"it has {len(known)} of the next {len(values)} steps, {figures}")


def _trend(subject: str, file: TrendFile, unit: Literal["F", "C"], past: Past) -> FileVerdict:
    try:
        longer, (room_f, kw, outdoor_f) = trend_in(file, unit, past)
    except GridshedError as error:
        return FileVerdict("fail", subject, str(error))
    try:
        model = thermal.fit(thermal.Trend(longer.start, room_f, kw, outdoor_f), past.zone)
    except GridshedError as error:
        return FileVerdict("warn", subject, str(error))
    inside, outside, mean_kw = (np.nanmean(each) for each in (room_f, outdoor_f, kw))
    means = f"{inside:.1f} °F inside, {outside:.1f} °F outside and {mean_kw:,.1f} kW"
    return FileVerdict(
        "pass", subject, f"its means are {means}; a model fits within {model.error_kw:,.1f} kW"
    )


if __name__ == "__main__":
    sys.stdout.buffer.write(FILE_VERDICTS.dump_json(do(FILE_JOB.validate_json(sys.stdin.buffer.read()))))
