"""The devices that can be planned, as they stand at the start of a plan, and the plans made for them."""

from dataclasses import dataclass, field
from datetime import datetime, time
from typing import Literal

from gridshed.domain.timekeeping import Span


@dataclass(frozen=True, kw_only=True)
class Outlook:
    """What all devices are planned against, step by step."""

    time_zone: str
    steps: list[Span]
    prices: list[float]
    outdoor_f: list[float]


@dataclass(frozen=True, kw_only=True)
class Room:
    """A space whose temperature follows a setpoint."""

    now_f: float
    usual_f: float
    min_f: float
    max_f: float


@dataclass(frozen=True, kw_only=True)
class ThermalModel:
    """Air and a mass behind it. Heat is counted as the electricity that removes it at 80 °F outdoors."""

    air_kwh_per_f: float
    outdoor_kw_per_f: float
    mass_kw_per_f: float
    mass_hours: float  # its time constant
    gains: tuple[float, ...]  # the weights of `planning.thermal.daily_terms`
    error_kw: float = 0  # RMS, in the trend that it was fitted to


@dataclass(frozen=True, kw_only=True)
class AirConditioner:
    kind: Literal["air_conditioner"] = "air_conditioner"
    room: Room
    kw: float
    model: ThermalModel | None = None  # None: it is yet to be fitted
    mass_f: float | None = None
    comfort: float = 50  # the slider, from 0 for savings to 100
    shape: float = 2
    occupied: tuple[time, time] | None = None


@dataclass(frozen=True, kw_only=True)
class ColdRoom(Room):
    usual_kw: float  # its share of the compressor, on average
    max_kw: float
    warms_f_per_hour: float  # without cooling


@dataclass(frozen=True, kw_only=True)
class Refrigeration:
    kind: Literal["refrigeration"] = "refrigeration"
    rooms: list[ColdRoom]
    kw: float  # of the compressor


@dataclass(frozen=True, kw_only=True)
class WaterHeater:
    kind: Literal["water_heater"] = "water_heater"
    room: Room
    kw: float
    gallons: float
    hourly_gallons: tuple[float, ...]  # drawn at the usual temperature, by local hour
    inlet_f: float = 60
    cools_f_per_hour: float = 0.5  # standing at the usual temperature


@dataclass(frozen=True, kw_only=True)
class Battery:
    """With a deadline it is to hold `due_kwh` by then, and takes no part afterwards."""

    kind: Literal["battery"] = "battery"
    now_kwh: float
    min_kwh: float
    max_kwh: float
    charge_kw: float
    discharge_kw: float
    round_trip: float = 0.9
    wear_per_kwh: float = 0
    deadline: datetime | None = None
    due_kwh: float = 0


def share_before(deadline: datetime | None, step: Span) -> float:
    """A schedule's kW is the mean of a whole step, though a vehicle has only this much of it."""
    return min(max((deadline - step.start) / (step.end - step.start), 0), 1) if deadline else 1


@dataclass(frozen=True, kw_only=True)
class Switch:
    """The threshold rule: on at or below a price."""

    kind: Literal["switch"] = "switch"
    kw: float
    max_price: float


Device = AirConditioner | Refrigeration | WaterHeater | Battery | Switch


@dataclass(frozen=True, slots=True)
class Leeway:
    """A device would take so many more kW, or if negative fewer, were the price higher by `premium`."""

    kw: float
    premium: float


@dataclass(frozen=True, kw_only=True)
class Schedule:
    """One device's plan, step by step. Levels are those at each step's end."""

    kw: list[float]
    rooms_f: list[list[float]] = field(default_factory=list)
    stored_kwh: list[float] = field(default_factory=list)
    leeways: list[list[Leeway | None]] = field(default_factory=list)
    remark: str | None = None  # what it cannot achieve
