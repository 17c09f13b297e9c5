"""What is on a BACnet network, for `gridshed ven discover`. It only reads."""

import asyncio
import math
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from bacpypes3.basetypes import EngineeringUnits

from gridshed.errors import GridshedError, os_reason
from gridshed_ven.adapters.bacnet import KINDS, Way
from gridshed_ven.adapters.bacnet_network import Station
from gridshed_ven.adapters.bacnet_search import Network
from gridshed_ven.adapters.bacnet_services import Object, RefusedError, Remote

_DEVICES_AT_ONCE = 16


@dataclass(frozen=True)
class FoundObject:
    address: str
    name: str
    value: float | bool | None
    units: str | None
    commandable: bool
    commanded_at: int | None  # the priority that is in force


@dataclass
class FoundDevice:
    instance: int
    station: Station
    name: str = ""
    vendor: str = ""
    model: str = ""
    fault: str | None = None
    objects: list[FoundObject] | None = None


async def survey(way: Way, instance: int | None, timeout_s: float) -> list[FoundDevice]:
    """The objects too, of a device that was asked for by its instance or its address."""
    try:
        with closing(await Network.open(way, timeout_s)) as network:
            devices = [FoundDevice(*each) for each in sorted(await network.who_is(instance))]
            in_full = instance is not None or bool(way.host and len(devices) == 1)
            turns = asyncio.Semaphore(_DEVICES_AT_ONCE)

            async def describe(device: FoundDevice) -> None:
                async with turns:
                    await _describe(device, network.remote(device.station), in_full)

            await asyncio.gather(*map(describe, devices))
            return devices
    except OSError as error:
        raise GridshedError(os_reason(error) or "looking up the host's name took too long") from None


async def _describe(device: FoundDevice, remote: Remote, in_full: bool) -> None:
    itself, labels = ("device", device.instance), ("object-name", "vendor-name", "model-name")
    try:
        found = await remote.read_each(itself, labels)
        device.name, device.vendor, device.model = (_text(found.get(label)) for label in labels)
        if in_full:
            listed = await remote.read_list(itself, "object-list")
            device.objects = []
            for each in listed:
                if isinstance(each, tuple) and str(each[0]) in KINDS:
                    device.objects.append(await _object(remote, (str(each[0]), int(each[1]))))
    except RefusedError as error:
        device.fault = f"it does not list its objects: {error}"
    except OSError as error:
        device.fault = f"it could not be read to the end: {os_reason(error)}"


async def _object(remote: Remote, target: Object) -> FoundObject:
    kind, instance = target
    names = ["object-name", "present-value"]
    names += ["units"] if kind.startswith("analog") else []
    names += [] if kind.endswith("input") else ["priority-array"]
    found = await remote.read_each(target, names)
    value, units = _number(found.get("present-value")), _number(found.get("units"))
    slots = found.get("priority-array", [])
    return FoundObject(
        address=f"{kind}:{instance}",
        name=_text(found.get("object-name")) or f"{kind}:{instance}",
        value=bool(value) if value is not None and kind.startswith("binary") else value,
        units=None if units is None else str(EngineeringUnits(abs(int(units)))),
        commandable=bool(slots),
        commanded_at=next((n for n, slot in enumerate(slots, 1) if slot is not None), None),
    )


def _number(values: list[Any] | None) -> float | None:
    match values:
        case [int(number)]:
            return int(number)
        case [float(number)] if math.isfinite(number):
            return float(f"{number:.7g}")  # all that a 32-bit real knows
    return None


def _text(values: list[Any] | None) -> str:
    """One printable line, that a site file takes as a name."""
    printable = "".join(each if each.isprintable() else " " for each in str(values[0] if values else ""))
    return " ".join(printable.split())[:200].strip()
