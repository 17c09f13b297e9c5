"""Keeps a fault in an adapter's own code from being more than a fault of its device."""

import asyncio
import logging
import math
from collections.abc import Awaitable, Callable
from typing import TypeVar

from gridshed.errors import excerpt
from gridshed_ven.adapters.interface import Adapter, DeviceError, DeviceSettings, Point, UnreachableError

log = logging.getLogger(__name__)

# A call may have to wait its turn, so this is far beyond any device's time-out.
STUCK_AFTER_S = 300.0
_Result = TypeVar("_Result")


def connect(device: DeviceSettings) -> Adapter:
    """`device.connect()`, with nothing but `DeviceError` to come out of it."""
    try:
        return _Guarded(device.adapter, device.connect())
    except Exception as error:
        return Absent(_described(device.adapter, error))


def _described(name: str, error: Exception) -> str:
    return f"the adapter {name!r} failed with {type(error).__name__}: {excerpt(error, 200)}"


class Absent(Adapter):
    """Stands for an adapter that cannot be had."""

    def __init__(self, cause: str) -> None:
        self._cause = cause

    async def read(self, point: Point) -> float:
        raise UnreachableError(self._cause)

    async def read_command(self, point: Point) -> float | None:
        raise UnreachableError(self._cause)

    async def write_command(self, point: Point, value: float | None) -> None:
        raise UnreachableError(self._cause)

    def close(self) -> None:
        pass


class _Guarded(Adapter):
    def __init__(self, name: str, inner: Adapter) -> None:
        self._name, self._inner = name, inner
        self.restarts = inner.restarts

    async def read(self, point: Point) -> float:
        return self._number(point, await self._call(lambda: self._inner.read(point)))

    async def read_command(self, point: Point) -> float | None:
        command = await self._call(lambda: self._inner.read_command(point))
        return None if command is None else self._number(point, command)

    async def write_command(self, point: Point, value: float | None) -> None:
        await self._call(lambda: self._inner.write_command(point, value))

    async def overridden_by(self, point: Point) -> str | None:
        return await self._call(lambda: self._inner.overridden_by(point))

    async def doubt(self, point: Point) -> str | None:
        return await self._call(lambda: self._inner.doubt(point))

    def close(self) -> None:
        try:
            self._inner.close()
        except Exception as error:
            log.warning("%s", _described(self._name, error))

    def _number(self, point: Point, value: object) -> float:
        if not isinstance(value, int | float) or not math.isfinite(value):
            raise DeviceError(f"the adapter {self._name!r} gave {excerpt(value)} for {point.address}")
        return float(value)

    async def _call(self, call: Callable[[], Awaitable[_Result]]) -> _Result:
        try:
            async with asyncio.timeout(STUCK_AFTER_S):
                return await call()
        except DeviceError:
            raise
        except Exception as error:
            kind = UnreachableError if isinstance(error, OSError) else DeviceError
            raise kind(_described(self._name, error)) from error
        finally:
            self.restarts = self._inner.restarts
