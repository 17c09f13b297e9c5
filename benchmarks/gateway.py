"""Times `gridshed ven run` with 200 points on one device: its writes, its memory and its idle processor time.

Run `python -m benchmarks.gateway [modbus|bacnet]`, on Linux. It takes about four minutes of the real clock.
"""

import asyncio
import os
import socket
import sys
import tempfile
import time
from datetime import UTC, datetime
from pathlib import Path

import aiohttp
from bacpypes3.apdu import WritePropertyRequest
from bacpypes3.local.analog import AnalogOutputObject
from bacpypes3.local.device import DeviceObject
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from gridshed_ven.simulator.bacnet_stack import Stack
from tests.support.processes import GRIDSHED, Process, eventually, free_port
from tests.support.vtn import TOKEN, Operator

POINTS, EVENTS, IDLE_S = 200, 3, 120
SITE = """
name = "office"
time_zone = "UTC"
vtn.url = "{url}"
devices.plant = {{ adapter = "{adapter}", host = "127.0.0.1", port = {port} }}
meter = {{ device = "plant", address = "{table}:{points}" }}
panel.port = {panel_port}
"""
POINT = """
[[strategies.points]]
name = "Zone {0}"
device = "plant"
address = "{1}:{0}"
high = {{ offset = 4 }}
min = 60
max = 80
"""


async def serve_modbus(written):
    def see(sending, pdu):
        if not sending and pdu.function_code == 6:
            written.append(time.time())
        return pdu

    port, registers = free_port(), SimData(0, values=[72] * (POINTS + 1), datatype=DataType.REGISTERS)
    server = ModbusTcpServer(SimDevice(1, [registers]), address=("127.0.0.1", port), trace_pdu=see)
    await server.serve_forever(background=True)
    return port, "holding"


async def serve_bacnet(written):
    class Server(Stack):
        async def indication(self, apdu):
            if isinstance(apdu, WritePropertyRequest):
                written.append(time.time())
            await super().indication(apdu)

    listener = socket.socket(type=socket.SOCK_DGRAM)
    listener.bind(("127.0.0.1", 0))
    server = Server(listener, DeviceObject(objectIdentifier=("device", 1), objectName="Plant"))
    for number in range(POINTS + 1):
        names = {"objectIdentifier": ("analog-output", number), "objectName": f"Zone {number}"}
        server.add_object(
            AnalogOutputObject(presentValue=72.0, statusFlags=[0] * 4, units="percent", **names)
        )
    return listener.getsockname()[1], "analog-output"


def processor_s(pid):
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def resident_mb(pid):
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


async def time_events(operator, program, written):
    for _ in range(EVENTS):
        written.clear()
        start = int(time.time()) + 14  # after the VEN's next poll
        signals = [{"name": "SIMPLE", "type": "level", "intervals": [{"duration_s": 20, "value": 2}]}]
        await operator.event(program, start=datetime.fromtimestamp(start, UTC), signals=signals)
        await eventually(lambda: len(written) >= 2 * POINTS, timeout_s=90)
        print(f"first write after {written[0] - start:.3f} s, last after {written[POINTS - 1] - start:.1f} s")


async def main(adapter, folder):
    written, started = [], []
    port, table = await {"modbus": serve_modbus, "bacnet": serve_bacnet}[adapter](written)
    try:
        serve = [GRIDSHED, "vtn", "serve", "--data-dir", folder / "vtn", "--port", 0, "--json"]
        started.append(Process(serve, folder / "vtn.log", {"GRIDSHED_ADMIN_TOKEN": TOKEN}))
        urls = await started[0].next_json()
        text = SITE.format(
            url=urls["openadr_url"],
            adapter=adapter,
            port=port,
            table=table,
            points=POINTS,
            panel_port=free_port(),
        )
        for number in range(POINTS):
            text += f'[[strategies]]\nname = "Floor {number // 20}"' * (number % 20 == 0) + POINT.format(
                number, table
            )
        (folder / "site.toml").write_text(text)
        async with aiohttp.ClientSession(urls["url"]) as http:
            operator = Operator(http)
            program = await operator.program()
            ven_id = await operator.ven(program)
            started.append(
                ven := Process([GRIDSHED, "ven", "run", folder / "site.toml"], folder / "ven.log", {})
            )
            await eventually(lambda: operator.items(f"/vens/{ven_id}/reports"))
            await time_events(operator, program, written)
        await asyncio.sleep(15)  # for the last event to be put away
        before_s = processor_s(ven.pid)
        await asyncio.sleep(IDLE_S)
        share = (processor_s(ven.pid) - before_s) / IDLE_S
        print(f"idle: {resident_mb(ven.pid):.0f} MB resident, {100 * share:.2f} % of a core")
    finally:
        for process in started:
            with process:
                process.kill()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        asyncio.run(main(sys.argv[1] if sys.argv[1:] else "modbus", Path(scratch)))
