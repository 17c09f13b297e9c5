"""The demo's facility: its wiring, its past, its prices, and a twin on plain thermostats."""

import copy
import random
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from importlib.resources import files
from pathlib import Path
from statistics import fmean
from string import Template
from zoneinfo import ZoneInfo

from gridshed.domain.timekeeping import Span
from gridshed_ven.adapters.interface import Adapter, Point
from gridshed_ven.adapters.modbus import ModbusSettings
from gridshed_ven.adapters.registry import Device
from gridshed_ven.simulator.conditions import Climate
from gridshed_ven.simulator.facility import TICK, Facility
from gridshed_ven.simulator.points import Wire

ZONE = ZoneInfo("America/New_York")
# At 06:00 the van is full and the battery empty, so that neither twin starts with a store to spend.
START = datetime(2026, 7, 14, 6, tzinfo=ZONE).astimezone(UTC)
HOUR, QUARTER = timedelta(hours=1), timedelta(minutes=15)
ZONES = ("North", "South", "Core")
_TREND_DAYS = 3
# Invented, in dollars per kWh, by local hour. Every third day has twice the peak.
_PRICES = (
    *(0.052, 0.048, 0.045, 0.044, 0.045, 0.050, 0.059, 0.068, 0.076, 0.084, 0.093, 0.104),
    *(0.116, 0.131, 0.158, 0.190, 0.214, 0.182, 0.138, 0.112, 0.094, 0.080, 0.066, 0.057),
)


def price_at(moment: datetime) -> float:
    local = moment.astimezone(ZONE)
    price = _PRICES[local.hour]
    return round(price + max(price - 0.12, 0) * 2 * (local.day % 3 == 0), 3)


_ZONES = [f"office.{name.lower()}" for name in ZONES]
_ROOMS = ["store.dairy", "store.produce", "store.frozen"]
# By Modbus unit and table, from address 0 on.
_REGISTERS = {
    (1, "holding"): [f"{each}.setpoint_f" for each in _ZONES],
    (1, "input"): [
        *(f"{each}.{what}" for what in ("air_f", "compressor_kw") for each in _ZONES),
        "outdoor_f",
    ],
    (2, "holding"): [f"{each}.setpoint_f" for each in (*_ROOMS, "tank")],
    (2, "input"): [*(f"{each}.probe_f" for each in _ROOMS), "tank.water_f", "store.kw", "tank.kw"],
    (3, "holding"): ["battery.command_kw", "van.cells.command_kw"],
    (3, "input"): [
        "battery.percent",
        "battery.kw",
        "van.cells.percent",
        "van.cells.kw",
        "van.plugged_in",
        "solar_kw",
        "kwh",
    ],
    (3, "coil"): ["fountain"],
}


class Wiring(Adapter):
    """Straight to the simulation. Over a socket, its sensors alone would take most of the demo's time."""

    def __init__(self, facility: Facility, device: Device) -> None:
        assert isinstance(device, ModbusSettings)
        self._facility = facility
        self._wires = {
            f"{table}:{place}": Wire(each, Point(address=f"{table}:{place}"), each)
            for (unit, table), attributes in _REGISTERS.items()
            for place, each in enumerate(attributes)
            if unit == device.unit
        }

    async def read(self, point: Point) -> float:
        return self._wires[point.address].get(self._facility)

    async def read_command(self, point: Point) -> float:
        return await self.read(point)

    async def write_command(self, point: Point, value: float | None) -> None:
        assert value is not None
        self._wires[point.address].set(self._facility, value)

    def close(self) -> None:
        """It holds nothing."""


def write_site(folder: Path, vtn_url: str, comfort: int) -> Path:
    text = Template(files(__package__).joinpath("site.toml").read_text("utf-8"))
    (path := folder / "site.toml").write_text(text.substitute(vtn_url=vtn_url, comfort=comfort), "utf-8")
    return path


def with_a_past(folder: Path, seed: int, until: datetime) -> Facility:
    """Its trend file has a few days in which the setpoints were moved about, and a last one at rest."""
    facility, chance = (
        Facility(Climate(ZONE, seed), until - timedelta(days=_TREND_DAYS + 1)),
        random.Random(seed),
    )
    lines = ["Time," + "".join(f"{name} F,{name} kW," for name in ZONES) + "Outdoor F"]
    while (began := facility.now) < until:
        if began.hour % 2 == 0 and began.minute == 0:
            for zone in facility.zones:
                zone.setpoint_f = 72 + chance.choice((-1.5, 1.5)) * (until - began > timedelta(days=1))
        air_f, kw = [zone.air_f for zone in facility.zones], []
        while facility.now < began + QUARTER:
            facility.tick()
            kw.append([zone.compressor_kw for zone in facility.zones])
        cells = "".join(
            f"{air:.2f},{fmean(own):.2f}," for air, own in zip(air_f, zip(*kw, strict=True), strict=True)
        )
        lines.append(f"{began.astimezone(ZONE).isoformat()},{cells}{facility.outdoor_f:.1f}")
    (folder / "trend.csv").write_text("\n".join(lines) + "\n", "utf-8")
    return facility


@dataclass
class Course:
    """What a facility did during the days that count, by hour."""

    facility: Facility
    # At the hour's price, by part.
    cost: defaultdict[str, float] = field(default_factory=lambda: defaultdict(float))
    kw: defaultdict[datetime, float] = field(default_factory=lambda: defaultdict(float))
    air_f: defaultdict[datetime, list[float]] = field(default_factory=lambda: defaultdict(list))

    def run_until(self, moment: datetime) -> None:
        while (began := self.facility.now) < moment:
            parts, hour = self.facility.tick(), began.replace(minute=0)
            if began >= START:
                per_kw = price_at(hour) * (TICK / HOUR)
                for name, kw in parts.items():
                    self.cost[name] += kw * per_kw
                self.kw[hour] += sum(parts.values()) * (TICK / HOUR)
                self.air_f[hour] += [each.air_f for each in self.facility.zones]

    def twin(self) -> "Course":
        return Course(copy.deepcopy(self.facility))

    @property
    def hours(self) -> list[Span]:
        return [Span(each, each + HOUR) for each in self.kw]
