"""The site file: what it may say, and reading it."""

import logging
import tomllib
from collections.abc import Hashable, Iterator
from pathlib import Path
from typing import Annotated, Self
from zoneinfo import ZoneInfo

from pydantic import Field, ValidationError, ValidationInfo, field_validator, model_validator

from gridshed.domain.baselines import Method as Method
from gridshed.domain.calendars import public_holidays as public_holidays
from gridshed.domain.modes import Mode as Mode
from gridshed.errors import GridshedError, excerpt, os_reason
from gridshed.text import decode_text
from gridshed.validation import Currency as Currency
from gridshed.validation import Name, Number, StrictModel, TimeZoneName, explain, suggestion
from gridshed.validation import Whole as Whole
from gridshed_ven.adapters.interface import Point as Point
from gridshed_ven.adapters.registry import Device
from gridshed_ven.site.measurement import Measurement as Measurement
from gridshed_ven.site.mqtt import MqttSettings
from gridshed_ven.site.panel import PanelSettings
from gridshed_ven.site.paths import SitePath
from gridshed_ven.site.points import DevicePoint
from gridshed_ven.site.sensors import Meter, OutdoorTemperature, Storage, sensor_points
from gridshed_ven.site.signals import DemandLimit, Dispatch, Prices
from gridshed_ven.site.strategies import ControlPoint, Strategy
from gridshed_ven.site.tariff import TariffOrSource
from gridshed_ven.site.transactive import Transactive
from gridshed_ven.site.vtn import VtnSettings

log = logging.getLogger(__name__)

MAX_SITE_BYTES = 2**20


