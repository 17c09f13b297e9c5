"""BACnet/IP settings and addresses. bacpypes3 is slow to import, so it waits in `bacnet_client`."""

import re
import struct
from collections.abc import Hashable
from typing import Literal

from gridshed.errors import excerpt
from gridshed_ven.adapters.interface import Adapter, DeviceSettings, Point, Port

# Below the operator's 8, so that a manager's override always beats ours.
DEFAULT_PRIORITY = 12
_LAST_INSTANCE = 4_194_302


def locate(point: Point) -> tuple[str, int]:
    match = re.fullmatch(
        r"((?:analog|binary|multi-state)-(?:input|output|value))[:,]([0-9]{1,7})", point.address
    )
    if not match or int(match[2]) > _LAST_INSTANCE:
        raise ValueError(
            f"{excerpt(point.address)} is not a BACnet address; write an analog, binary or multi-state "
            "input, output or value with its instance, such as analog-value:1"
        )
    return match[1], int(match[2])


class BacnetSettings(DeviceSettings):
    adapter: Literal["bacnet"]
    port: Port = 47808

    @property
    def endpoint(self) -> Hashable:
        return (self.adapter, self.host, self.port)

    def cells(self, point: Point, *, to_write: bool) -> set[Hashable]:
        kind, instance = locate(point)
        if point.type or point.word_order:
            raise ValueError("type and word_order are for Modbus; a BACnet object knows its own")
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
