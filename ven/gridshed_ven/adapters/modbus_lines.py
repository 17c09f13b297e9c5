"""The two ways to a Modbus unit, through pymodbus: a TCP connection of its own, or a turn on a bus."""

import asyncio
import errno
import os
import time
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from weakref import WeakValueDictionary

import serial  # type: ignore[import-untyped]
from pymodbus.client import AsyncModbusSerialClient, AsyncModbusTcpClient, ModbusBaseClient
from pymodbus.exceptions import ModbusException
from pymodbus.pdu import ModbusPDU

from gridshed.errors import os_reason
from gridshed_ven.adapters.interface import UnreachableError

Request = Callable[[ModbusBaseClient], Awaitable[ModbusPDU]]

# Dead units rest this many time-outs each between tries, so together they take under a quarter of a bus.
_REST = 4


class Line(ABC):
    reopened = 0

    @abstractmethod
    async def ask(self, request: Request) -> ModbusPDU:
        """Raises `TimeoutError` if there is no answer, and `UnreachableError` if it cannot be asked."""

    @abstractmethod
    def close(self) -> None: ...


def _keep_cancellation() -> None:
    """pymodbus turns a cancellation into an error, or loses one that comes with the reply."""
    if (task := asyncio.current_task()) and task.cancelling():
        raise asyncio.CancelledError from None


class TcpLine(Line):
    def __init__(self, host: str, port: int, timeout_s: float) -> None:
        self._where = f"{host}:{port}"
        self._client = AsyncModbusTcpClient(host, port=port, timeout=timeout_s, retries=0, reconnect_delay=0)
        self._turn = asyncio.Lock()
        self._was_open = False

    async def ask(self, request: Request) -> ModbusPDU:
        async with self._turn:
            try:
                if not self._client.connected:
                    await self._open()
                return await request(self._client)
            except (ModbusException, OSError):
                self._client.close()  # a late reply must not be taken for the next one
                raise TimeoutError from None
            finally:
                _keep_cancellation()

    async def _open(self) -> None:
        try:
            opened = await self._client.connect()
        except UnicodeError:  # a name that DNS cannot spell
            opened = False
        if not opened:
            raise UnreachableError(f"cannot connect to {self._where}")
        self.reopened += self._was_open
        self._was_open = True

    def close(self) -> None:
        self._client.close()


@dataclass(frozen=True)
class Wiring:
    path: str
    baudrate: int
    parity: str  # N, E or O
    stopbits: int

    @property
    def gap_s(self) -> float:
        """The silence that ends a frame: three and a half characters."""
        return max(3.5 * 11 / self.baudrate, 0.00175)


class _Bus:
    """One serial port. It carries one question at a time, first come first served."""

    def __init__(self) -> None:
        self.units: set[SerialLine] = set()
        self.turn = asyncio.Lock()
        self._client: AsyncModbusSerialClient | None = None
        self._wiring: Wiring | None = None
        self._quiet_at = 0.0

    async def ask(self, wiring: Wiring, timeout_s: float, request: Request) -> ModbusPDU:
        await asyncio.sleep(self._quiet_at - time.monotonic())
        try:
            client = await self._open(wiring)
            client.ctx.comm_params.timeout_connect = timeout_s  # pymodbus waits this long for replies too
            self._quiet_at = time.monotonic() + timeout_s  # if we are cancelled, the unit will still answer
            reply = await request(client)
            self._quiet_at = time.monotonic() + wiring.gap_s
            return reply
        except (ModbusException, OSError):
            raise TimeoutError from None
        finally:
            _keep_cancellation()

    async def _open(self, wiring: Wiring) -> AsyncModbusSerialClient:
        if self._client and self._client.connected and wiring == self._wiring:
            return self._client
        self.close()
        line = {"baudrate": wiring.baudrate, "parity": wiring.parity, "stopbits": wiring.stopbits}
        try:
            serial.Serial(wiring.path, exclusive=True, **line).close()  # pymodbus gives no cause
            self._client = AsyncModbusSerialClient(wiring.path, retries=0, reconnect_delay=0, **line)  # type: ignore[arg-type]
            if not await self._client.connect():
                raise OSError("it is not ready")
        except Exception as error:  # pyserial lets termios.error through
            raise UnreachableError(f"cannot open {wiring.path}: {_why_not_open(error)}") from None
        self._wiring = wiring
        return self._client

    def close(self) -> None:
        if self._client:
            self._client.close()
        self._client = None


def _why_not_open(error: Exception) -> str:
    if not isinstance(error, OSError):
        return "it does not take this baud, parity and stop_bits"
    if error.errno in (errno.EAGAIN, errno.EBUSY):
        return "another program has it open, perhaps a running VEN"
    return os_reason(error)


_buses: WeakValueDictionary[tuple[object, str], _Bus] = WeakValueDictionary()


class SerialLine(Line):
    def __init__(self, wiring: Wiring, timeout_s: float) -> None:
        self._wiring, self._timeout_s = wiring, timeout_s
        self._bus = _buses.setdefault((asyncio.get_running_loop(), os.path.realpath(wiring.path)), _Bus())
        self._bus.units.add(self)
        self._turn = asyncio.Lock()
        self._misses, self._missed_at = 0, 0.0

    async def ask(self, request: Request) -> ModbusPDU:
        async with self._turn:
            if self._is_resting():
                raise TimeoutError
            if self._misses:  # RTU does not number its replies, so let a late one pass first
                await asyncio.sleep(self._missed_at + self._timeout_s - time.monotonic())
            try:
                async with self._bus.turn:
                    reply = await self._bus.ask(self._wiring, self._timeout_s, request)
            except TimeoutError:
                self._misses, self._missed_at = self._misses + 1, time.monotonic()
                raise
            self.reopened += bool(self._misses)
            self._misses = 0
            return reply

    def _is_resting(self) -> bool:
        """One miss may be noise. With nobody else answering, there is nobody to make room for."""
        dead = sum(unit._misses > 1 for unit in self._bus.units)
        rested = time.monotonic() - self._missed_at >= _REST * dead * self._timeout_s
        return self._misses > 1 and dead < len(self._bus.units) and not rested

    def close(self) -> None:
        self._bus.units.discard(self)
        if not self._bus.units:
            self._bus.close()
