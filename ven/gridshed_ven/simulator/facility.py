"""The simulated office with a cold store, hot water, a battery, a van, a fountain and solar panels."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta

from gridshed_ven.simulator.appliances import Cells, ColdStore, Tank, Van
from gridshed_ven.simulator.building import Building, Zone
from gridshed_ven.simulator.conditions import Climate

TICK = timedelta(minutes=1)
_SOLAR_KW, _FOUNTAIN_KW = 60, 4


@dataclass
class Facility:
    climate: Climate
    now: datetime
    office: Building = field(default_factory=Building)
    store: ColdStore = field(default_factory=ColdStore)
    tank: Tank = field(default_factory=Tank)
    battery: Cells = field(default_factory=lambda: Cells(200, 50, 10))
    van: Van = field(default_factory=Van)
    fountain: float = 1
    solar_kw: float = 0
    outdoor_f: float = 0
    kwh: float = 0

    @property
    def zones(self) -> tuple[Zone, ...]:
        return self.office.north, self.office.south, self.office.core

    def tick(self) -> dict[str, float]:
        """Advance by a minute. Gives the kW of each part."""
        hours, outside = TICK / timedelta(hours=1), self.climate.at(self.now + TICK / 2)
        self.office.step(TICK.total_seconds(), outside)
        self.store.step(hours, outside)
        self.tank.step(hours, outside)
        self.battery.step(hours)
        self.van.step(hours, self.now.astimezone(self.climate.zone))
        self.solar_kw, self.outdoor_f, self.now = _SOLAR_KW * outside.sun, outside.outdoor_f, self.now + TICK
        cooling_kw = sum(each.compressor_kw for each in self.zones)
        parts = {
            "Cooling": cooling_kw,
            "Refrigeration": self.store.kw,
            "Hot water": self.tank.kw,
            "Battery": self.battery.kw,
            "Van": self.van.cells.kw,
            "Fountain": _FOUNTAIN_KW * self.fountain,
            "The rest, less solar": self.office.kw - cooling_kw - self.solar_kw,
        }
        self.kwh += sum(parts.values()) * hours
        return parts
