"""A plain pymodbus server, which shares no code with our simulator."""

import pytest
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from tests.support.processes import free_port

SITE = """
name = "office"
time_zone = "UTC"

[vtn]
url = "{url}"

[devices.plant]
adapter = "modbus"
host = "127.0.0.1"
port = {port}

[[strategies]]
name = "Global temperature adjustment"

[[strategies.points]]
name = "North zone setpoint"
device = "plant"
address = "holding:0"
scale = 0.1
moderate = 78.0
high = 80.0
"""
LIGHTS = """
[[strategies]]
name = "Lights"

[[strategies.points]]
name = "Dimmer"
device = "plant"
address = "holding:1"
moderate = 30
"""
METER = """
[meter]
device = "plant"
address = "input:0"
interval_s = 60
"""


class Plant:
    """Its setpoint, holding register 0, starts at 720. Its meter, input register 0, reads 250."""

    def __init__(self):
        self.port = free_port()

    async def start(self):
        bits = [[SimData(0, values=[False] * 16, datatype=DataType.BITS)] for _ in range(2)]
        words = [[SimData(0, values=[first] + [0] * 15, datatype=DataType.REGISTERS)] for first in (720, 250)]
        self.server = ModbusTcpServer(SimDevice(1, (*bits, *words)), address=("127.0.0.1", self.port))
        await self.server.serve_forever(background=True)

    async def holding(self, first=0, count=1):
        return await self.server.async_getValues(1, 3, first, count)

    async def setpoint_is(self, expected):
        return await self.holding() == [expected]

    def write_site(self, folder, vtn_url, more=""):
        path = folder / "site.toml"
        path.write_text(SITE.format(url=vtn_url, port=self.port) + more)
        return path


@pytest.fixture
async def plant():
    running = Plant()
    await running.start()
    yield running
    await running.server.shutdown()
