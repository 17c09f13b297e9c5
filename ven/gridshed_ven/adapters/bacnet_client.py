"""BACnet/IP, through bacpypes3: command at a priority, and hand back by relinquishing it."""

import asyncio
import math
import socket
from collections.abc import Awaitable, Callable
from typing import Any

from bacpypes3.apdu import AbortPDU, AbortReason, ErrorRejectAbortNack
from bacpypes3.basetypes import PriorityValue
from bacpypes3.errors import DecodingError, RejectException
from bacpypes3.local.device import DeviceObject
from bacpypes3.pdu import IPv4Address
from bacpypes3.primitivedata import Null, ObjectIdentifier

from gridshed.errors import os_reason
from gridshed_ven.adapters.bacnet import DEFAULT_PRIORITY, BacnetSettings, locate
from gridshed_ven.adapters.bacnet_stack import Stack
from gridshed_ven.adapters.interface import Adapter, DeviceError, Point, UnreachableError

_OUR_INSTANCE = 4_194_302  # never announced; the stack only needs to have one
_TRIES = 3


class BacnetAdapter(Adapter):
    def __init__(self, settings: BacnetSettings) -> None:
        self._settings = settings
        self._where = f"{settings.host}:{settings.port}"
        self._open: tuple[Stack, IPv4Address] | None = None
        self._turn = asyncio.Lock()

    async def read(self, point: Point) -> float:
        return self._number(point, await self._ask(point, lambda stack: stack.read_property, "present-value"))

    async def read_command(self, point: Point) -> float | None:
        """Fails for an object with no priority array, which would keep our value for good."""
        index = point.priority or DEFAULT_PRIORITY
        slot = await self._ask(point, lambda stack: stack.read_property, "priority-array", index)
        if not isinstance(slot, PriorityValue):
            return self._number(point, slot)
        return None if slot.null is not None else self._number(point, getattr(slot, slot._choice))

    async def write_command(self, point: Point, value: float | None) -> None:
        analog = locate(point)[0].startswith("analog")
        content = Null(()) if value is None else value / point.scale if analog else round(value)
        priority = point.priority or DEFAULT_PRIORITY
        await self._ask(point, lambda stack: stack.write_property, "present-value", content, None, priority)

    def close(self) -> None:
        if self._open:
            self._open[0].close()
        self._open = None

    def _number(self, point: Point, content: object) -> float:
        if not isinstance(content, int | float) or not math.isfinite(content):
            raise DeviceError(f"{self._where} gave no usable value for {point.address}")
        return float(content) * point.scale

    async def _ask(
        self, point: Point, service: Callable[[Stack], Callable[..., Awaitable[Any]]], *arguments: object
    ) -> Any:
        async with self._turn:
            try:
                self._open = self._open or await self._open_stack()
                stack, peer = self._open
                async with asyncio.timeout(self._settings.timeout_s + 1):
                    return await service(stack)(peer, ObjectIdentifier(locate(point)), *arguments)
            except ErrorRejectAbortNack as error:  # not an Exception, so it must stop here
                if not (
                    isinstance(error, AbortPDU) and error.apduAbortRejectReason == AbortReason.noResponse
                ):
                    raise self._refusal(point, str(error), arguments[0]) from None
                cause = "no answer"
            except (DecodingError, RejectException, ValueError, TypeError):
                raise DeviceError(f"{self._where} gave no usable value for {point.address}") from None
            except OSError as error:
                cause = os_reason(error) or "no answer"
            self.close()
            raise UnreachableError(f"cannot reach {self._where}: {cause}")

    def _refusal(self, point: Point, cause: str, asked_for: object) -> DeviceError:
        if asked_for == "priority-array" and "unknown-property" in cause:
            return DeviceError(
                f"{point.address} at {self._where} has no priority array, so it cannot be commanded"
            )
        return DeviceError(f"{self._where} refused {point.address}: {cause}")

    async def _open_stack(self) -> tuple[Stack, IPv4Address]:
        async with asyncio.timeout(self._settings.timeout_s):
            found = await asyncio.get_running_loop().getaddrinfo(
                self._settings.host, self._settings.port, family=socket.AF_INET, type=socket.SOCK_DGRAM
            )
        peer = found[0][4]
        # Connecting sends nothing. It tells which of our addresses faces the device: we listen on no other.
        with socket.socket(type=socket.SOCK_DGRAM) as probe:
            probe.connect(peer)
            sock = socket.socket(type=socket.SOCK_DGRAM)
            sock.bind((probe.getsockname()[0], 0))
        device = DeviceObject(
            objectIdentifier=("device", _OUR_INSTANCE),
            objectName="Gridshed VEN",
            apduTimeout=round(1000 * self._settings.timeout_s / _TRIES),
            numberOfApduRetries=_TRIES - 1,
        )
        return Stack(sock, device), IPv4Address(":".join(map(str, peer)))
