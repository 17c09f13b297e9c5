"""Reads a sub-metered home: a column of times, and one for each appliance."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import tzinfo

import numpy as np
import pandas as pd

from gridshed.errors import GridshedError, excerpt
from gridshed.residential.appliances import Appliance, Kind, believed, kind_named
from gridshed.series.dialects import in_plain_form
from gridshed.series.files import read_meter
from gridshed.series.grid import stamps_of, step_of
from gridshed.series.labels import unit_in, vocabulary, words_of
from gridshed.series.layout import Column, find_layout, listed, named_column
from gridshed.series.meters.words import PLAIN
from gridshed.series.options import FileOptions, Upload
from gridshed.series.tables import rows_of
from gridshed.web.wording import plural

MOST_APPLIANCES = 30
_WHOLE = vocabulary("whole home house household service total main mains grid site use building")
_STILL_FOR_HOURS = 24
_MEASURES = vocabulary("kw kwh w wh watt watts power energy")
_MOST_TOO_HIGH = 0.02  # of the readings of a column whose unit is a guess


class NoSuchColumnError(GridshedError):
    """The home lacks that appliance."""


@dataclass(frozen=True)
class Home:
    name: str
    appliances: list[Appliance]
    whole_kw: "pd.Series[float] | None" = None
    ignored: list[str] = field(default_factory=list)  # columns
    warnings: list[str] = field(default_factory=list)


def read_home(
    file: Upload,
    zone: tzinfo,
    options: FileOptions,
    wanted: Sequence[str] = (),
    rating_kw: float | None = None,
) -> Home:
    """Without `wanted`, every column whose label names one of the four kinds."""
    try:
        columns, whole, chosen, lacking = _columns(file, wanted)
    except GridshedError as error:
        raise type(error)(f"{file.name}: {error}") from None
    if rating_kw and len({kind_named(each.label) for each in chosen}) > 1:
        raise GridshedError(
            f"{file.name} has {listed(chosen)}, and --rating is of one kind; choose it with --column"
        )
    warnings = [f"{file.name}: it has no readings of {excerpt(each)}" for each in lacking]

    def read(column: Column) -> "tuple[pd.Series[float], str, bool]":
        meter = read_meter(file, zone, replace(options, column=str(column.index + 1)))
        said = [f"{file.name}: {column}: {each}" for each in meter.warnings]
        if guessed := "unit" in meter.read.assumed:
            said.append(f"{file.name}: {column} names no unit, and is read as {meter.read.unit}; see --unit")
        warnings.extend(said)
        return meter.kw, meter.read.unit, guessed

    whole_kw = read(whole)[0] if whole else None
    # A logger that is down writes zeros, and no home that is metered takes nothing at all.
    dead = None if whole_kw is None else whole_kw == 0
    appliances = []
    for column in chosen:
        (kw, unit, guessed), kind = read(column), kind_named(column.label) or Kind.OTHER
        if dead is not None:
            kw = kw.mask(dead.reindex(kw.index, fill_value=False) & (kw == 0))
        values, left_out = believed(np.asarray(kw, float), kind, rating_kw)
        if not np.isfinite(values).any():
            raise GridshedError(
                f"{file.name}: no reading of {column} can be believed; check --unit and --rating"
            )
        # In both cases what is left is the time when it is off, which would pass for an idle appliance.
        if guessed and left_out.impossible > _MOST_TOO_HIGH * kw.count():
            raise GridshedError(
                f"{file.name}: {column} names no unit, and is too high for {unit}; give --unit"
            )
        if left_out.negative > (kw > 0).sum() and kw.sum() < 0:
            raise GridshedError(
                f"{file.name}: {column} is mostly negative; is its clamp the wrong way round?"
            )
        rating = rating_kw or float(np.nanmax(values))
        name = column.label or f"column {column.index + 1}"
        appliances.append(
            Appliance(file.name, name, kind, pd.Series(values, kw.index), rating, unit, left_out)
        )
        warnings += _doubts(appliances[-1])
    ignored = [each.label for each in columns if each not in (*chosen, whole) and each.label]
    return Home(
        file.name, appliances, None if whole_kw is None else whole_kw.mask(whole_kw == 0), ignored, warnings
    )


def _columns(
    file: Upload, wanted: Sequence[str]
) -> tuple[list[Column], Column | None, list[Column], list[str]]:
    """All of them, the whole home's, those chosen, and the names that have no readings."""
    layout = find_layout(in_plain_form(rows_of(file.data)))
    columns = layout.columns
    whole = next(
        (each for each in columns if (own := words_of(each.label)) & _WHOLE and own <= _WHOLE | PLAIN), None
    )
    appliances, labels = _each_once(columns), {each.label for each in columns}
    chosen = [] if wanted else appliances
    lacking = [each for each in layout.header.cells if not wanted and kind_named(each) and each not in labels]
    for name in wanted:
        try:
            chosen.append(named_column(layout, name))
        except GridshedError:
            kind = name.strip().lower().replace("_", " ")
            chosen += (found := [each for each in appliances if kind_named(each.label) == kind])
            lacking += [] if found else [name.strip()]
    if not wanted and not chosen and len(columns) == 1 and not whole:
        chosen = columns
    if not chosen:
        sought = (
            " or ".join(map(excerpt, wanted))
            or "that names a water heater, refrigerator, freezer or air conditioner"
        )
        raise NoSuchColumnError(f"there is no column of numbers {sought}; there are {listed(columns)}")
    if len(chosen := list(dict.fromkeys(chosen))) > MOST_APPLIANCES:
        raise GridshedError(
            f"a home has at most {MOST_APPLIANCES} appliances; give each home a file of its own"
        )
    return columns, None if whole in chosen else whole, chosen, lacking


def _each_once(columns: list[Column]) -> list[Column]:
    """Those that name an appliance. Of one that is logged in two units, as power and energy, the first."""
    units: dict[object, str | None] = {}
    found = []
    for each in columns:
        name, unit = (words_of(each.label) - _MEASURES, *re.findall(r"\d+", each.label)), unit_in(each.label)
        if kind_named(each.label) and units.setdefault(name, unit) == unit:
            found.append(each)
    return found


def _doubts(appliance: Appliance) -> list[str]:
    where, (_, negative, impossible) = f"{appliance.home}: {excerpt(appliance.column)}", appliance.left_out
    found = [
        f"{where}: {plural(count, 'reading is', 'readings are')} {fault}, and left out"
        for count, fault in ((negative, "negative"), (impossible, "too high to be true (see --rating)"))
        if count
    ]
    if appliance.kind in (Kind.REFRIGERATOR, Kind.FREEZER):
        edges = np.flatnonzero(np.concatenate(([True], appliance.values != 0, [True])))
        longest = int(np.diff(edges).argmax())
        hours = (edges[longest + 1] - edges[longest] - 1) * step_of(appliance.kw).seconds / 3600
        if hours > _STILL_FOR_HOURS:
            since = stamps_of(appliance.kw)[edges[longest]]
            found.append(f"{where}: it reads 0 for {hours:,.0f} hours from {since:%Y-%m-%d}, as if unplugged")
    return found