class Site(StrictModel):
    """A Gridshed site file."""

    name: Annotated[Name, Field(description="The name under which the VEN registers.")]
    time_zone: TimeZoneName
    data_dir: Annotated[SitePath, Field(validate_default=True)] = Path("state")
    vtn: VtnSettings
    devices: dict[Name, Device] = Field(default_factory=dict)
    strategies: tuple[Strategy, ...] = ()
    meter: Meter | None = None
    outdoor_temperature: OutdoorTemperature | None = None
    measurement: Measurement = Measurement()
    tariff: TariffOrSource | None = None
    storage: Storage = Storage()
    longest_shed_minutes: Annotated[
        Number,
        Field(ge=1, le=7 * 1440, description="An unbroken shed is ended after this, whatever the VTN asks."),
    ] = 720
    prices: Prices | None = None
    dispatch: Dispatch = Dispatch()
    demand_limit: DemandLimit | None = None
    transactive: Transactive | None = None
    panel: PanelSettings | None = None
    mqtt: MqttSettings | None = None

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.time_zone)

    @property
    def control_points(self) -> list[ControlPoint]:
        return [point for strategy in self.strategies for point in strategy.points]

    @property
    def price_currency(self) -> str:
        return (self.prices and self.prices.currency) or self.measurement.currency

    @property
    def has_price_bands(self) -> bool:
        bands = (each.dead_bands for each in self.control_points if each.dead_bands)
        return any((each.low_price, each.high_price) != (None, None) for each in bands)

    @property
    def resources(self) -> tuple[str, ...]:
        """To the VTN each strategy is a resource, and its name the resourceID."""
        return tuple(dict.fromkeys(strategy.name for strategy in self.strategies))

    @property
    def layout(self) -> dict[str, tuple[str, ...]]:
        """The names of each resource's points."""
        return {
            name: tuple(point.name for each in self.strategies if each.name == name for point in each.points)
            for name in self.resources
        }

    def labelled_points(self) -> Iterator[tuple[str, DevicePoint]]:
        for strategy in self.strategies:
            within = f"of {excerpt(strategy.name)}"
            yield from ((f"point {excerpt(point.name)} {within}", point) for point in strategy.points)
            yield from (
                (f"comfort sensor {excerpt(sensor.name)} {within}", sensor) for sensor in strategy.comfort
            )
        for point in self.control_points:
            if point.dead_bands:
                yield f"the sensor of {excerpt(point.name)}", point.dead_bands.sensor
        yield from sensor_points(self.meter, self.outdoor_temperature)
        yield from self.transactive.labelled_points() if self.transactive else ()

    def control_point(self, name: str) -> tuple[Strategy, ControlPoint]:
        """Raises ValueError unless exactly one has that name."""
        found = [(each, point) for each in self.strategies for point in each.points if point.name == name]
        if len(found) > 1:
            raise ValueError(f"several points are named {excerpt(name)}; rename all but one")
        if not found:
            known = [each.name for each in self.control_points]
            raise ValueError(f"no strategy has a point {excerpt(name)}{suggestion(name, known)}")
        return found[0]

    @field_validator("strategies")
    @classmethod
    def _with_their_devices_defaults(
        cls, strategies: tuple[Strategy, ...], info: ValidationInfo
    ) -> tuple[Strategy, ...]:
        """A hold keeps its point whole, so that editing a default mid-event strands nothing."""
        devices = info.data.get("devices", {})

        def completed(point: ControlPoint) -> ControlPoint:
            return devices[point.device].completed(point) if point.device in devices else point

        return tuple(
            each.model_copy(update={"points": tuple(map(completed, each.points))}) for each in strategies
        )

    @model_validator(mode="after")
    def _points_fit_their_devices(self) -> Self:
        if self.demand_limit and not self.meter:
            raise ValueError("a demand_limit needs a [meter]")
        if self.tariff and not self.meter:
            raise ValueError("a tariff needs a [meter]")
        writers: dict[Hashable, str] = {}
        perhaps: dict[Hashable, str] = {}  # under the address of a device that is known by more than that
        for label, point in self.labelled_points():
            try:
                for cell in self._written_cells(point):
                    device = self.devices[point.device]
                    place, alias = (device.identity, cell), (device.may_be, cell)
                    if other := writers.get(place) or writers.get(alias) or perhaps.get(place):
                        raise ValueError(f"{point.address} is already written by {other}")
                    writers[place] = perhaps[alias] = label
            except ValueError as error:
                raise ValueError(f"{label}: {error}") from None
        return self

    @model_validator(mode="after")
    def _can_trade(self) -> Self:
        if not (trading := self.transactive):
            return self
        if not self.meter:
            raise ValueError("transactive needs a [meter]")
        if trading.needs_weather and not self.outdoor_temperature:
            raise ValueError("transactive: an air conditioner needs an [outdoor_temperature]")
        if not (
            trading.api_url(self.vtn).startswith("https:")
            or self.vtn.allow_plain_http
            or trading.is_local(self.vtn)
        ):
            raise ValueError(
                "transactive: over http the token could be read; use https, or set vtn.allow_plain_http"
            )
        for device in trading.devices:
            try:
                for name in device.points:
                    point = self.control_point(name)[1]
                    if point.dead_bands:
                        raise ValueError(f"{excerpt(name)} has dead bands, so no plan can set it")
                    device.check(point, self.devices[point.device])
            except ValueError as error:
                raise ValueError(f"transactive device {excerpt(device.name)}: {error}") from None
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
        if not point.actions and not (self.transactive and point.name in self.transactive.points):
            raise ValueError("give a value for moderate, high or critical")
        point.check_against(device)
        return cells


def load_site(path: Path) -> Site:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_SITE_BYTES + 1)
        if len(data) > MAX_SITE_BYTES:
            raise GridshedError(f"{path}: a site file is at most 1 MiB")
        text = decode_text(data)
        if not text.isascii() and text == data.decode("cp1252", "replace"):
            log.warning(
                "%s is not UTF-8, so it is read as Windows-1252; if names look wrong, save it as UTF-8", path
            )
        return Site.model_validate(tomllib.loads(text), context=path.resolve().parent)
    except OSError as error:
        raise GridshedError(f"{path}: {os_reason(error)}") from None
    except tomllib.TOMLDecodeError as error:
        raise GridshedError(f"{path}: not valid TOML: {error}") from None
    except RecursionError:
        raise GridshedError(f"{path}: not valid TOML: it is nested too deeply") from None
    except ValidationError as error:
        raise GridshedError(f"{path}: {explain(error)}") from None
