"""Equipment that a trading plan can run. Its physics are not the planner's, and its figures are made up."""

from dataclasses import dataclass, field
from datetime import datetime
from math import sqrt

from gridshed_ven.simulator.conditions import Conditions

_RANKINE = 459.67
_KWH_PER_GALLON_F = 0.002444


@dataclass
class ColdRoom:
    """Its air trades heat with the goods, and an on-off thermostat reads a probe in between."""

    setpoint_f: float
    wall_kw_per_f: float
    door_kw: float
    coil_kw: float
    goods_kwh_per_f: float
    air_f: float = field(init=False)
    goods_f: float = field(init=False)
    is_cooled: bool = False

    def __post_init__(self) -> None:
        self.air_f = self.goods_f = self.setpoint_f

    @property
    def probe_f(self) -> float:
        return 0.2 * self.air_f + 0.8 * self.goods_f

    def step(self, hours: float, occupancy: float, cooling_kw: float) -> None:
        to_goods, inertia = 4 * self.goods_kwh_per_f, self.goods_kwh_per_f / 10 / hours
        gains_kw = self.wall_kw_per_f * 74 + self.door_kw * occupancy + to_goods * self.goods_f - cooling_kw
        self.air_f = (inertia * self.air_f + gains_kw) / (inertia + self.wall_kw_per_f + to_goods)
        self.goods_f += hours * to_goods * (self.air_f - self.goods_f) / self.goods_kwh_per_f
        if abs(error := self.probe_f - self.setpoint_f) > 0.3:
            self.is_cooled = error > 0


@dataclass
class ColdStore:
    """One compressor, at half of Carnot's efficiency. Its suction follows the coldest setpoint."""

    dairy: ColdRoom = field(default_factory=lambda: ColdRoom(37, 0.20, 3, 24, 5))
    produce: ColdRoom = field(default_factory=lambda: ColdRoom(40, 0.16, 3, 20, 4))
    frozen: ColdRoom = field(default_factory=lambda: ColdRoom(-5, 0.10, 2, 22, 2.5))
    most_kw: float = 30
    kw: float = 0

    @property
    def rooms(self) -> tuple[ColdRoom, ...]:
        return self.dairy, self.produce, self.frozen

    def step(self, hours: float, outside: Conditions) -> None:
        evaporating_f = min(each.setpoint_f for each in self.rooms) - 12
        efficiency = 0.5 * (evaporating_f + _RANKINE) / (outside.outdoor_f + 15 - evaporating_f)
        wanted_kw = sum(each.coil_kw for each in self.rooms if each.is_cooled)
        self.kw = min(wanted_kw / efficiency, self.most_kw)
        share = self.kw * efficiency / wanted_kw if wanted_kw else 0
        for room in self.rooms:
            room.step(hours, outside.occupancy, room.coil_kw * share * room.is_cooled)


@dataclass
class Tank:
    """An on-off element, and taps that run when people are in."""

    setpoint_f: float = 130
    water_f: float = 130
    kw: float = 0

    def step(self, hours: float, outside: Conditions) -> None:
        if abs(error := self.water_f - self.setpoint_f) > 1:
            self.kw = 24 * (error < 0)
        drawn_kw = 45 * outside.occupancy * outside.plug_noise * 70 * _KWH_PER_GALLON_F
        self.water_f += hours * (self.kw - drawn_kw - 0.006 * (self.water_f - 70)) / (400 * _KWH_PER_GALLON_F)


@dataclass
class Cells:
    """They lose more the harder they are worked."""

    kwh: float
    most_kw: float
    percent: float
    command_kw: float = 0
    kw: float = 0

    def step(self, hours: float, present: bool = True) -> None:
        one_way = sqrt(0.94 - 0.06 * abs(self.command_kw) / self.most_kw)
        gain = one_way if self.command_kw > 0 else 1 / one_way
        percent = min(max(self.percent + 100 * present * self.command_kw * gain * hours / self.kwh, 0), 100)
        self.kw, self.percent = (percent - self.percent) / 100 * self.kwh / gain / hours, percent


@dataclass
class Van:
    """Out from 07:00 to 16:00. Left to itself it charges as soon as it is back."""

    cells: Cells = field(default_factory=lambda: Cells(80, 19, 100, command_kw=19))
    plugged_in: float = 1

    def step(self, hours: float, local: datetime) -> None:
        self.plugged_in = float(not 7 <= local.hour < 16)
        self.cells.step(hours, bool(self.plugged_in))
        if not self.plugged_in:
            self.cells.percent = max(self.cells.percent - hours * 6, 0)
