"""Modbus over TCP and RTU, with mbpoll as the witness."""

import asyncio
import itertools
import re
import struct
import subprocess
from contextlib import ExitStack, asynccontextmanager, closing
from dataclasses import replace

import pytest
import serial
from hypothesis import given
from hypothesis import strategies as st
from pymodbus.constants import ExcCodes
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from gridshed_ven.adapters import DeviceError, Point, UnreachableError, modbus_lines
from gridshed_ven.adapters.contract import check_adapter
from gridshed_ven.adapters.modbus import ModbusSettings
from gridshed_ven.adapters.modbus_registers import from_words, to_words
from tests.support.benches import SerialBus, modbus_bench
from tests.support.processes import free_port

FIRST = Point(address="holding:0")
# Each value, and its bytes from the most significant.
VALUES = {
    "uint16": (0xA1B2, "A1B2"),
    "int16": (-300, "FED4"),
    "uint32": (0xA1B2C3D4, "A1B2C3D4"),
    "int32": (-123456789, "F8A432EB"),
    "float32": (-1234.5625, "C49A5200"),
    "uint64": (0x0011223344556677, "0011223344556677"),
    "int64": (-0x0011223344556677, "FFEEDDCCBBAA9989"),
    "float64": (3.141592653589793, "400921FB54442D18"),
}


def connect(table):
    return closing(ModbusSettings(**table).connect())


@pytest.fixture
async def bus():
    async with SerialBus() as running:
        yield running


@asynccontextmanager
async def tcp_device(action=None):
    port, registers = free_port(), SimData(0, values=[0] * 128, datatype=DataType.REGISTERS)
    server = ModbusTcpServer(SimDevice(1, registers, action=action), address=("127.0.0.1", port))
    await server.serve_forever(background=True)
    yield {"adapter": "modbus", "host": "127.0.0.1", "port": port}
    await server.shutdown()


@pytest.fixture(params=["tcp", "rtu"])
async def witnessed(request, tool, bus):
    async with tcp_device() as table:
        line = f"-p {table['port']} 127.0.0.1"
        if request.param == "rtu":
            table, line = bus.table(), f"-m rtu -b 115200 -P none {bus.theirs}"

        async def mbpoll(options, *values):
            command = [tool("mbpoll"), *f"-1 -0 -o 5 {options} {line} --".split(), *map(str, values)]
            printed = await asyncio.to_thread(subprocess.check_output, command, text=True)
            return re.findall(r"^\[\d+\]:\s+(\S+)", printed, re.MULTILINE)

        with connect(table) as adapter:
            yield adapter, mbpoll


async def test_mbpoll_agrees_on_every_type_in_every_order(witnessed):
    adapter, mbpoll = witnessed
    points, words = {}, []
    for kind, word_order, byte_order in itertools.product(VALUES, *[("big", "little")] * 2):
        point = Point(
            address=f"holding:{len(words)}", type=kind, word_order=word_order, byte_order=byte_order
        )
        points[point], digits = VALUES[kind]
        own = [each if byte_order == "big" else each[2:] + each[:2] for each in re.findall("....", digits)]
        words += [f"0x{each}" for each in (own if word_order == "big" else reversed(own))]
    await mbpoll("-t 4:hex -r 0", *words)
    assert {point: await adapter.read_command(point) for point in points} == points
    await mbpoll("-t 4 -r 0", *[0] * len(words))
    for point, value in points.items():
        await adapter.write_command(point, value)
    assert await mbpoll(f"-t 4:hex -r 0 -c {len(words)}") == words


async def test_mbpoll_decodes_our_numbers_and_coils_for_itself(witnessed):
    adapter, mbpoll = witnessed
    for kind, theirs, value in [("int32", "int", -123456), ("float32", "float", 24.5)]:
        for order, flag in [("big", "-B"), ("little", "")]:
            await adapter.write_command(Point(address="holding:0", type=kind, word_order=order), value)
            assert await mbpoll(f"-t 4:{theirs} -r 0 {flag}") == [str(value)]
    for state in (1, 0):
        await adapter.write_command(Point(address="coil:3"), state)
        assert await mbpoll("-t 0 -r 3") == [str(state)]


async def test_tcp_keeps_the_contract(plant):
    await check_adapter(modbus_bench(plant))


