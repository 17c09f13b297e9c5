"""Reads the meter, or one source of the outdoor temperature, once. Every read ends within a time-out."""

import asyncio
import math
import os
import stat
import time
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from datetime import timedelta
from http import HTTPStatus

import aiohttp

from gridshed.clock import Clock
from gridshed.errors import GridshedError, os_reason
from gridshed.openadr.http.causes import connection_failure
from gridshed.openadr.http.pacing import retry_after_s
from gridshed_ven.adapters.interface import Adapter
from gridshed_ven.adapters.registry import Device
from gridshed_ven.metering.temperature_text import check_age, fahrenheit, temperature_in
from gridshed_ven.site import Site
from gridshed_ven.site.sensors import (
    Meter,
    TemperatureFile,
    TemperatureSource,
    TemperatureUrl,
    Thermometer,
    thermometers,
)

MAX_BYTES = 2**20
_BEYOND_ANY_SITE_KW = 1e7
_TOO_LARGE = "it is larger than 1 MiB"

Connect = Callable[[Device], Adapter]


async def read_meter(site: Site, meter: Meter, connect: Connect) -> float:
    """In kW, or for a counter in kWh."""
    value = await connect(site.devices[meter.device]).read(meter.location)
    if not math.isfinite(value * meter.to_kilo) or (not meter.is_counter and _is_a_marker(meter, value)):
        raise GridshedError("it says that it has no value")
    if meter.max_kw and not meter.is_counter and abs(value * meter.to_kilo) > meter.max_kw:
        raise GridshedError(f"it reads more than max_kw, {meter.max_kw:g}")
    if not meter.is_counter and abs(value * meter.to_kilo) > _BEYOND_ANY_SITE_KW:
        raise GridshedError("it reads more than 10 GW; check its type, word order, scale and unit")
    return value * meter.to_kilo


def _is_a_marker(meter: Meter, value: float) -> bool:
    """Meters put the very end of a register's range where they have nothing to tell."""
    if not (bits := meter.register_bits):
        return False
    ends = (2 ** (bits - 1) - 1, -(2 ** (bits - 1))) if meter.is_signed else (2**bits - 1,)
    return any(math.isclose(value, end * meter.scale, rel_tol=1e-12) for end in ends)


class TemperatureReader:
    def __init__(
        self, key: str, source: TemperatureSource, site: Site, connect: Connect, clock: Clock
    ) -> None:
        self.label = f"{key} ({_whereabouts(source)})"
        self.rest_s = 0.0  # before the next read, if the source calls for that
        self._source = source
        self._site, self._connect, self._clock = site, connect, clock
        self._reading: asyncio.Task[float] | None = None

    async def read(self) -> float:
        """In °F."""
        source = self._source
        if isinstance(source, Thermometer):
            adapter = self._connect(self._site.devices[source.device])
            return fahrenheit(await adapter.read(source.location), source.unit)
        try:
            async with asyncio.timeout(source.timeout_s):
                if isinstance(source, TemperatureFile):
                    return await self._read_file(source)
                data = await self._download(source)
        except TimeoutError:
            raise GridshedError(f"no answer within {source.timeout_s:g} s") from None
        return await asyncio.to_thread(temperature_in, data, source, self._clock.now(), self._site.zone)

    async def _read_file(self, source: TemperatureFile) -> float:
        now, zone = self._clock.now(), self._site.zone
        # A read of a hung network drive cannot be stopped, so it is joined rather than repeated.
        if not self._reading or self._reading.done():
            self._reading = asyncio.create_task(
                asyncio.to_thread(lambda: temperature_in(_content(source), source, now, zone))
            )
        return await asyncio.shield(self._reading)

    async def _download(self, source: TemperatureUrl) -> bytes:
        self.rest_s, body = source.every_s, bytearray()
        try:
            async with (
                aiohttp.ClientSession(headers={"User-Agent": "gridshed"}) as session,
                session.get(source.url, allow_redirects=False) as response,
            ):
                asked_s = retry_after_s(response.headers.get("Retry-After", ""), self._clock.now())
                self.rest_s = max(self.rest_s, asked_s or 0)
                if response.status != HTTPStatus.OK:
                    hint = "; give the URL that it redirects to" if 300 <= response.status < 400 else ""
                    raise GridshedError(f"the server answered {response.status}{hint}")
                async for chunk in response.content.iter_chunked(2**16):
                    body += chunk
                    if len(body) > MAX_BYTES:
                        raise GridshedError(_TOO_LARGE)
        except (aiohttp.ClientError, OSError, ValueError) as error:
            secure = source.url.lower().startswith("https")
            raise GridshedError(connection_failure(error, secure=secure, has_certificate=False)) from None
        return bytes(body)


def _whereabouts(source: TemperatureSource) -> str:
    if isinstance(source, Thermometer):
        return f"{source.device} {source.address}"
    return source.file.name if isinstance(source, TemperatureFile) else source.host


def _content(source: TemperatureFile) -> bytes:
    try:
        if not stat.S_ISREG(source.file.stat().st_mode):
            raise GridshedError("it is not an ordinary file")
        with source.file.open("rb") as file:
            data, changed = file.read(MAX_BYTES + 1), os.fstat(file.fileno()).st_mtime
    except OSError as error:
        raise GridshedError(os_reason(error)) from None
    if len(data) > MAX_BYTES:
        raise GridshedError(_TOO_LARGE)
    # Files are stamped by the system's clock. The kernel's own, which hold a live value, have no true stamp.
    if not source.time_path and not source.file.is_relative_to("/sys"):
        check_age(timedelta(seconds=time.time() - changed), source)
    return data


def temperature_readers(site: Site, connect: Connect, clock: Clock) -> list[TemperatureReader]:
    sources = thermometers(site.outdoor_temperature)
    return [TemperatureReader(key, source, site, connect, clock) for key, source in sources.items()]


@dataclass(frozen=True)
class Found:
    label: str
    text: str | None = None
    fault: str | None = None


async def read_each(site: Site, connect: Connect, clock: Clock) -> list[Found]:
    """The meter and every source of temperature, side by side."""

    async def found(label: str, reading: Awaitable[float], unit: str) -> Found:
        try:
            return Found(label, f"{round(await reading, 2):,.12g} {unit}")
        except GridshedError as error:
            return Found(label, fault=str(error))

    reads = [found(each.label, each.read(), "°F") for each in temperature_readers(site, connect, clock)]
    if meter := site.meter:
        reads.insert(0, found("meter", read_meter(site, meter, connect), "kWh" if meter.is_counter else "kW"))
    return await asyncio.gather(*reads)
