"""The building's point list: which address holds which quantity."""

from dataclasses import dataclass
from functools import reduce
from operator import attrgetter

from gridshed_ven.adapters.interface import Point


@dataclass(frozen=True)
class Wire:
    """Joins an address to an attribute of the building, such as `north.setpoint_f`."""

    name: str
    point: Point
    attribute: str

    def get(self, building: object) -> float:
        return float(attrgetter(self.attribute)(building))

    def set(self, building: object, value: float) -> None:
        *path, last = self.attribute.split(".")
        setattr(reduce(getattr, path, building), last, value)


MODBUS_UNITS = {
    1: (
        Wire("North zone setpoint", Point(address="holding:0", scale=0.1), "north.setpoint_f"),
        Wire("North fan speed", Point(address="holding:1"), "north.fan_percent"),
        Wire("Exhaust fan", Point(address="coil:0"), "exhaust_fan"),
        Wire("North zone temperature", Point(address="input:0", type="int16", scale=0.1), "north.air_f"),
    ),
    2: (
        Wire("Power", Point(address="input:0", type="float32"), "kw"),
        Wire("Energy", Point(address="input:2", type="uint64", scale=0.001), "kwh"),
    ),
}

BACNET_OBJECTS = (
    Wire("South zone setpoint", Point(address="analog-value:1"), "south.setpoint_f"),
    Wire("Core zone setpoint", Point(address="analog-value:2"), "core.setpoint_f"),
    Wire("South fan speed", Point(address="analog-output:1"), "south.fan_percent"),
    Wire("Core fan speed", Point(address="analog-output:2"), "core.fan_percent"),
    Wire("Outdoor temperature", Point(address="analog-input:1"), "outdoor_f"),
    Wire("South zone temperature", Point(address="analog-input:2"), "south.air_f"),
    Wire("Core zone temperature", Point(address="analog-input:3"), "core.air_f"),
)
