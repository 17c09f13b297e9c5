"""The equipment that a trading plan can run. Each names control points, whose limits are the plan's."""

from datetime import time
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from gridshed.errors import excerpt
from gridshed.validation import Name, Number, StrictModel
from gridshed_ven.adapters.interface import DeviceSettings
from gridshed_ven.site.paths import SitePath
from gridshed_ven.site.points import DevicePoint
from gridshed_ven.site.strategies import ControlPoint

POWER, CHARGE, PLUG = "the power", "the charge", "the plug"


def _time_of_day(given: object) -> object:
    try:
        moment = time.fromisoformat(given) if isinstance(given, str) else given
    except ValueError:
        moment = None
    if not isinstance(moment, time) or moment.tzinfo:
        raise ValueError('should be a local time of day such as "07:30"')
    return moment


Size = Annotated[Number, Field(gt=0, le=100_000)]
Percent = Annotated[Number, Field(ge=0, le=100)]
PointName = Annotated[Name, Field(description="The name of a strategy's point.")]
TimeOfDay = Annotated[time, BeforeValidator(_time_of_day)]


def _limits_of(point: ControlPoint, device: DeviceSettings) -> tuple[float, float]:
    if not device.is_analog(point) or point.min is None or point.max is None:
        raise ValueError(f"the point {excerpt(point.name)} must be analog, and have both min and max")
    return point.min, point.max


class Space(StrictModel):
    setpoint: PointName
    temperature: DevicePoint
    usual: Annotated[Number, Field(description="The temperature that is wanted.")]

    @property
    def sensor_name(self) -> str:
        return f"the temperature under {self.setpoint}"


class _Device(StrictModel):
    name: Name
    power: Annotated[DevicePoint | None, Field(description="In kW. Without it, the plan stands in.")] = None

    @property
    def spaces(self) -> tuple[Space, ...]:
        return (self,) if isinstance(self, Space) else ()

    @property
    def points(self) -> list[str]:
        return [each.setpoint for each in self.spaces]

    @property
    def sensors(self) -> dict[str, DevicePoint]:
        return {each.sensor_name: each.temperature for each in self.spaces} | (
            {POWER: self.power} if self.power else {}
        )

    def check(self, point: ControlPoint, device: DeviceSettings) -> None:
        low, high = _limits_of(point, device)
        for space in self.spaces:
            if space.setpoint == point.name and not low <= space.usual <= high:
                raise ValueError(
                    f"usual is {space.usual:g}, and {excerpt(point.name)} goes from {low:g} to {high:g}"
                )


class TrendFile(StrictModel):
    """An export of the building's own trends. Columns go by name or number."""

    file: SitePath
    temperature_column: Name
    power_column: Name
    outdoor_column: Name


class AirConditioner(Space, _Device):
    kind: Literal["air_conditioner"]
    power: Annotated[DevicePoint, Field(description="The compressor's, in kW.")]
    kw: Annotated[Size, Field(description="The most that the compressor takes.")]
    occupied: Annotated[
        tuple[TimeOfDay, TimeOfDay] | None, Field(description="Outside these hours only the limits hold.")
    ] = None
    comfort_shape: Annotated[Number, Field(ge=1, le=4, description="The power of the deviation.")] = 2
    trend: TrendFile | None = None
    learn: Annotated[
        bool, Field(strict=True, description="Move the setpoint a little until a model can be fitted.")
    ] = True

    @model_validator(mode="after")
    def _is_sometimes_occupied(self) -> Self:
        if self.occupied and self.occupied[0] == self.occupied[1]:
            raise ValueError("occupied begins and ends at the same time; leave it out for the whole day")
        return self


class ColdRoom(Space):
    usual_kw: Annotated[Size, Field(description="Its share of the compressor, on average.")]
    max_kw: Annotated[Size, Field(description="Its share while it is being cooled.")]
    warms_per_hour: Annotated[Number, Field(ge=0.01, le=100, description="Degrees, without cooling.")]

    @model_validator(mode="after")
    def _can_be_kept_cold(self) -> Self:
        if self.max_kw < self.usual_kw:
            raise ValueError("max_kw is below usual_kw")
        return self


class Refrigeration(_Device):
    kind: Literal["refrigeration"]
    kw: Annotated[Size, Field(description="The most that the compressor takes.")]
    rooms: Annotated[tuple[ColdRoom, ...], Field(min_length=1, max_length=50)]

    @property
    def spaces(self) -> tuple[Space, ...]:
        return self.rooms


Gallons = Annotated[Number, Field(ge=0, le=1e6)]


class WaterHeater(Space, _Device):
    kind: Literal["water_heater"]
    kw: Size
    gallons: Annotated[Size, Field(description="Of the tank, in US gallons.")]
    draws: Annotated[
        Gallons | Annotated[tuple[Gallons, ...], Field(min_length=24, max_length=24)],
        Field(description="Gallons in a day, or in each local hour."),
    ]


class Battery(_Device):
    """Or a vehicle. The limits of `command` are its most kW each way."""

    kind: Literal["battery"]
    command: PointName
    positive: Annotated[Literal["charges", "discharges"], Field(description="In `command` and `power`.")] = (
        "charges"
    )
    charge: Annotated[DevicePoint, Field(description="In percent.")]
    kwh: Size
    min_percent: Percent = 10
    max_percent: Percent = 100
    round_trip: Annotated[Number, Field(ge=0.3, le=1)] = 0.9
    wear_per_kwh: Annotated[
        Number, Field(ge=0, le=100_000, description="The cost of each kWh given out.")
    ] = 0
    ready_by: TimeOfDay | None = None
    ready_percent: Annotated[Percent | None, Field(description="Default: max_percent.")] = None
    plugged_in: Annotated[DevicePoint | None, Field(description="0 while it is away.")] = None

    @property
    def sign(self) -> int:
        return 1 if self.positive == "charges" else -1

    @property
    def points(self) -> list[str]:
        return [self.command]

    @property
    def sensors(self) -> dict[str, DevicePoint]:
        return super().sensors | {CHARGE: self.charge} | ({PLUG: self.plugged_in} if self.plugged_in else {})

    def check(self, point: ControlPoint, device: DeviceSettings) -> None:
        low, high = sorted(self.sign * each for each in _limits_of(point, device))
        if not low <= 0 < high:
            raise ValueError(
                f"the limits of {excerpt(point.name)} must allow both resting, at 0, and charging"
            )

    @model_validator(mode="after")
    def _levels_are_in_order(self) -> Self:
        if not self.min_percent <= (self.ready_percent or self.max_percent) <= self.max_percent:
            raise ValueError("min_percent, ready_percent and max_percent must be in that order")
        if self.ready_percent is not None and self.ready_by is None:
            raise ValueError("ready_percent needs ready_by")
        return self


class Switch(_Device):
    kind: Literal["switch"]
    point: PointName
    kw: Size
    max_price: Annotated[Number, Field(description="Per kWh. Above it, the point is set to `off`.")]
    off: Number | bool = 0
    on: Annotated[Number | bool | None, Field(description="Default: its own control has it.")] = None

    @property
    def points(self) -> list[str]:
        return [self.point]

    def check(self, point: ControlPoint, device: DeviceSettings) -> None:
        for value in (each for each in (self.on, self.off) if each is not None):
            if point.clamped(device.as_stored(point, value)) != device.as_stored(point, value):
                raise ValueError(f"{value:g} is beyond the limits of {excerpt(point.name)}")


PlannedDevice = Annotated[
    AirConditioner | Refrigeration | WaterHeater | Battery | Switch, Field(discriminator="kind")
]
