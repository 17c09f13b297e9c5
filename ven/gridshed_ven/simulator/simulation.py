"""Runs the building through time, beside a twin that nobody ever sheds."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from gridshed_ven.metering.intervals import interval_around
from gridshed_ven.simulator.building import Building
from gridshed_ven.simulator.conditions import Climate

INTERVAL = timedelta(minutes=15)
_LONGEST_STEP = timedelta(minutes=5)


@dataclass(frozen=True, slots=True)
class Record:
    start: datetime
    kw: float
    kw_without_event: float
    outdoor_f: float


class Simulation:
    def __init__(self, climate: Climate, start: datetime) -> None:
        self.building, self._twin = Building(), Building()
        self._climate = climate
        self._interval = interval_around(start, INTERVAL, climate.zone)
        self._now = self._interval.start
        self._kwh_before = (0.0, 0.0)
        self._records: list[Record] = []

    def advance(self, until: datetime) -> None:
        while self._now < until:
            step = min(until - self._now, self._interval.end - self._now, _LONGEST_STEP)
            outside = self._climate.at(self._now + step / 2)
            for building in (self.building, self._twin):
                building.step(step.total_seconds(), outside)
            self._now += step
            if self._now == self._interval.end:
                self._close_interval()

    def take_records(self) -> list[Record]:
        """The intervals completed since the last call."""
        records, self._records = self._records, []
        return records

    def _close_interval(self) -> None:
        kwh = (self.building.kwh, self._twin.kwh)
        kw, twin_kw = (
            (now - before) * 3600 / self._interval.seconds
            for now, before in zip(kwh, self._kwh_before, strict=True)
        )
        outdoor_f = self._climate.at(self._interval.start + INTERVAL / 2).outdoor_f
        self._records.append(Record(self._interval.start, kw, twin_kw, outdoor_f))
        self._kwh_before, self._interval = kwh, interval_around(self._now, INTERVAL, self._climate.zone)