async def test_rtu_keeps_the_contract(bus, plant):
    async def look():
        return (await bus.server.async_getValues(1, 3, 0, 1))[0] / 10

    @asynccontextmanager
    async def unplugged():
        bus.dead.add(1)
        yield
        bus.dead.clear()

    await check_adapter(
        replace(modbus_bench(plant), device=bus.table(timeout_s=0.4), look=look, unplugged=unplugged)
    )


async def test_units_take_turns_and_a_dead_one_gives_up_its_own(bus, monkeypatch):
    with ExitStack() as stack:
        one, two, three = (stack.enter_context(connect(bus.table(unit=n, timeout_s=0.3))) for n in (1, 2, 3))
        assert await asyncio.gather(*(each.read(FIRST) for each in [one, two, three] * 3)) == [1, 2, 3] * 3
        monkeypatch.setattr(modbus_lines, "_REST", 1000)
        bus.dead, bus.asked = {2}, []
        for _ in range(10):
            with pytest.raises(UnreachableError, match="no answer from unit 2 at /dev/"):
                await two.read(FIRST)
            assert await one.read(FIRST) == 1
        assert bus.asked.count(2) == 2
        monkeypatch.setattr(modbus_lines, "_REST", 0)
        bus.dead.clear()
        assert (await two.read(FIRST), two.restarts, one.restarts) == (2, 1, 0)


async def test_a_serial_port_that_will_not_open_says_why(bus, tmp_path):
    with (
        connect(bus.table(serial_port=str(tmp_path / "tty"))) as adapter,
        pytest.raises(UnreachableError, match="no such file"),
    ):
        await adapter.read(FIRST)
    with (
        serial.Serial(bus.ours, exclusive=True),
        connect(bus.table()) as adapter,
        pytest.raises(UnreachableError, match="another program has it open"),
    ):
        await adapter.read(FIRST)


async def test_a_connection_that_is_opened_again_counts_as_a_restart(plant):
    bench = modbus_bench(plant)
    with connect(bench.device) as adapter:
        assert (await adapter.read(FIRST), await adapter.read(FIRST), adapter.restarts) == (720, 720, 0)
        async with bench.unplugged():
            with pytest.raises(UnreachableError):
                await adapter.read(FIRST)
        assert (await adapter.read(FIRST), adapter.restarts) == (720, 1)


@pytest.mark.parametrize(("keys", "functions"), [({}, [6, 16]), ({"write_multiple": True}, [16])])
async def test_a_device_without_function_6_is_written_with_16(keys, functions):
    seen = []

    async def action(function, *_):
        seen.append(function)
        return ExcCodes.ILLEGAL_FUNCTION if function == 6 else None

    async with tcp_device(action) as table:
        with connect(table | keys) as adapter:
            await adapter.write_command(FIRST, 7)
            assert (await adapter.read(FIRST), seen) == (7, [*functions, 3])


async def test_a_unit_that_is_dead_behind_a_gateway_is_unreachable():
    async def action(*_):
        return ExcCodes.GATEWAY_NO_RESPONSE

    async with tcp_device(action) as table:
        with connect(table) as adapter, pytest.raises(UnreachableError, match="behind the gateway"):
            await adapter.read(FIRST)


@pytest.mark.parametrize(
    ("kind", "words"),
    [
        ("uint64", [0x20, 0, 0, 1]),
        ("uint64", [0xFFFF] * 4),
        ("float32", [0x7FC0, 1]),
        ("float32", [0x7F80, 0]),
    ],
)
async def test_what_could_not_be_put_back_exactly_is_refused(plant, kind, words):
    await plant.server.async_setValues(1, 16, 0, words)
    with (
        connect(modbus_bench(plant).device) as adapter,
        pytest.raises(DeviceError, match=r"exactly|no usable"),
    ):
        await adapter.read_command(Point(address="holding:0", type=kind, scale=0.1))


@given(
    content=st.one_of(
        st.tuples(st.just(("float32", ">f")), st.floats(width=32, allow_nan=False, allow_infinity=False)),
        st.tuples(st.just(("int64", ">q")), st.integers(-(10**13), 10**13)),
        st.tuples(st.just(("float64", ">d")), st.integers(-(10**9), 10**9).map(lambda n: n / 1000)),
    ),
    scale=st.sampled_from([1, 0.1, 0.001, 1.8, 10]),
)
def test_ordinary_values_go_back_bit_for_bit(content, scale):
    (kind, layout), raw = content
    point = Point(address="holding:0", type=kind, scale=scale)
    words = [word for (word,) in struct.iter_unpack(">H", struct.pack(layout, raw))]
    assert to_words(point, from_words(point, words)) == words
