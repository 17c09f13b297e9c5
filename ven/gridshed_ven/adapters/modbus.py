"""Modbus TCP and RTU. pymodbus is slow to import, so it waits in `modbus_lines`."""

import math
import os
import re
from collections.abc import Hashable
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, StrictBool, model_validator

from gridshed.validation import Name, Whole
from gridshed_ven.adapters.interface import (
    Adapter,
    DeviceError,
    DeviceSettings,
    Point,
    Port,
    UnreachableError,
    plain_host,
)
from gridshed_ven.adapters.modbus_registers import (
    BIT_TABLES,
    WRITABLE_TABLES,
    from_words,
    locate,
    to_words,
    word_count,
)

if TYPE_CHECKING:
    from pymodbus.pdu import ModbusPDU

    from gridshed_ven.adapters.modbus_lines import Line

_READS = {
    "holding": "read_holding_registers",
    "input": "read_input_registers",
    "coil": "read_coils",
    "discrete": "read_discrete_inputs",
}
_EXCEPTIONS = {
    1: "illegal function",
    2: "illegal data address",
    3: "illegal data value",
    4: "device failure",
    6: "device busy",
}
_GATEWAY_EXCEPTIONS = {10: "gateway path unavailable", 11: "no response behind the gateway"}


class _IllegalFunctionError(DeviceError):
    pass


class ModbusSettings(DeviceSettings):
    """A Modbus unit: over TCP with `host`, or RTU with `serial_port`."""

    adapter: Literal["modbus"]
    host: Name | None = None
    port: Port = 502
    serial_port: Annotated[Name | None, Field(description="Such as /dev/ttyUSB0.")] = None
    baud: Annotated[Whole, Field(ge=300, le=921_600)] = 19_200
    parity: Literal["even", "odd", "none"] = "even"
    stop_bits: Annotated[Whole, Field(ge=1, le=2)] = 1
    unit: Annotated[Whole, Field(ge=0, le=255)] = 1
    write_multiple: Annotated[
        StrictBool, Field(description="Write even one register or coil with function 16 or 15.")
    ] = False

    @model_validator(mode="before")
    @classmethod
    def _a_bus_waits_less(cls, given: Any) -> Any:
        return {"timeout_s": 1.0} | given if isinstance(given, dict) and given.get("serial_port") else given

    @model_validator(mode="after")
    def _has_one_line(self) -> Self:
        if bool(self.host) == bool(self.serial_port):
            raise ValueError("give either host, for Modbus TCP, or serial_port, for Modbus RTU")
        for key in ("baud", "parity", "stop_bits") if self.host else ("port",):
            if getattr(self, key) != ModbusSettings.model_fields[key].default:
                raise ValueError(f"{key} goes with {'serial_port' if self.host else 'host'}")
        if self.serial_port and not re.fullmatch(r"/.+|COM[0-9]+", self.serial_port):
            raise ValueError("serial_port should be a full path, such as /dev/ttyUSB0")
        if self.serial_port and not 1 <= self.unit <= 247:
            raise ValueError("on a serial bus, unit is from 1 to 247; 0 would write to every unit")
        return self

    @property
    def endpoint(self) -> Hashable:
        return (self.adapter, self.host or self.serial_port, self.port, self.unit)

    @property
    def identity(self) -> Hashable:
        line = plain_host(self.host) if self.host else os.path.realpath(str(self.serial_port))
        return (self.adapter, line, self.port, self.unit)

    @property
    def where(self) -> str:
        return f"unit {self.unit} at {self.serial_port or f'{self.host}:{self.port}'}"

    def cells(self, point: Point, *, to_write: bool) -> set[Hashable]:
        table, first = locate(point)
        point.takes_only("type", "scale", "word_order", "byte_order", on="Modbus")
        if to_write and table not in WRITABLE_TABLES:
            raise ValueError(f"{point.address} is read-only; only holding registers and coils can be written")
        if table in BIT_TABLES:
            point.takes_only(on=f"{point.address} is a single bit, and")
        return {(table, first + n) for n in range(word_count(point))}

    def is_switch(self, point: Point) -> bool:
        return locate(point)[0] in BIT_TABLES

    def as_stored(self, point: Point, value: float) -> float:
        if self.is_switch(point) and value not in (0, 1):
            raise ValueError(f"a coil is true or false, not {value:g}")
        return from_words(point, to_words(point, value))

    def connect(self) -> Adapter:
        from gridshed_ven.adapters.modbus_lines import SerialLine, TcpLine, Wiring

        if self.host:
            return ModbusAdapter(self, TcpLine(self.host, self.port, self.timeout_s))
        wiring = Wiring(str(self.serial_port), self.baud, self.parity[0].upper(), self.stop_bits)
        return ModbusAdapter(self, SerialLine(wiring, self.timeout_s))


class ModbusAdapter(Adapter):
    def __init__(self, settings: ModbusSettings, line: "Line") -> None:
        self._settings = settings
        self._line = line

    async def read(self, point: Point) -> float:
        return (await self._read(point))[0]

    async def read_command(self, point: Point) -> float | None:
        value, words = await self._read(point)
        with suppress(ValueError):
            if to_words(point, value) == words:
                return value
        raise DeviceError(
            f"{point.address} of {self._settings.where} holds more digits than could be put back exactly, "
            "so it is not written"
        )

    async def write_command(self, point: Point, value: float | None) -> None:
        if value is None:
            raise DeviceError(f"{point.address} cannot be emptied")
        try:
            words = to_words(point, value)
        except ValueError as error:
            raise DeviceError(str(error)) from None
        function, content = (
            ("write_coil", [bool(value)]) if locate(point)[0] == "coil" else ("write_register", words)
        )
        if len(content) == 1 and not self._settings.write_multiple:
            with suppress(_IllegalFunctionError):
                await self._ask(point, function, value=content[0])
                return
        await self._ask(point, f"{function}s", values=content)

    def close(self) -> None:
        self._line.close()

    async def _read(self, point: Point) -> tuple[float, list[int]]:
        table, count = locate(point)[0], word_count(point)
        reply = await self._ask(point, _READS[table], count=count)
        words = [int(bit) for bit in reply.bits[:1]] if table in BIT_TABLES else reply.registers
        if len(words) != count or not math.isfinite(value := from_words(point, words)):
            raise DeviceError(f"{self._settings.where} gave no usable value for {point.address}")
        return value, list(words)

    async def _ask(self, point: Point, function: str, **arguments: object) -> "ModbusPDU":
        first, unit, where = locate(point)[1], self._settings.unit, self._settings.where
        try:
            reply = await self._line.ask(
                lambda client: getattr(client, function)(first, device_id=unit, **arguments)
            )
        except TimeoutError:
            raise UnreachableError(f"no answer from {where}") from None
        self.restarts = self._line.reopened
        if not reply.isError():
            return reply
        code = reply.exception_code
        if code in _GATEWAY_EXCEPTIONS:
            raise UnreachableError(f"no answer from {where}: {_GATEWAY_EXCEPTIONS[code]}")
        refusal = _IllegalFunctionError if code == 1 else DeviceError
        raise refusal(f"{where} refused {point.address}: {_EXCEPTIONS.get(code, f'exception {code}')}")
