"""Interval data and weather, by the hour."""

from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from gridshed.errors import GridshedError
from gridshed.portfolio.timeline import Hours
from gridshed.series.options import FileOptions, Upload


class HourlyFile(NamedTuple):
    kw: Hours | None
    weather_f: Hours | None
    notes: list[str]
    warnings: list[str]


def read_hours(upload: Upload, zone: ZoneInfo, options: FileOptions) -> HourlyFile:
    from gridshed.series.files import read_meter

    meter = read_meter(upload, zone, options)
    kw = Hours.of_load(meter.kw, zone)
    if np.isnan(kw.values).all():
        raise GridshedError("no hour has all of its readings")
    return HourlyFile(
        kw, Hours.of_observations(meter.temperature_f), [str(meter.read), *meter.notes], meter.warnings
    )


def read_outdoors(upload: Upload, zone: ZoneInfo, options: FileOptions) -> HourlyFile:
    from gridshed.series.files import read_temperature

    warnings: list[str] = []
    observed = read_temperature(upload, zone, warnings, **vars(options))
    if not (weather_f := Hours.of_observations(observed)):
        raise GridshedError("the file has fewer than two temperatures")
    return HourlyFile(None, weather_f, [f"{observed.count():,} temperatures"], warnings)
