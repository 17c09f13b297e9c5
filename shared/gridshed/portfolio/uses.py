"""Sums a building's meters into what is tracked, and marks what is not fit to learn from."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from itertools import permutations
from zoneinfo import ZoneInfo

import numpy as np

from gridshed.portfolio import cleaning, timeline
from gridshed.portfolio.allocation import Days, Readings, allocate
from gridshed.portfolio.records import Building, Carrier, Meter
from gridshed.portfolio.timeline import Flags, Floats, Hours, Timeline

_HANDOVER_DAYS = range(-3, 9)  # from a meter's last day to the first of the one that replaces it
_ENOUGH_WEATHER = 0.75  # of a day


@dataclass
class Inputs:
    """All that a building's analysis rests on."""

    building: Building
    zone: ZoneInfo
    readings: dict[str, Readings]  # by meter
    weather_f: list[Hours] = field(default_factory=list)  # a later one goes before an earlier
    station: str | None = None
    event_days: frozenset[date] = frozenset()  # on which it was asked to shed
    measured_shed_kw: float | None = None
    warnings: list[str] = field(default_factory=list)


@dataclass
class Use:
    name: str
    carrier: Carrier
    timeline: Timeline
    days: Days
    daily_f: Floats
    hourly_f: Floats | None
    event_days: Flags
    above_contract: Flags | None  # by the hour
    silent_meters: list[str]
    partly_known: Flags | None  # of several meters: the days on which any in service has data

    @cached_property
    def outliers(self) -> Flags | None:
        return None if self.days.kw is None else cleaning.outliers(self.days.kw)

    @cached_property
    def clean(self) -> Flags:
        """The days that models learn from."""
        clean = (self.days.known == 1) & ~self.event_days & ~self.days.overlapped
        for flags in (self.outliers, self.above_contract):
            if flags is not None:
                clean &= self.timeline.by_day(flags) == 0
        return np.asarray(clean)


def uses_of(inputs: Inputs) -> list[Use]:
    building = inputs.building
    edges = {
        each.id: own.edges(inputs.zone) for each in building.meters if (own := inputs.readings.get(each.id))
    }
    if not (spans := {name: (min(days), max(days)) for name, days in edges.items() if days}):
        return []
    first, last = min(each[0] for each in spans.values()), max(each[1] for each in spans.values())
    line = timeline.around(first, last, inputs.zone)
    allocated = {name: allocate(inputs.readings[name], line) for name in spans}
    serving = _in_service([each for each in building.meters if each.id in spans], spans, line)
    hourly_f, observed_f = _weather(inputs, line)
    event_days = np.zeros(len(line), bool)
    event_days[[line.place(day) for day in inputs.event_days if line.first <= day < line.end]] = True
    uses = []
    for name, (carrier, factors) in building.sums().items():
        if read := {meter: factor for meter, factor in factors.items() if meter in spans}:
            days = _sum(read, allocated, serving, line)
            meters = [each for each in building.meters if each.id in factors]
            if carrier is not Carrier.ELECTRICITY and all(each.first_day or each.last_day for each in meters):
                days = _with_zeros(days, line.between(first, last) & ~_connected(meters, line))
            above = _above_contracts(building, read, allocated, line)
            daily_f = np.where(np.isnan(observed_f), days.mean_f, observed_f)
            silent = [meter for meter in factors if meter not in read]
            partly = None
            if len(read) > 1:
                partly = np.any([(allocated[meter].known > 0) & serving[meter] for meter in read], axis=0)
            uses.append(Use(name, carrier, line, days, daily_f, hourly_f, event_days, above, silent, partly))
    return uses


def _weather(inputs: Inputs, line: Timeline) -> tuple[Floats | None, Floats]:
    """By the hour, and by the day."""
    if not inputs.weather_f:
        return None, np.full(len(line), np.nan)
    hourly_f = line.hourly(inputs.weather_f)
    mean_f, share = line.daily_means(hourly_f)
    return hourly_f, np.where(share >= _ENOUGH_WEATHER, mean_f, np.nan)


