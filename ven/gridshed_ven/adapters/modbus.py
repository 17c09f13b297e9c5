"""Modbus TCP, through pymodbus."""

import asyncio
import math
import re
import struct
from collections.abc import Awaitable, Callable, Hashable, Sequence
from typing import Annotated, Literal

from pydantic import Field
from pymodbus.client import AsyncModbusTcpClient
from pymodbus.exceptions import ModbusException
from pymodbus.pdu import ModbusPDU

from gridshed.errors import excerpt
from gridshed.validation import Whole
from gridshed_ven.adapters.interface import (
    Adapter,
    DeviceError,
    DeviceSettings,
    Point,
    Port,
    UnreachableError,
)

_BIT_TABLES, _WRITABLE_TABLES = ("coil", "discrete"), ("coil", "holding")
_FORMATS = {
    "uint16": "H",
    "int16": "h",
    "uint32": "I",
    "int32": "i",
    "float32": "f",
    "uint64": "Q",
    "int64": "q",
    "float64": "d",
}
_EXCEPTIONS = {
    1: "illegal function",
    2: "illegal data address",
    3: "illegal data value",
    4: "device failure",
    6: "device busy",
    10: "gateway path unavailable",
    11: "no response behind the gateway",
}


def locate(point: Point) -> tuple[str, int]:
    match = re.fullmatch(r"(holding|input|coil|discrete):([0-9]{1,5})", point.address)
    if not match or int(match[2]) + word_count(point) > 65536:
        raise ValueError(
            f"{excerpt(point.address)} is not a Modbus address; "
            "write holding:N, input:N, coil:N or discrete:N, counting from 0"
        )
    return match[1], int(match[2])


def _format(point: Point) -> str:
    return ">" + _FORMATS[point.type or "uint16"]


def word_count(point: Point) -> int:
    return struct.calcsize(_format(point)) // 2


def to_words(point: Point, value: float) -> list[int]:
    raw, kind = value / point.scale, point.type or "uint16"
    try:
        packed = struct.pack(_format(point), raw if kind.startswith("float") else round(raw))
    except (struct.error, OverflowError):
        raise ValueError(f"{value:g} does not fit a {kind} at scale {point.scale:g}") from None
    words = list(struct.unpack(f">{word_count(point)}H", packed))
    return words[::-1] if point.word_order == "little" else words


def from_words(point: Point, words: Sequence[int]) -> float:
    ordered = words[::-1] if point.word_order == "little" else words
    return float(struct.unpack(_format(point), struct.pack(f">{len(words)}H", *ordered))[0]) * point.scale


class ModbusSettings(DeviceSettings):
    adapter: Literal["modbus"]
    port: Port = 502
    unit: Annotated[Whole, Field(ge=0, le=255)] = 1

    @property
    def endpoint(self) -> Hashable:
        return (self.adapter, self.host, self.port, self.unit)

    def cells(self, point: Point, *, to_write: bool) -> set[Hashable]:
        table, first = locate(point)
        if point.priority:
            raise ValueError("Modbus has no priority")
        if to_write and table not in _WRITABLE_TABLES:
            raise ValueError(f"{point.address} is read-only; only holding registers and coils can be written")
        if table in _BIT_TABLES and (point.type or point.word_order or point.scale != 1):
            raise ValueError(f"{point.address} is a single bit, and has no type, scale or word_order")
        return {(table, first + n) for n in range(word_count(point))}

    def is_switch(self, point: Point) -> bool:
        return locate(point)[0] in _BIT_TABLES

    def as_stored(self, point: Point, value: float) -> float:
        if self.is_switch(point) and value not in (0, 1):
            raise ValueError(f"a coil is true or false, not {value:g}")
        return from_words(point, to_words(point, value))

    def connect(self) -> Adapter:
        return ModbusAdapter(self)


class ModbusAdapter(Adapter):
    def __init__(self, settings: ModbusSettings) -> None:
        self._settings = settings
        self._where = f"{settings.host}:{settings.port}"
        self._client = AsyncModbusTcpClient(
            settings.host, port=settings.port, timeout=settings.timeout_s, retries=0, reconnect_delay=0
        )
        self._turn = asyncio.Lock()

    async def read(self, point: Point) -> float:
        table, first = locate(point)
        count = word_count(point)
        function = {
            "holding": self._client.read_holding_registers,
            "input": self._client.read_input_registers,
            "coil": self._client.read_coils,
            "discrete": self._client.read_discrete_inputs,
        }[table]
        reply = await self._ask(point, lambda: function(first, count=count, device_id=self._settings.unit))
        words = [int(bit) for bit in reply.bits[:1]] if table in _BIT_TABLES else reply.registers
        if len(words) != count or not math.isfinite(value := from_words(point, words)):
            raise DeviceError(f"{self._where} gave no usable value for {point.address}")
        return value

    async def read_command(self, point: Point) -> float | None:
        return await self.read(point)

    async def write_command(self, point: Point, value: float | None) -> None:
        if value is None:
            raise DeviceError(f"{point.address} cannot be emptied")
        table, first = locate(point)
        words, unit = to_words(point, value), self._settings.unit
        if table == "coil":
            await self._ask(point, lambda: self._client.write_coil(first, bool(value), device_id=unit))
        elif len(words) == 1:
            await self._ask(point, lambda: self._client.write_register(first, words[0], device_id=unit))
        else:
            await self._ask(point, lambda: self._client.write_registers(first, words, device_id=unit))

    def close(self) -> None:
        self._client.close()

    async def _ask(self, point: Point, request: Callable[[], Awaitable[ModbusPDU]]) -> ModbusPDU:
        async with self._turn:
            try:
                if not self._client.connected and not await self._client.connect():
                    raise UnreachableError(f"cannot connect to {self._where}")
                reply = await request()
            except (ModbusException, OSError):
                self._client.close()  # a late reply must not be taken for the next one
                raise UnreachableError(
                    f"no answer from unit {self._settings.unit} at {self._where}"
                ) from None
            finally:
                # pymodbus turns a cancellation into an error, or loses one that comes with the reply.
                if (task := asyncio.current_task()) and task.cancelling():
                    raise asyncio.CancelledError from None
        if reply.isError():
            cause = _EXCEPTIONS.get(reply.exception_code, f"exception {reply.exception_code}")
            raise DeviceError(f"{self._where} refused {point.address}: {cause}")
        return reply
