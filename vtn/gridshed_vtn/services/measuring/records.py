"""A site's load and weather: its telemetry, and where there is none, its imported history."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from datetime import tzinfo
from functools import reduce
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridshed.domain.timekeeping import Span
from gridshed.errors import GridshedError
from gridshed.series.screening import Floats
from gridshed.series.weather import Weather
from gridshed_vtn.services.core import Transaction
from gridshed_vtn.services.loads import is_load
from gridshed_vtn.services.measuring import history_files
from gridshed_vtn.services.measuring.gridding import filled, kw_of, stamped
from gridshed_vtn.services.measuring.meters import Metered, site_load
from gridshed_vtn.store import evidence, history_imports, subscriptions
from gridshed_vtn.store.series import SECOND, Series
from gridshed_vtn.store.subscriptions import Point, Subject

_OUTDOORS = re.compile(r"outdoor|outside|ambient|weather|(?<![a-z])oat?(?![a-z])")
_NOT_OUTDOORS = re.compile(r"zone|room|space|indoor|inside|supply|return|water|set|stat|dew")

Key = tuple[str, str]  # a report and a point of it


class Record(NamedTuple):
    load_kw: "pd.Series[float]"
    weather: Weather
    notes: list[str]


def record_of(tx: Transaction, ven_id: str, span: Span, zone: tzinfo, meters: Collection[str]) -> Record:
    offered = subscriptions.offers_of(tx.connection, ven_id).values()
    offers = [*subscriptions.former_offers_of(tx.connection, ven_id), *offered]
    points = {(offer.specifier_id, point.rid): (point, offer) for offer in offers for point in offer.points}
    readings = _by_point(evidence.samples(tx.connection, ven_id, span))
    loads = [
        Metered(point, _kw(point, readings.get((*key, point.unit))), offer in offered)
        for key, (point, offer) in points.items()
        if offer.subject in (Subject.USAGE, Subject.HISTORY) and _is_metered(point)
    ]
    live_kw, whence = site_load(loads, meters)
    imported = [
        history_files.unpacked(each, span)
        for each in history_imports.series_within(tx.connection, ven_id, span)
    ]
    load_kw = filled(
        kw for kw in (live_kw, *(each.get(history_files.LOAD) for each in imported)) if kw is not None
    )
    if load_kw is None:
        raise GridshedError(
            "the VEN has sent no telemetry of power or energy, and no history has been imported"
        )
    notes = [] if live_kw is None else [whence]
    if load_kw is not live_kw:
        notes.append("imported history stands where there is no telemetry")
    outdoor_f = _outdoor_f({key: point for key, (point, _) in points.items()}, readings)
    weather = {
        name: _first_of(
            [
                *(outdoor_f if name == "temperature_f" else ()),
                *(each[name] for each in imported if name in each),
            ],
            zone,
        )
        for name in vars(Weather())
    }
    return Record(load_kw.tz_convert(zone), Weather(**weather), notes)


def with_forecast(tx: Transaction, ven_id: str, span: Span, zone: tzinfo, weather: Weather) -> Weather:
    """For plans only. What was observed goes first, and a later forecast before an earlier one."""
    imported = history_imports.series_within(tx.connection, ven_id, span)
    forecasts = (history_files.unpacked(each, span).get(history_files.FORECAST) for each in imported)
    known = [each for each in (weather.temperature_f, *forecasts) if each is not None]
    return replace(weather, temperature_f=_first_of(known, zone))


def _is_metered(point: Point) -> bool:
    """A register of energy is, though no chart can use it as it stands."""
    return is_load(replace(point, report_type="usage") if point.report_type == "reading" else point)


def _by_point(found: Sequence[Series]) -> dict[tuple[str, ...], Floats]:
    """For each report, point and unit: a row each of starts in epoch seconds, durations and values."""
    return {
        (name.specifier_id, name.point, name.unit): np.array([np.divide(starts, SECOND), durations_s, values])
        for name, starts, durations_s, values in found
    }


def _kw(point: Point, readings: Floats | None) -> "pd.Series[float] | None":
    if readings is None:
        return None
    starts, durations, values = readings
    return kw_of(starts, durations, values, point.unit == "kWh", point.report_type == "reading")


def _outdoor_f(points: dict[Key, Point], readings: dict[tuple[str, ...], Floats]) -> list["pd.Series[float]"]:
    """Points named for the outdoors; or else the only thermometer, unless it is named for indoors."""
    names = {
        key: f"{point.resource_id or ''} {point.rid}".lower()
        for key, point in points.items()
        if point.unit in ("celsius", "fahrenheit")
        and point.report_type != "setPoint"
        and point.reading_type != "Projected"
        and (*key, point.unit) in readings
    }
    chosen = [key for key, name in names.items() if _OUTDOORS.search(name) and "dew" not in name]
    if not chosen and len({points[key].resource_id or key[1] for key in names}) == 1:
        chosen = [key for key, name in names.items() if not _NOT_OUTDOORS.search(name)]
    found = []
    for key in chosen:
        starts, _, degrees = readings[*key, points[key].unit]
        series = stamped(starts, degrees * 1.8 + 32 if points[key].unit == "celsius" else degrees)
        found.append(series[~series.index.duplicated()])
    return found


def _first_of(series: Sequence["pd.Series[float]"], zone: tzinfo) -> "pd.Series[float] | None":
    return reduce(lambda one, other: one.combine_first(other), series).tz_convert(zone) if series else None
