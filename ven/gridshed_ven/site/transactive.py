"""The `[transactive]` table: the market, and how the site deals in it."""

from collections import Counter
from collections.abc import Iterator
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, model_validator

from gridshed.daemon import is_loopback
from gridshed.errors import excerpt
from gridshed.validation import Name, Number, StrictModel, Whole
from gridshed_ven.site.paths import SitePath
from gridshed_ven.site.planned_devices import AirConditioner, PlannedDevice
from gridshed_ven.site.points import DevicePoint
from gridshed_ven.site.vtn import Url, VtnSettings


class Solar(StrictModel):
    power: Annotated[DevicePoint, Field(description="Its output, in kW.")]
    forecast: Annotated[
        SitePath | None, Field(description="A file of times and kW. Default: as of late.")
    ] = None


class Transactive(StrictModel):
    token_file: Annotated[SitePath | None, Field(description="Holds an API token of the site's manager.")] = (
        None
    )
    token_env: Annotated[Name | None, Field(description="The variable that holds that token.")] = None
    url: Annotated[Url | None, Field(description="Default: /api/v1 on the host and port of vtn.url.")] = None
    market: Annotated[Name | None, Field(description="Its program's id. Default: the token's only one.")] = (
        None
    )
    party: Annotated[Name | None, Field(description="The VEN's id. Default: the token's only site.")] = None

    step_minutes: Literal[15, 60] = 15
    horizon_hours: Annotated[Whole, Field(ge=2, le=48)] = 24
    alpha: Annotated[
        Number, Field(ge=0, le=10, description="Per hour. The larger, the less is traded ahead.")
    ] = 0.2
    least_kw: Annotated[Number, Field(ge=0.001, description="Smaller gaps are left to the balancing.")] = 0.5
    offer_kw: Annotated[
        Number, Field(ge=0, le=100_000, description="Of each tender of its own. 0: none.")
    ] = 10
    standing_portfolio: Annotated[
        bool, Field(strict=True, description="Beyond the horizon, buy what the site usually takes.")
    ] = False

    comfort: Annotated[
        Whole, Field(ge=0, le=100, description="0 is savings. The panel's slider overrides it.")
    ] = 50
    unit: Annotated[
        Literal["F", "C"], Field(description="Of every temperature here, and of their points.")
    ] = "F"
    sample_s: Annotated[Whole, Field(ge=5, le=300)] = 60
    weather_forecast: Annotated[SitePath | None, Field(description="A file of times and temperatures.")] = (
        None
    )
    solar: Solar | None = None
    devices: Annotated[tuple[PlannedDevice, ...], Field(max_length=100)] = ()

    @property
    def points(self) -> list[str]:
        """The names of the control points that plans set."""
        return [name for each in self.devices for name in each.points]

    @property
    def needs_weather(self) -> bool:
        return any(isinstance(each, AirConditioner) for each in self.devices)

    def api_url(self, vtn: VtnSettings) -> str:
        parts = urlsplit(vtn.url)
        return self.url or f"{parts.scheme}://{parts.netloc}{parts.path.partition('/OpenADR2')[0]}/api/v1"

    def is_local(self, vtn: VtnSettings) -> bool:
        return is_loopback(urlsplit(self.api_url(vtn)).hostname or "")

    def to_f(self, degrees: float) -> float:
        return degrees if self.unit == "F" else degrees * 1.8 + 32

    def from_f(self, degrees_f: float) -> float:
        return degrees_f if self.unit == "F" else (degrees_f - 32) / 1.8

    def labelled_points(self) -> Iterator[tuple[str, DevicePoint]]:
        for device in self.devices:
            yield from (
                (f"{what} of {excerpt(device.name)}", point) for what, point in device.sensors.items()
            )
        if self.solar:
            yield "the solar power", self.solar.power

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if bool(self.token_file) == bool(self.token_env):
            raise ValueError("give one of token_file and token_env")
        for what, names in (("device", [each.name for each in self.devices]), ("point", self.points)):
            if twice := [name for name, count in Counter(names).items() if count > 1]:
                raise ValueError(f"the {what} {excerpt(twice[0])} is named twice")
        return self
