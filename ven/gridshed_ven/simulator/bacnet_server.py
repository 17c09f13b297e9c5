"""Serves the south and core rooftop units, and the weather station, over BACnet/IP."""

import socket
from collections.abc import Callable

from bacpypes3.apdu import APDU
from bacpypes3.local.analog import AnalogInputObject, AnalogOutputObject, AnalogValueObjectCmd
from bacpypes3.local.device import DeviceObject

from gridshed_ven.adapters.bacnet import locate
from gridshed_ven.simulator.bacnet_stack import Stack
from gridshed_ven.simulator.building import Building
from gridshed_ven.simulator.points import BACNET_OBJECTS, Wire

DEVICE_INSTANCE = 1001
_CLASSES = {
    "analog-input": AnalogInputObject,
    "analog-output": AnalogOutputObject,
    "analog-value": AnalogValueObjectCmd,
}


class BacnetServer(Stack):
    def __init__(self, sock: socket.socket, present: Callable[[], Building]) -> None:
        """`present` brings the building up to the clock."""
        super().__init__(
            sock,
            DeviceObject(objectIdentifier=("device", DEVICE_INSTANCE), objectName="Simulated rooftop units"),
        )
        self._present = present
        self._sensors: list[tuple[Wire, AnalogInputObject]] = []
        self._commands: list[tuple[Wire, AnalogOutputObject | AnalogValueObjectCmd]] = []
        for wire in BACNET_OBJECTS:
            kind, instance = locate(wire.point)
            served = _CLASSES[kind](
                objectIdentifier=(kind, instance),
                objectName=wire.name,
                presentValue=wire.get(present()),
                statusFlags=[0, 0, 0, 0],
                units="percent" if wire.attribute.endswith("percent") else "degrees-fahrenheit",
            )
            self.add_object(served)
            (self._sensors if kind == "analog-input" else self._commands).append((wire, served))

    async def indication(self, apdu: APDU) -> None:
        building = self._present()
        for wire, served in self._sensors:
            if served.presentValue != (value := round(wire.get(building), 1)):  # setting is slow
                served.presentValue = value
        await super().indication(apdu)
        for wire, served in self._commands:
            wire.set(building, float(served.presentValue))
