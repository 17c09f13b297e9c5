"""Serves the plant and the meter over Modbus TCP."""

from collections.abc import Callable, Sequence
from functools import partial

from pymodbus.constants import ExcCodes
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from gridshed.errors import GridshedError
from gridshed_ven.adapters.modbus_registers import from_words, locate, to_words, word_count
from gridshed_ven.simulator.building import Building
from gridshed_ven.simulator.points import MODBUS_UNITS, Wire

_TABLE_OF_FUNCTION = {1: "coil", 5: "coil", 15: "coil", 2: "discrete", 4: "input"}
_WORDS = 16


async def serve_modbus(host: str, port: int, present: Callable[[], Building]) -> ModbusTcpServer:
    """`present` brings the building up to the clock."""
    devices = [
        SimDevice(unit, _four_tables(), action=partial(_access, present, wires))
        for unit, wires in MODBUS_UNITS.items()
    ]
    server = ModbusTcpServer(devices, address=(host, port))
    if not await server.listen():
        raise GridshedError(f"cannot listen on {host}:{port}; choose another port with --modbus-port")
    return server


def _four_tables() -> tuple[list[SimData], list[SimData], list[SimData], list[SimData]]:
    coils, discrete = ([SimData(0, values=[False] * 16, datatype=DataType.BITS)] for _ in range(2))
    holding, inputs = ([SimData(0, values=[0] * _WORDS, datatype=DataType.REGISTERS)] for _ in range(2))
    return coils, discrete, holding, inputs


async def _access(
    present: Callable[[], Building],
    wires: Sequence[Wire],
    function: int,
    _table_start: int,
    address: int,
    _count: int,
    registers: list[int],
    written: list[int] | list[bool] | None,
) -> ExcCodes | None:
    """pymodbus calls this before it serves a request. The building, not its tables, holds the truth."""
    building, table = present(), _TABLE_OF_FUNCTION.get(function, "holding")
    for wire in wires:
        wire_table, first = locate(wire.point)
        if wire_table != table:
            continue
        words = to_words(wire.point, wire.get(building))
        for offset, word in enumerate(written or (), address - first):
            if 0 <= offset < word_count(wire.point):
                words[offset] = int(word)
                wire.set(building, from_words(wire.point, words))
        if table == "coil":
            registers[0] = registers[0] & ~(1 << first) | words[0] << first
        else:
            registers[first : first + len(words)] = words
    return None
