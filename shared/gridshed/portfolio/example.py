"""A small town's buildings, made up: their files, with a known saving after each measure."""

from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from gridshed.portfolio.timeline import Floats

ZONE = ZoneInfo("America/New_York")
STATION = "Airfield"
_DAYS, _HOURLY_DAYS = 3 * 365, 400
_PLACES = ("North", "South", "East", "West", "Central", "Harbour", "Hillside")


class _Use(NamedTuple):
    name: str
    area_m2: int
    m2_each: int  # for an occupant
    opens: int
    hours: int
    days: int


class Retrofit(NamedTuple):
    category: str
    name: str
    carrier: str
    share: float  # that it saves
    cost_per_m2: float


_USES = (
    _Use("School", 5200, 12, 7, 9, 5),
    _Use("Office", 7800, 22, 8, 10, 5),
    _Use("Library", 1900, 30, 9, 11, 6),
)
RETROFITS = (
    Retrofit("lighting", "LED lighting", "electricity", 0.14, 11),
    Retrofit("heating", "Condensing boiler", "gas", 0.2, 14),
    Retrofit("controls", "Night and weekend setback", "gas", 0.12, 1.5),
)


def _weather_f(hours: Floats, first: date, draw: np.random.Generator) -> Floats:
    season = -np.cos(2 * np.pi * (hours / 24 + first.timetuple().tm_yday - 22) / 365.25)
    spells = np.convolve(draw.normal(0, 3.4, _DAYS + 5), np.ones(4), "valid")
    days = 55 + 22 * season + np.interp(hours / 24, np.arange(len(spells)), spells)
    return np.asarray(days - 6 * np.cos(2 * np.pi * (hours - 4) / 24))


def files(end: date, seed: int = 1, count: int = 18) -> dict[str, str]:
    """By name, in the order in which to import them. The data ends with the day before `end`."""
    draw, first = np.random.default_rng(abs(seed)), end - timedelta(_DAYS)
    start_s = datetime.combine(first, time(), ZONE).timestamp()
    hours = np.arange((datetime.combine(end, time(), ZONE).timestamp() - start_s) // 3600)
    stamps = [datetime.fromtimestamp(start_s + 3600 * each, ZONE) for each in hours.tolist()]
    town = _Town(first, stamps, _weather_f(hours, first, draw), draw)
    for number in range(count):
        town.build(number)
    return {name: "\n".join([*lines, ""]) for name, lines in town.tables.items()}


class _Town:
    def __init__(
        self, first: date, stamps: list[datetime], degrees_f: Floats, draw: np.random.Generator
    ) -> None:
        self._first, self._degrees_f, self._draw = first, degrees_f, draw
        self._stamps = [each.isoformat(timespec="minutes") for each in stamps]
        clock = np.array([(each.hour, each.weekday(), (each.date() - first).days) for each in stamps])
        self._hour, self._weekday, self._day = clock.T
        self.tables = {
            "stations.csv": ["name,latitude,longitude", f"{STATION},40.78,-73.88"],
            f"weather/{STATION}.csv": [
                "time,temp_f",
                *(f"{at},{f:.1f}" for at, f in zip(self._stamps[::2], degrees_f[::2], strict=True)),
            ],
            "buildings.csv": [
                "id,name,use_type,construction_type,area_m2,occupants,hours_per_day,days_per_week,postal_code,latitude,longitude"
            ],
            "meters.csv": ["building,meter,carrier,power_kw,price_per_kwh"],
            "bills.csv": ["building,start,end,electricity_kwh,gas_therms"],
            "measures.csv": ["building,date,category,name,investment"],
        }

    def build(self, number: int) -> None:
        draw, use, place = (
            self._draw,
            _USES[number % len(_USES)],
            _PLACES[number // len(_USES) % len(_PLACES)],
        )
        ref, area = f"B{number + 1:02}", round(use.area_m2 * draw.uniform(0.6, 1.5), -1)
        facts = (
            ref,
            f"{place} {use.name}",
            use.name,
            ("Masonry", "Steel frame")[number % 2],
            f"{area:.0f}",
            round(area / use.m2_each),
        )
        where = (
            f"1010{number % 2 + 1}",
            f"{40.7 + draw.uniform(0, 0.1):.4f}",
            f"{-73.95 + draw.uniform(0, 0.1):.4f}",
        )
        self.tables["buildings.csv"].append(",".join(map(str, (*facts, use.hours, use.days, *where))))
        loads = self._loads(use, area)
        if number % 3 != number // 3 % 3:
            retrofit, day = RETROFITS[number // 2 % len(RETROFITS)], int(draw.integers(400, 660))
            loads[retrofit.carrier] *= 1 - retrofit.share * (self._day >= day)
            cost = round(area * retrofit.cost_per_m2 * draw.uniform(0.8, 1.2), -2)
            self.tables["measures.csv"].append(
                f"{ref},{self._first + timedelta(day)},{retrofit.category},{retrofit.name},{cost:.0f}"
            )
        elif number % 2 == 0:  # something has been left on lately
            loads["electricity"] += 0.0012 * area * (self._day >= _DAYS - 50)
        kw = loads["electricity"]
        self.tables["meters.csv"] += [
            f"{ref},electricity,electricity,{1.2 * kw.max():.0f},0.19",
            f"{ref},gas,gas,,0.05",
        ]
        self.tables["bills.csv"] += self._bills(ref, loads)
        if number < 2:
            self.tables[f"{ref}.csv"] = ["start,kW", *self._readings(kw)]

    def _loads(self, use: _Use, area: float) -> dict[str, Floats]:
        draw, degrees_f = self._draw, self._degrees_f
        busy = (self._weekday < use.days) & (self._hour >= use.opens) & (self._hour < use.opens + use.hours)
        attendance = draw.normal(1, 0.06, _DAYS + 1)[self._day]
        cooling, heating = (degrees_f - 64).clip(0), (58 - degrees_f).clip(0)
        electricity = 4.5 + 10 * busy * attendance + cooling * (0.1 + 0.35 * busy)
        gas = 1 + heating * (0.8 + 0.5 * busy) * attendance
        return {
            name: watts * area / 1000 * draw.lognormal(0, 0.2) * draw.normal(1, 0.03, len(watts))
            for name, watts in (("electricity", electricity), ("gas", gas))
        }

    def _bills(self, ref: str, loads: dict[str, Floats]) -> Iterator[str]:
        start = 0
        while (end := start + int(self._draw.integers(28, 34))) <= _DAYS:
            kwh, gas_kwh = (each[(self._day >= start) & (self._day < end)].sum() for each in loads.values())
            since, until = (self._first + timedelta(each) for each in (start, end))
            yield f"{ref},{since},{until},{kwh:.0f},{gas_kwh / 29.3071:.0f}"
            start = end

    def _readings(self, kw: Floats) -> Iterator[str]:
        """With a spike, and a day that is missing."""
        for hour in range(len(kw) - 24 * _HOURLY_DAYS, len(kw)):
            if self._day[hour] != _DAYS - 120:
                yield f"{self._stamps[hour]},{kw[hour] + 2 * kw.max() * (hour == len(kw) - 500):.1f}"
