"""BACnet/IP settings and addresses. bacpypes3 is slow to import, so it waits in `bacnet_client`."""

import re
import struct
from collections.abc import Hashable
from ipaddress import IPv4Address
from typing import Annotated, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from gridshed.errors import excerpt
from gridshed.validation import Name, StrictModel, Whole
from gridshed_ven.adapters.bacnet_network import PORT, Station, mac_bytes, split_port
from gridshed_ven.adapters.interface import Adapter, AnyPoint, DeviceSettings, Point, Port, plain_host

# Below the operator's 8, so that a manager's override always beats ours.
DEFAULT_PRIORITY = 12
LAST_INSTANCE = 4_194_302
KINDS = {
    f"{sort}-{role}" for sort in ("analog", "binary", "multi-state") for role in ("input", "output", "value")
}


def locate(point: Point) -> tuple[str, int]:
    match = re.fullmatch(r"([a-z-]+)[:,]([0-9]{1,7})", point.address)
    if not match or match[1] not in KINDS or int(match[2]) > LAST_INSTANCE:
        raise ValueError(
            f"{excerpt(point.address)} is not a BACnet address; write an analog, binary or multi-state "
            "input, output or value with its instance, such as analog-value:1"
        )
    return match[1], int(match[2])


class Way(StrictModel):
    """How to reach a BACnet network."""

    host: Annotated[Name | None, Field(description="The device, or the router that it is behind.")] = None
    port: Port = PORT
    interface: Annotated[
        Name | None, Field(description="Where to broadcast for the instance: eth0, or 10.0.0.9/24.")
    ] = None
    bbmd: Annotated[Name | None, Field(description="host or host:port, to register with.")] = None
    bbmd_ttl_s: Annotated[Whole, Field(ge=1, le=65535)] = 300
    local_address: Annotated[Name | None, Field(description="Default: the one that faces the device.")] = None
    local_port: Annotated[Port | None, Field(description="Default: any free port.")] = None

    @field_validator("bbmd", "local_address")
    @classmethod
    def _is_an_address(cls, given: str | None, info: ValidationInfo) -> str | None:
        if given and info.field_name == "bbmd":
            split_port(given)
        elif given:
            IPv4Address(given)
        return given


class BacnetSettings(Way, DeviceSettings):
    """A BACnet device: at `host`, behind it with `network` and `mac`, or wherever `instance` answers."""

    adapter: Literal["bacnet"]
    instance: Annotated[Whole | None, Field(ge=0, le=LAST_INSTANCE, description="The device's.")] = None
    network: Annotated[Whole | None, Field(ge=1, le=65534)] = None
    mac: Annotated[Whole | Name | None, Field(description="On that network, such as 12 on MS/TP.")] = None
    priority: Annotated[Whole, Field(ge=8, le=16, description="For points that give none.")] = (
        DEFAULT_PRIORITY
    )

    @model_validator(mode="after")
    def _can_be_found(self) -> Self:
        if (self.network is None) != (self.mac is None):
            raise ValueError("a device behind a router needs both network and mac")
        if self.mac is not None:
            mac_bytes(self.mac)
            if self.instance is not None:
                raise ValueError("give either instance, or network and mac")
        if not self.host and (self.instance is None or not (self.interface or self.bbmd)):
            raise ValueError("give host, or else instance with an interface or a bbmd to look for it through")
        return self

    @property
    def endpoint(self) -> Hashable:
        return (self.adapter, self.host, self.port, self.instance, self.route)

    @property
    def identity(self) -> Hashable:
        return self.may_be if self.instance is None else (self.adapter, self.instance)

    @property
    def may_be(self) -> Hashable:
        return (self.adapter, plain_host(self.host or ""), self.port, self.route)

    @property
    def route(self) -> tuple[int, bytes]:
        return (self.network or 0, b"" if self.mac is None else mac_bytes(self.mac))

    @property
    def where(self) -> str:
        if self.instance is not None:
            return f"device {self.instance}" + (f" at {self.host}:{self.port}" if self.host else "")
        return str(Station(str(self.host), self.port, *self.route))

    def completed(self, point: AnyPoint) -> AnyPoint:
        if point.priority or self.priority == DEFAULT_PRIORITY:
            return point
        return point.model_copy(update={"priority": self.priority})

    def cells(self, point: Point, *, to_write: bool) -> set[Hashable]:
        kind, instance = locate(point)
        point.takes_only("scale", "priority", on="a BACnet object")
        if point.scale != 1 and not kind.startswith("analog"):
            raise ValueError(f"{point.address} has states, which have no scale")
        if to_write and kind.endswith("input"):
            raise ValueError(f"{point.address} is read-only; only outputs and values can be written")
        return {(kind, instance)}

    def is_switch(self, point: Point) -> bool:
        return locate(point)[0].startswith("binary")

    def is_analog(self, point: Point) -> bool:
        return locate(point)[0].startswith("analog")

    def as_stored(self, point: Point, value: float) -> float:
        kind = locate(point)[0]
        if self.is_switch(point) and value not in (0, 1):
            raise ValueError(f"a binary object is true or false, not {value:g}")
        if kind.startswith("multi-state") and not (1 <= value < 2**32 and value == int(value)):
            raise ValueError(f"a state is a whole number from 1, not {value:g}")
        if abs(value / point.scale) > 3e38:
            raise ValueError(f"{value:g} does not fit a BACnet real at scale {point.scale:g}")
        return float(struct.unpack("f", struct.pack("f", value / point.scale))[0]) * point.scale

    def connect(self) -> Adapter:
        from gridshed_ven.adapters.bacnet_client import BacnetAdapter

        return BacnetAdapter(self)
