"""`kill -9` at the worst moment: the device has a write, and the VEN has not yet heard so."""

import asyncio

import pytest
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from gridshed.clock import SimulatedClock
from tests.support.modbus import SITE
from tests.support.processes import GRIDSHED, eventually, free_port, gridshed_json
from tests.support.values import NOON, at

FIRST = [700, 710, 720, 730, 740, 780]
LIMIT = 790
POINT = """
[[strategies.points]]
name = "Zone {0}"
device = "plant"
address = "holding:{0}"
scale = 0.1
moderate = {{ offset = 2 }}
high = {{ offset = 4 }}
min = 68
max = 79
"""


def raised(by, but=()):
    return [value if place in but else min(value + by, LIMIT) for place, value in enumerate(FIRST)]


class Building:
    def __init__(self, spawn, folder, vtn_url):
        self.port, self.written, self.writes_left = free_port(), [], None
        self.clock = SimulatedClock.create(folder / "clock.json", NOON)
        self.site, self._spawn = folder / "site.toml", spawn
        self._head = SITE.format(url=vtn_url, port=self.port).partition("[[strategies.points]]")[0]
        self.list_points(range(len(FIRST)))

    def list_points(self, places):
        self.site.write_text(self._head + "".join(map(POINT.format, places)))

    async def power_on(self):
        device = SimDevice(1, [SimData(0, values=list(FIRST), datatype=DataType.REGISTERS)])
        self.server = ModbusTcpServer(device, address=("127.0.0.1", self.port), trace_pdu=self._see)
        await self.server.serve_forever(background=True)

    def _see(self, sending, pdu):
        if not sending and pdu.function_code == 6:
            self.written += pdu.registers
            self.writes_left = self.writes_left and self.writes_left - 1
            if self.writes_left == 0:
                self.writes_left = None
                self.ven.kill()
        return pdu

    def start(self):
        self.ven = self._spawn(GRIDSHED, "ven", "run", self.site, "--clock", self.clock.path)

    async def killed_at_write(self, number):
        self.writes_left = number
        self.start()
        assert await self.ven.exit_status() == -9

    async def kill(self):
        self.ven.kill()
        await self.ven.exit_status()

    async def comes_to(self, values):
        async def reads_so():
            return await self.server.async_getValues(1, 3, 0, len(FIRST)) == values

        await eventually(reads_so)


@pytest.fixture
async def building(vtn, spawn, tmp_path):
    """In an event of Moderate and then High. The VTN has gone away."""
    program = await vtn.program()
    await vtn.ven(program)
    event = await vtn.event(program, 1, 2)
    found = Building(spawn, tmp_path, vtn.openadr_url)
    await found.power_on()
    found.start()
    await eventually(lambda: vtn.items(f"/events/{event}/responses"))
    await vtn.http.server.close()
    await found.kill()
    found.clock.set(at(1))
    yield found
    await found.server.shutdown()
    assert max(found.written) <= LIMIT


async def test_killed_amid_every_change_no_offset_stacks_and_all_is_put_back(building):
    await building.killed_at_write(3)
    building.clock.set(at(2))
    await building.killed_at_write(4)
    building.start()
    await building.comes_to(raised(40))
    await building.kill()
    building.clock.set(at(3))
    await building.killed_at_write(2)
    building.start()
    await building.comes_to(FIRST)


async def test_an_opt_out_a_removed_point_and_a_reboot_all_hold_across_kills(building):
    await building.killed_at_write(5)
    opt_out = ("ven", "opt-out", building.site, "--point", "Zone 1", "--clock", building.clock.path)
    await asyncio.to_thread(gridshed_json, *opt_out)
    building.list_points([0, 1, 2, 3, 5])
    await building.killed_at_write(1)
    building.start()
    await building.comes_to(raised(20, but=(1, 4)))
    await building.server.shutdown()
    await building.power_on()
    building.clock.set(at(2))
    await building.comes_to(raised(40, but=(1, 4)))
    building.ven.terminate()
    assert await building.ven.exit_status() == 0
    await building.comes_to(FIRST)