def _in_service(
    meters: list[Meter], spans: Mapping[str, tuple[date, date]], line: Timeline
) -> dict[str, Flags]:
    """A meter whose data begins where another's ends has replaced it, unless their records say otherwise."""
    firsts, lasts = {each.id: each.first_day for each in meters}, {each.id: each.last_day for each in meters}
    for old, new in permutations(meters, 2):
        (began, ended), (begins, ends) = spans[old.id], spans[new.id]
        if (
            old.carrier is new.carrier
            and began < begins
            and ended < ends
            and (begins - ended).days in _HANDOVER_DAYS
        ):
            lasts[old.id], firsts[new.id] = old.last_day or ended, new.first_day or begins
    return {name: line.between(firsts[name], lasts[name]) for name in firsts}


def _connected(meters: list[Meter], line: Timeline) -> Flags:
    """From the first day of any to the last day of any, as their records say."""
    return line.between(
        min(each.first_day or line.first for each in meters),
        max(each.last_day or line.end for each in meters),
    )


def _with_zeros(days: Days, unused: Flags) -> Days:
    """A fuel that is not connected is known to be nothing, so totals and savings see a change of fuel."""
    return replace(
        days,
        rate=np.where(unused, 0, days.rate),
        known=np.where(unused, 1, days.known),
        period=np.where(unused, days.period.max() + 1 + np.arange(len(unused)), days.period),
    )


def _sum(
    factors: Mapping[str, float], allocated: Mapping[str, Days], serving: Mapping[str, Flags], line: Timeline
) -> Days:
    """It is unknown wherever a meter that is in service is."""
    parts = [(factor, allocated[name], serving[name]) for name, factor in factors.items()]
    if len(parts) == 1 and parts[0][0] == 1 and parts[0][2].all():
        return parts[0][1]
    any_serves = np.any([active for _, _, active in parts], axis=0)
    largest = np.argmax(
        [np.nan_to_num(np.abs(factor * days.rate)) * active for factor, days, active in parts], axis=0
    )
    places = np.arange(len(line))
    summed = Days(
        rate=np.sum([np.where(active, factor * days.rate, 0) for factor, days, active in parts], axis=0),
        known=np.min([np.where(active, days.known, 1) for _, days, active in parts], axis=0) * any_serves,
        period=(np.array([days.period + 1 for _, days, _ in parts])[largest, places]) * len(parts) + largest,
        mean_f=np.fmax.reduce([days.mean_f for _, days, _ in parts]),
        overlapped=np.any([days.overlapped & active for _, days, active in parts], axis=0),
        metered=np.all([days.metered | ~active for _, days, active in parts], axis=0) & any_serves,
    )
    if doubted := [days.implausible for _, days, _ in parts if days.implausible is not None]:
        hours = line.day_of_hour
        own = (
            np.where(active[hours], factor * (np.nan if days.kw is None else days.kw), 0)
            for factor, days, active in parts
        )
        kw = np.where(any_serves[hours], sum(own), np.nan)
        summed.kw, summed.implausible = kw if np.isfinite(kw).any() else None, np.fmax.reduce(doubted)
    return summed


def _above_contracts(
    building: Building, meters: Mapping[str, float], allocated: Mapping[str, Days], line: Timeline
) -> Flags | None:
    found = []
    for contract in building.contracts:
        read = [(name, allocated[name].kw) for name in contract.meters if name in allocated]
        loads = [np.nan_to_num(kw) * abs(meters.get(name, 1)) for name, kw in read if kw is not None]
        if contract.power_kw and loads and meters.keys() & set(contract.meters):
            in_force = line.between(contract.first_day, contract.last_day)[line.day_of_hour]
            found.append(in_force & (np.sum(loads, axis=0) > contract.power_kw))
    return np.asarray(np.any(found, axis=0)) if found else None
