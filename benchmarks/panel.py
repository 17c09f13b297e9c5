"""The panel's cost to a daemon with 200 points in shed and 100,000 writes in its log.

Run `python -m benchmarks.panel`, on Linux. It takes about a minute.
"""

import asyncio
import statistics
import tempfile
import time
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path

import aiohttp
from pydantic import TypeAdapter
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from gridshed.domain.modes import Mode
from gridshed_ven.bookings import Origin, local_booking
from gridshed_ven.state import FILE_NAME, State
from gridshed_ven.trend import Write
from tests.support.panel import PASSWORD, Phone
from tests.support.processes import GRIDSHED, Process, eventually, free_port

POINTS, WRITES = 200, 100_000


def site_text(modbus_port, panel_port):
    text = f'name = "office"\ntime_zone = "UTC"\nvtn.url = "http://127.0.0.1:{free_port()}/"\n'
    text += f'panel.port = {panel_port}\n[devices.plant]\nadapter = "modbus"\nhost = "127.0.0.1"\n'
    text += f"port = {modbus_port}\n"
    for number in range(POINTS):
        text += f'[[strategies]]\nname = "Floor {number // 20}"\n' * (number % 20 == 0)
        text += f'[[strategies.points]]\nname = "Zone {number}"\ndevice = "plant"\n'
        text += f'address = "holding:{number}"\nmoderate = 76\nhigh = 78\ncritical = 80\n'
    return text


async def fill_state(folder):
    now = datetime.now(UTC)
    where = {"strategy": "Floor 0", "point": "Zone 0", "device": "plant", "address": "holding:0"}
    what = {"purpose": "high", "event_id": "evt-1", "before": 72, "value": 78}
    writes = (Write(id=str(n), at=now - timedelta(minutes=n), **where, **what) for n in range(WRITES))
    dump = TypeAdapter(Write).dump_json
    folder.mkdir()
    with closing(State(folder / FILE_NAME)) as state:
        rows = ([each.id, each.at.timestamp(), dump(each).decode()] for each in writes)
        await state.run("INSERT INTO writes VALUES (?, ?, ?)", *rows)
        await state.save_bookings([local_booking(Origin.VTN, "evt-1", now, [(3600, Mode.HIGH)])])


async def seconds_of(work):
    began = time.perf_counter()
    await work
    return time.perf_counter() - began


async def measure(phone, process, all_are):
    def memory(when):
        lines = Path(f"/proc/{process.pid}/status").read_text().splitlines()
        kib = {line.split(":")[0]: int(line.split()[1]) for line in lines if line.startswith("Vm")}
        print(f"{when}: {kib['VmRSS'] / 1024:.0f} MiB resident, {kib['VmHWM'] / 1024:.0f} at most")

    async def page_times(when):
        for path in ("/", "/equipment", "/log"):
            taken = statistics.median([await seconds_of(phone.send("GET", path)) for _ in range(9)])
            print(f"{path} {when}: {1000 * taken:.0f} ms")

    await eventually(phone.is_open)
    await eventually(lambda: all_are(78), 90)
    memory("before a login")
    for _ in range(3):
        await phone.log_in()
    memory("after three logins")
    await page_times("in shed")
    for kind in ("csv", "xlsx"):
        export, waits = asyncio.create_task(seconds_of(phone.send("GET", f"/log.{kind}"))), []
        while not export.done():
            waits.append(await seconds_of(phone.is_open()))
            await asyncio.sleep(0.05)
        print(
            f"{kind}: {export.result():.1f} s, while other requests took at most {1000 * max(waits):.0f} ms"
        )
    memory("after both exports")
    await phone.post("/switch", off="")
    print(f"switch to every point put back: {await seconds_of(eventually(lambda: all_are(72))):.1f} s")
    await phone.post("/switch", on="")
    for number in range(POINTS):
        await phone.post("/equipment", strategy=f"Floor {number // 20}", off=f"high/Zone {number}")
    await eventually(lambda: all_are(72))
    await page_times("with 200 unticks")
    print(f"/load with 200 unticks: {1000 * await seconds_of(phone.page('/load')):.0f} ms")
    memory("at the end")


async def main(folder):
    modbus_port, panel_port = free_port(), free_port()
    registers = SimData(0, values=[72] * POINTS, datatype=DataType.REGISTERS)
    server = ModbusTcpServer(SimDevice(1, [registers]), address=("127.0.0.1", modbus_port))
    await server.serve_forever(background=True)

    async def all_are(value):
        return await server.async_getValues(1, 3, 0, POINTS) == [value] * POINTS

    (folder / "site.toml").write_text(site_text(modbus_port, panel_port))
    await fill_state(folder / "state")
    command = [GRIDSHED, "ven", "run", folder / "site.toml"]
    with Process(command, folder / "log", {"GRIDSHED_PANEL_PASSWORD": PASSWORD}) as process:
        try:
            async with aiohttp.ClientSession(cookie_jar=aiohttp.CookieJar(unsafe=True)) as session:
                await measure(Phone(f"http://127.0.0.1:{panel_port}", session), process, all_are)
        finally:
            process.kill()
    await server.shutdown()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        asyncio.run(main(Path(name)))
