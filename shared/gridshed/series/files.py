"""Reads a meter or weather file, and says what it understood."""

import io
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import tzinfo
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridshed.errors import GridshedError, excerpt
from gridshed.series.archives import unpacked
from gridshed.series.layout import NoTableError
from gridshed.series.meters.columns import NoLoadError
from gridshed.series.meters.greenbutton import read_green_button
from gridshed.series.meters.joining import load_of
from gridshed.series.meters.model import Channel, MeterFile, refuse_too_much
from gridshed.series.meters.nem12 import is_nem12, read_nem12
from gridshed.series.meters.plain import read_plain
from gridshed.series.meters.table import read_table
from gridshed.series.options import FileOptions, Upload
from gridshed.series.stamps import DateOrderError
from gridshed.series.tables import MAX_FILE_BYTES, read_file, rows_of, tables_of
from gridshed.series.weather import Weather
from gridshed.series.weathercolumns import WeatherFile
from gridshed.series.weathertables import read_weather_table
from gridshed.series.xmlfiles import is_xml
from gridshed.series.zones import ClockError, clock_named
from gridshed.text import decode_text

__all__ = ["MeterFile", "read_meter", "read_temperature", "read_weather", "read_weather_file"]

Source = Path | Upload

_MOST_KW = 1e15
_SOME_YEAR = 2026  # for what a zone calls its seasons


def read_meter(
    source: Source, zone: tzinfo, options: FileOptions | None = None, **settings: Any
) -> MeterFile:
    """`settings` are fields of `FileOptions`, for a caller with only one or two."""
    options = replace(options or FileOptions(), **settings)
    with _explaining(source, "--file-tz"), np.errstate(over="ignore", invalid="ignore"):
        files = _files(source)
        as_it_comes = options == FileOptions() and [each.name for each in files] == [""]
        if as_it_comes and (channels := read_plain(files[0].data, zone)):
            left_out: list[str] = []
        else:
            channels, left_out = _channels(dict(_parts(files, zone, _clock(options.file_tz, zone), options)))
        meter = load_of(channels, options.meter)
        if not meter.kw.count():
            raise GridshedError("the file has times, but no readings")
        if meter.kw.abs().max() > _MOST_KW:
            raise GridshedError(
                f"the reading for {meter.kw.abs().idxmax():%Y-%m-%d %H:%M %Z} is too large to be a load"
            )
        return replace(meter, warnings=list(dict.fromkeys(meter.warnings + left_out)))


def read_weather_file(source: Source, zone: tzinfo, options: FileOptions | None = None) -> WeatherFile:
    options = options or FileOptions()
    with _explaining(source, "--weather-tz"):
        files = _files(source)
        if len(files) > 1:
            raise GridshedError(f"the archive holds {len(files)} files; unpack the one with the weather")
        found = read_weather_table(rows_of(files[0].data), zone, _clock(options.weather_tz, zone), options)
        return replace(found, warnings=[_named(source, warning) for warning in found.warnings])


def read_weather(
    source: Source, zone: tzinfo, options: FileOptions | None = None, warnings: list[str] | None = None
) -> Weather:
    """Observations at their stamped moments, always with a temperature. Doubts join `warnings`."""
    found = read_weather_file(source, zone, options)
    if warnings is not None:
        warnings += found.warnings
    return found.weather


def read_temperature(
    source: Source, zone: tzinfo, warnings: list[str] | None = None, **settings: Any
) -> "pd.Series[float]":
    temperature_f = read_weather(source, zone, FileOptions(**settings), warnings).temperature_f
    assert temperature_f is not None
    return temperature_f


def _named(source: Source, text: object) -> str:
    name = source.name if isinstance(source, Upload) else source
    return f"{name}: {text}" if name else str(text)


@contextmanager
def _explaining(source: Source, clock_flag: str) -> Iterator[None]:
    """Names the file, and the flag that settles the matter."""
    try:
        yield
    except DateOrderError as error:
        raise GridshedError(_named(source, f"{error}, or give --date-order dmy or mdy")) from None
    except ClockError as error:
        raise GridshedError(_named(source, f"{error}, or give the file's clock as {clock_flag}")) from None
    except GridshedError as error:
        raise GridshedError(_named(source, error)) from None


def _clock(name: str | None, zone: tzinfo) -> tzinfo | None:
    return clock_named(name, zone, _SOME_YEAR) if name else None


def _files(source: Source) -> list[Upload]:
    """The file itself, without a name, or those in it if it is an archive."""
    data = source.data if isinstance(source, Upload) else read_file(source)
    if len(data) > MAX_FILE_BYTES:
        raise GridshedError(f"the file is larger than {MAX_FILE_BYTES // 2**20} MiB")
    is_archive = data.startswith(b"PK") and zipfile.is_zipfile(io.BytesIO(data))
    if not is_archive or b"[Content_Types].xml" in data[-(2**16) :]:  # a workbook has its own limits
        return [Upload("", data)]
    return unpacked([Upload("", data)], 2 * MAX_FILE_BYTES)


def _parts(
    files: list[Upload], zone: tzinfo, clock: tzinfo | None, options: FileOptions
) -> Iterator[tuple[str, Callable[[], list[Channel]]]]:
    """A way to read each file and sheet, by name, the largest first."""
    for name, data in sorted(files, key=lambda file: -len(file.data)):
        if is_xml(decode_text(data[:200])):
            yield (
                name,
                partial(read_green_button, decode_text(data), zone, clock, cumulative=options.cumulative),
            )
            continue
        sheets = tables_of(data)
        for sheet, rows in sorted(sheets.items(), key=lambda each: -len(each[1])):
            read = (
                partial(read_nem12, rows, zone, clock)
                if is_nem12(rows)
                else partial(read_table, rows, zone, clock, options)
            )
            yield f"{name} {sheet * (len(sheets) > 1)}".strip(), read


def _channels(parts: dict[str, Callable[[], list[Channel]]]) -> tuple[list[Channel], list[str]]:
    """Those of every part that can be read, and a warning for each of the others but cover pages."""
    channels: list[Channel] = []
    faults: list[GridshedError] = []
    for name, read in parts.items():
        try:
            channels += [each._replace(part=name) for each in read()]
        except GridshedError as error:
            faults.append(type(error)(f"{excerpt(name)}: {error}") if name else error)
            if not channels and not isinstance(error, NoTableError | NoLoadError):
                raise faults[-1] from None  # a smaller part is no stand-in for the main one
        refuse_too_much([each.data for each in channels])
    faults.sort(key=lambda fault: isinstance(fault, NoTableError))
    if not channels:
        raise faults[0] if faults else NoTableError("the workbook has no sheets")
    return channels, [f"left out {fault}" for fault in faults if not isinstance(fault, NoTableError)]
