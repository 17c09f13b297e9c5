"""The site file: what it may say, and reading it."""

import re
import tomllib
from collections.abc import Hashable, Iterator
from datetime import date
from pathlib import Path
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import BeforeValidator, Field, ValidationError, model_validator

from gridshed.domain.baselines import Method
from gridshed.domain.calendars import public_holidays
from gridshed.domain.modes import Mode
from gridshed.errors import GridshedError, excerpt, os_reason
from gridshed.text import decode_text
from gridshed.validation import Currency, Name, Number, StrictModel, TimeZoneName, Whole, explain, suggestion
from gridshed_ven.adapters.interface import Point
from gridshed_ven.adapters.registry import Device
from gridshed_ven.site.paths import SitePath
from gridshed_ven.site.vtn import VtnSettings

MAX_SITE_BYTES = 2**20


def _number_or_switch(given: object) -> object:
    if isinstance(given, bool) or (isinstance(given, int | float) and abs(given) <= 1e15):
        return given
    raise ValueError("should be a valid number, or true or false")


Action = Annotated[Number | bool | None, BeforeValidator(_number_or_switch)]


class DevicePoint(Point):
    device: Name

    @property
    def location(self) -> Point:
        return Point(**{name: getattr(self, name) for name in Point.model_fields})


class ControlPoint(DevicePoint):
    name: Name
    moderate: Action = None
    high: Action = None
    critical: Action = None

    def value_in(self, mode: Mode) -> float | None:
        """A mode with no value of its own keeps that of the mode below."""
        reached = (self.moderate, self.high, self.critical)[:mode]
        return next((value for value in reversed(reached) if value is not None), None)


class Strategy(StrictModel):
    name: Name
    points: Annotated[tuple[ControlPoint, ...], Field(min_length=1)]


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


class Site(StrictModel):
    """A Gridshed site file."""

    name: Annotated[Name, Field(description="The name under which the VEN registers.")]
    time_zone: TimeZoneName
    data_dir: Annotated[SitePath, Field(validate_default=True)] = Path("state")
    vtn: VtnSettings
    devices: dict[Name, Device] = Field(default_factory=dict)
    strategies: tuple[Strategy, ...] = ()
    meter: Meter | None = None
    outdoor_temperature: Thermometer | None = None
    measurement: Measurement = Measurement()

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.time_zone)

    @property
    def control_points(self) -> list[ControlPoint]:
        return [point for strategy in self.strategies for point in strategy.points]

    @property
    def resources(self) -> tuple[str, ...]:
        """To the VTN each strategy is a resource, and its name the resourceID."""
        return tuple(dict.fromkeys(strategy.name for strategy in self.strategies))

    def _labelled_points(self) -> Iterator[tuple[str, DevicePoint]]:
        yield from ((f"point {excerpt(point.name)}", point) for point in self.control_points)
        sensors = {"meter": self.meter, "outdoor_temperature": self.outdoor_temperature}
        yield from ((label, sensor) for label, sensor in sensors.items() if sensor)

    @model_validator(mode="after")
    def _points_fit_their_devices(self) -> Self:
        writers: dict[Hashable, str] = {}
        for label, point in self._labelled_points():
            try:
                for cell in self._written_cells(point):
                    if cell in writers:
                        raise ValueError(f"{point.address} is already written by {writers[cell]}")
                    writers[cell] = label
            except ValueError as error:
                raise ValueError(f"{label}: {error}") from None
        return self

    def _written_cells(self, point: DevicePoint) -> set[Hashable]:
        if point.device not in self.devices:
            raise ValueError(
                f"there is no device {excerpt(point.device)}{suggestion(point.device, list(self.devices))}"
            )
        device = self.devices[point.device]
        cells = device.cells(point, to_write=isinstance(point, ControlPoint))
        if not isinstance(point, ControlPoint):
            return set()
        values = [value for mode in Mode if (value := point.value_in(mode)) is not None]
        if not values:
            raise ValueError("give a value for moderate, high or critical")
        for value in values:
            if isinstance(value, bool) and not device.is_switch(point):
                raise ValueError("only a coil or binary object can be true or false")
            device.as_stored(point, value)
        return {(device.endpoint, cell) for cell in cells}


def load_site(path: Path) -> Site:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_SITE_BYTES + 1)
        if len(data) > MAX_SITE_BYTES:
            raise GridshedError(f"{path}: a site file is at most 1 MiB")
        return Site.model_validate(tomllib.loads(decode_text(data)), context=path.resolve().parent)
    except OSError as error:
        raise GridshedError(f"{path}: {os_reason(error)}") from None
    except tomllib.TOMLDecodeError as error:
        raise GridshedError(f"{path}: not valid TOML: {error}") from None
    except RecursionError:
        raise GridshedError(f"{path}: not valid TOML: it is nested too deeply") from None
    except ValidationError as error:
        # pydantic adds the adapter to a device's path, which no key in the file matches.
        cause = re.sub(r"(devices\.[^:]+?)\.(?:modbus|bacnet)(?=[.:])", r"\1", explain(error))
        raise GridshedError(f"{path}: {cause}") from None
