"""The meter, the outdoor temperature, and how sheds are measured."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from gridshed.domain.baselines import Method
from gridshed.domain.calendars import public_holidays
from gridshed.errors import GridshedError
from gridshed.validation import Currency, Name, Number, StrictModel, Whole
from gridshed_ven.site.paths import SitePath
from gridshed_ven.site.points import DevicePoint


class Meter(DevicePoint):
    unit: Annotated[Literal["kW", "kWh"], Field(description="kW for power, kWh for a counter.")] = "kW"
    interval_s: Literal[60, 300, 600, 900, 1800, 3600] = 900
    sample_s: Annotated[Whole, Field(ge=1, le=300)] = 15

    @model_validator(mode="after")
    def _samples_are_frequent(self) -> Self:
        if 4 * self.sample_s > self.interval_s:
            raise ValueError("sample_s must be at most a quarter of interval_s")
        return self


class Thermometer(DevicePoint):
    unit: Literal["F", "C"] = "F"


class Measurement(StrictModel):
    methods: Annotated[tuple[Method, ...], Field(min_length=1, description="The first is the primary.")] = (
        Method.NYISO_CBL,
        Method.OATR,
    )
    history: Annotated[SitePath | None, Field(description="A meter file from before the VEN ran.")] = None
    history_stamps: Literal["start", "end"] | None = None
    holidays: Annotated[
        Name | None, Field(description="Such as US, CH-ZH or none. Default: by time_zone.")
    ] = None
    exclude: tuple[date, ...] = ()
    price_per_kwh: Annotated[Number | None, Field(description="For events that carry no price.")] = None
    currency: Currency = "USD"

    @model_validator(mode="after")
    def _calendar_exists(self) -> Self:
        try:
            if self.holidays:
                public_holidays(self.holidays, ())
        except GridshedError as error:
            raise ValueError(str(error)) from None
        return self


class Storage(StrictModel):
    """TO BE WRITTEN by its owner."""


OutdoorTemperature = Thermometer


def sensor_points(meter: Meter | None, outdoors: OutdoorTemperature | None) -> list[tuple[str, DevicePoint]]:
    """Each with what an error calls it."""
    sensors = {"meter": meter, "outdoor_temperature": outdoors}
    return [(label, sensor) for label, sensor in sensors.items() if sensor]
