import asyncio
import socket
import subprocess
from contextlib import closing

import pytest

from gridshed_ven.adapters.interface import DeviceError, Point, UnreachableError
from gridshed_ven.adapters.modbus import ModbusSettings

SETPOINT = Point(address="holding:0", scale=0.1)


def connect(port, **more):
    return closing(ModbusSettings(adapter="modbus", host="127.0.0.1", port=port, **more).connect())


@pytest.mark.parametrize(
    ("layout", "value", "words"),
    [
        ({"scale": 0.1}, 78.3, [783]),
        ({"type": "int16"}, -2, [0xFFFE]),
        ({"type": "uint32"}, 0x12345678, [0x1234, 0x5678]),
        ({"type": "int32", "word_order": "little"}, -2, [0xFFFE, 0xFFFF]),
        ({"type": "float32"}, 1.5, [0x3FC0, 0]),
        ({"type": "float64", "word_order": "little"}, 1.5, [0, 0, 0, 0x3FF8]),
    ],
)
async def test_values_are_laid_out_in_registers(plant, layout, value, words):
    point = Point(address="holding:4", **layout)
    with connect(plant.port) as adapter:
        await adapter.write_command(point, value)
        assert await plant.holding(3, len(words) + 2) == [0, *words, 0]
        assert await adapter.read(point) == pytest.approx(value)


async def test_the_four_tables_are_distinct(plant):
    with connect(plant.port) as adapter:
        await adapter.write_command(Point(address="coil:0"), 1)
        found = [
            await adapter.read(Point(address=f"{table}:0"))
            for table in ("holding", "input", "coil", "discrete")
        ]
    assert found == [720, 250, 1, 0]


async def test_mbpoll_reads_what_we_wrote(plant, tool):
    with connect(plant.port) as adapter:
        await adapter.write_command(Point(address="holding:2", type="float32"), 24.5)
    command = [tool("mbpoll"), *f"-1 -0 -B -t 4:float -r 2 -p {plant.port} 127.0.0.1".split()]
    assert "\t24.5\n" in await asyncio.to_thread(subprocess.check_output, command, text=True)


async def test_a_refusal_is_an_error_and_never_a_value(plant):
    with (
        connect(plant.port) as adapter,
        pytest.raises(DeviceError, match="holding:900: illegal data address"),
    ):
        await adapter.read(Point(address="holding:900"))


async def test_it_connects_again_after_the_device_has_been_away(plant):
    with connect(plant.port, timeout_s=0.5) as adapter:
        await adapter.read(SETPOINT)
        await plant.server.shutdown()
        with pytest.raises(UnreachableError):
            await adapter.read(SETPOINT)
        await plant.start()
        assert await adapter.read(SETPOINT) == 72


async def test_a_silent_device_times_out_and_a_cancelled_wait_stays_a_cancellation():
    with socket.create_server(("127.0.0.1", 0)) as silent:
        with connect(silent.getsockname()[1], timeout_s=0.1) as adapter, pytest.raises(UnreachableError):
            await adapter.read(SETPOINT)
        with connect(silent.getsockname()[1], timeout_s=60) as adapter, pytest.raises(TimeoutError):
            await asyncio.wait_for(adapter.read(SETPOINT), 0.2)


async def test_a_cancellation_is_never_lost_whenever_it_comes(plant):
    for turns in range(40):
        with connect(plant.port) as adapter:
            reading = asyncio.create_task(adapter.read(SETPOINT))
            for _ in range(turns):
                await asyncio.sleep(0)
            if reading.cancel():
                with pytest.raises(asyncio.CancelledError):
                    await reading
