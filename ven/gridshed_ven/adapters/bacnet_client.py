"""BACnet/IP: command at a priority, and hand back by relinquishing it."""

import asyncio
import math
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import Any

from bacpypes3.primitivedata import Enumerated, Null, Real, Unsigned

from gridshed.errors import os_reason
from gridshed_ven.adapters.bacnet import DEFAULT_PRIORITY, BacnetSettings, locate
from gridshed_ven.adapters.bacnet_network import Station
from gridshed_ven.adapters.bacnet_search import Network
from gridshed_ven.adapters.bacnet_services import Object, RefusedError, Remote
from gridshed_ven.adapters.interface import Adapter, DeviceError, Point, UnreachableError

SEARCH_EVERY_S = 30.0  # so that a dead device does not fill the network with broadcasts
_MINIMUM_ON_OFF = 6  # the priority at which a binary object keeps its own state for a while


class BacnetAdapter(Adapter):
    def __init__(self, settings: BacnetSettings) -> None:
        self._settings = settings
        self._network: Network | None = None
        self._remote: Remote | None = None
        self._last_seen: Station | None = None
        self._missed_at = -math.inf
        self._commandable: set[Object] = set()
        self._turn = asyncio.Lock()

    async def read(self, point: Point) -> float:
        async with self._reaching(point) as device:
            return self._number(point, await device.read(locate(point), "present-value"))

    async def read_command(self, point: Point) -> float | None:
        """Fails for an object with no priority array, which would keep our value for good."""
        async with self._reaching(point) as device:
            try:
                slot = await device.read(locate(point), "priority-array", point.priority or DEFAULT_PRIORITY)
            except RefusedError as error:
                self._commandable.discard(locate(point))
                if str(error) != "unknown-property":
                    raise
                raise DeviceError(
                    f"{point.address} at {self._settings.where} has no priority array, "
                    "so it cannot be commanded"
                ) from None
            self._commandable.add(locate(point))
            return None if slot == [None] else self._number(point, slot)

    async def write_command(self, point: Point, value: float | None) -> None:
        if locate(point) not in self._commandable:
            await self.read_command(point)
        if value is None:
            content = Null(())
        elif self._settings.is_analog(point):
            content = Real(value / point.scale)
        else:
            content = (Enumerated if self._settings.is_switch(point) else Unsigned)(round(value))
        async with self._reaching(point) as device:
            await device.command(locate(point), content, point.priority or DEFAULT_PRIORITY)

    async def overridden_by(self, point: Point) -> str | None:
        async with self._reaching(point) as device:
            found = await device.read_each(locate(point), ("status-flags", "priority-array"))
        match found.get("status-flags"):
            case [[_, _, _, 1, *_]]:
                return "being out of service"
            case [[_, _, 1, *_]]:
                return "a switch on the device"
        slots, ours = dict(enumerate(found.get("priority-array", ()), 1)), point.priority or DEFAULT_PRIORITY
        if self._settings.is_switch(point) and slots.get(ours) in (None, slots.get(_MINIMUM_ON_OFF)):
            slots.pop(_MINIMUM_ON_OFF, None)
        return next((f"priority {n}" for n in range(1, ours) if slots.get(n) is not None), None)

    async def doubt(self, point: Point) -> str | None:
        """Such an object goes on giving its last value."""
        async with self._reaching(point) as device:
            found = await device.read_each(locate(point), ("status-flags",))
        match found.get("status-flags"):
            case [[_, _, _, 1, *_]]:
                return f"{point.address} is out of service"
            case [[_, 1, *_]]:
                return f"{point.address} is flagged as faulty"
        return None

    def close(self) -> None:
        if self._network:
            self._network.close()
        self._network = self._remote = None

    def _number(self, point: Point, values: list[Any]) -> float:
        if len(values) != 1 or not isinstance(values[0], int | float) or not math.isfinite(values[0]):
            raise DeviceError(f"{self._settings.where} gave no usable value for {point.address}")
        return float(values[0]) * point.scale

    @asynccontextmanager
    async def _reaching(self, point: Point) -> AsyncIterator[Remote]:
        async with self._turn:
            try:
                self._remote = self._remote or await self._find()
                yield self._remote
            except RefusedError as error:
                raise DeviceError(f"{self._settings.where} refused {point.address}: {error}") from None
            except OSError as error:
                self.restarts += bool(self._remote)
                self._commandable.clear()
                self._remote = None  # its address may have changed, or ours
                cause = os_reason(error) or "no answer"
                raise UnreachableError(f"cannot reach {self._settings.where}: {cause}") from None

    async def _find(self) -> Remote:
        settings = self._settings
        network = await Network.open(settings, settings.timeout_s)
        self.close()  # only now, so that the socket stays, and with it our one entry in a BBMD's table
        self._network = network
        network.stay_registered()
        if settings.instance is not None:
            self._last_seen = await self._search(network, settings.instance)
            return network.remote(self._last_seen)
        return network.remote(Station(str(network.host), settings.port, *settings.route))

    async def _search(self, network: Network, instance: int) -> Station:
        known = Station(network.host, self._settings.port) if network.host else None
        if station := self._last_seen or known:
            with suppress(TimeoutError):
                if await network.instance_at(station, instance) is not None:
                    return station
        if time.monotonic() - self._missed_at >= SEARCH_EVERY_S:
            if found := await network.who_is(instance):
                return min(found)[1]
            self._missed_at = time.monotonic()
        raise OSError("no device answers to that instance")
