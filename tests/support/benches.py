"""Modbus servers to try the adapter on."""

import asyncio
import os
import tty
from contextlib import asynccontextmanager

from pymodbus.server import ModbusSerialServer
from pymodbus.simulator import DataType, SimData, SimDevice

from gridshed_ven.adapters.contract import Bench


def modbus_bench(plant):
    async def look():
        return (await plant.holding())[0] / 10

    @asynccontextmanager
    async def unplugged():
        await plant.server.shutdown()
        yield
        await plant.start()

    return Bench(
        device={"adapter": "modbus", "host": "127.0.0.1", "port": plant.port, "timeout_s": 1},
        point={"address": "holding:0", "scale": 0.1},
        value=78.34,
        missing={"address": "holding:900"},
        look=look,
        unplugged=unplugged,
    )


class SerialBus:
    """Units 1 to 3 of a pymodbus server, with one pseudo-terminal for us and one for mbpoll."""

    def __init__(self):
        self.dead, self.asked = set(), []
        self._ends = [os.openpty() for _ in range(3)]
        self._units, self.ours, self.theirs = (os.ttyname(far) for _, far in self._ends)
        self._asker = None

    async def __aenter__(self):
        for near, far in self._ends:
            tty.setraw(far)
            asyncio.get_running_loop().add_reader(near, self._relay, near)
        units = [SimDevice(n, SimData(0, values=[n] * 128, datatype=DataType.REGISTERS)) for n in (1, 2, 3)]
        self.server = ModbusSerialServer(units, port=self._units, baudrate=115200)
        await self.server.serve_forever(background=True)
        return self

    async def __aexit__(self, *_):
        await self.server.shutdown()
        for near, far in self._ends:
            asyncio.get_running_loop().remove_reader(near)
            os.close(near)
            os.close(far)

    def table(self, **more):
        return {"adapter": "modbus", "serial_port": self.ours, "baud": 115200, "parity": "none", **more}

    def _relay(self, end):
        data, units = os.read(end, 512), self._ends[0][0]
        if end == units:
            os.write(self._asker, data)
            return
        self._asker = end
        self.asked.append(data[0])
        if data[0] not in self.dead:
            os.write(units, data)
