"""`gridshed ven discover`: BACnet devices and their objects, printed as parts of a site file."""

import json
import re
from collections.abc import Iterator
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from gridshed.cli.options import AsJson, print_json
from gridshed.errors import GridshedError

if TYPE_CHECKING:
    from gridshed_ven.adapters.bacnet import Way
    from gridshed_ven.adapters.bacnet_survey import FoundDevice, FoundObject

app = typer.Typer()

_REGISTERED_FOR_S = 90  # longer than any search


@app.command()
def discover(
    address: Annotated[
        str | None, typer.Argument(metavar="[HOST[:PORT]]", help="Ask one device, or one router.")
    ] = None,
    interface: Annotated[
        str | None, typer.Option(help="Broadcast on this interface, such as eth0 or 10.0.0.9/24.")
    ] = None,
    bbmd: Annotated[str | None, typer.Option(help="Broadcast through the BBMD at HOST[:PORT].")] = None,
    device: Annotated[
        int | None, typer.Option(min=0, max=4_194_302, help="List the objects of this device instance.")
    ] = None,
    port: Annotated[int, typer.Option(min=1, max=65535, help="The devices' UDP port.")] = 47808,
    local_address: Annotated[str | None, typer.Option(help="Our address to send from.")] = None,
    local_port: Annotated[
        int | None, typer.Option(min=1, max=65535, help="47808 for devices that answer to no other.")
    ] = None,
    timeout: Annotated[float, typer.Option(min=0.1, max=60, help="Seconds to wait for answers.")] = 3,
    as_json: AsJson = False,
) -> None:
    """Find BACnet devices and their points. It writes to none, and broadcasts only if told where."""
    if not (address or interface or bbmd):
        raise GridshedError("say where to look: a device's address, --interface NAME or --bbmd ADDRESS")
    if address and address.endswith(".toml"):
        raise GridshedError("discover takes a device's address; to try a site file, use `gridshed ven check`")
    if bbmd and (address or interface):
        raise GridshedError("--bbmd goes with neither an address nor --interface")
    if not timeout > 0:
        raise GridshedError("--timeout should be a number of seconds")
    import asyncio

    from gridshed_ven.adapters.bacnet_survey import survey

    way = _way(
        address, port, interface=interface, bbmd=bbmd, local_address=local_address, local_port=local_port
    )
    devices = asyncio.run(survey(way, device, timeout))
    if as_json:
        print_json({"devices": [_as_json(each, way) for each in devices]})
    elif devices:
        print(*_as_toml(devices, way), sep="\n")
    else:
        advice = "" if local_port else "; some answer only with --local-port 47808"
        raise GridshedError(f"no BACnet device answered within {timeout:g} s{advice}")


def _way(address: str | None, port: int, **keys: object) -> "Way":
    from pydantic import ValidationError

    from gridshed.validation import explain
    from gridshed_ven.adapters.bacnet import Way
    from gridshed_ven.adapters.bacnet_network import split_port

    try:
        host, port = split_port(address, port) if address else (None, port)
        return Way.model_validate({"host": host, "port": port, "bbmd_ttl_s": _REGISTERED_FOR_S, **keys})
    except ValidationError as error:
        raise GridshedError("--" + explain(error, 1).replace("_", "-", 1)) from None
    except ValueError as error:
        raise GridshedError(str(error)) from None


def _table(device: "FoundDevice", way: "Way") -> dict[str, object]:
    """By address, so that the VEN has no need to broadcast."""
    from gridshed_ven.adapters.bacnet_network import spelt_mac

    station = device.station
    route = {"network": station.network, "mac": spelt_mac(station.mac)} if station.network else {}
    ours = way.model_dump(include={"local_address", "local_port"}, exclude_none=True)
    return {"adapter": "bacnet", "host": station.host, "port": station.port, **route, **ours}


def _as_json(device: "FoundDevice", way: "Way") -> dict[str, object]:
    facts = {key: value for key, value in asdict(device).items() if key != "station"}
    return facts | {"settings": _table(device, way)}


def _keys(table: dict[str, object]) -> Iterator[str]:
    return (f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in table.items())


def _as_toml(devices: list["FoundDevice"], way: "Way") -> Iterator[str]:
    taken: set[str] = set()
    for device in devices:
        key = re.sub("[^a-z0-9]+", "-", device.name.lower()).strip("-")[:60] or f"device-{device.instance}"
        key = f"{key}-{device.instance}-{len(taken) + 1}" if key in taken else key
        taken.add(key)
        about = ", ".join(filter(None, (device.name, device.vendor, device.model)))
        yield f"# Device {device.instance}" + (f": {about}" if about else "")
        yield from [f"# Fault: {device.fault}"] if device.fault else []
        yield from (f"[devices.{key}]", *_keys(_table(device, way)), "")
        yield from _points(key, device.objects or [])
    if all(device.objects is None and not device.fault for device in devices):
        yield "# For a device's points, add --device and its number."


def _points(device: str, objects: list["FoundObject"]) -> Iterator[str]:
    for each in objects:
        if each.commandable:
            held = f", commanded at priority {each.commanded_at}" if each.commanded_at else ""
            yield f"[[strategies.points]]  # now {_reading(each)}{held}"
            yield from _keys({"name": each.name, "device": device, "address": each.address})
            yield from ("# moderate =", "")
    if sensors := [each for each in objects if not each.commandable]:
        yield "# These cannot be commanded. Use them as a meter, a thermometer or a comfort sensor."
        width = max(len(each.address) for each in sensors)
        yield from (f"#   {each.address:<{width}}  {each.name}: {_reading(each)}" for each in sensors)


def _reading(found: "FoundObject") -> str:
    units = "" if found.units in (None, "no-units") else f" {found.units}"
    return "unknown" if found.value is None else json.dumps(found.value) + units
