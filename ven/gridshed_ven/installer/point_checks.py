"""Checks of every point and comfort sensor, which only read."""

import asyncio
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

from gridshed.domain.modes import Mode
from gridshed.errors import excerpt
from gridshed_ven.adapters.interface import Adapter, DeviceError, UnreachableError
from gridshed_ven.adapters.registry import Device
from gridshed_ven.commands.showing import value_text
from gridshed_ven.connections import Connect
from gridshed_ven.control.wants import Phase, Want, value_for
from gridshed_ven.holds import Hold
from gridshed_ven.installer.findings import Finding
from gridshed_ven.manager.selections import SHED_MODES
from gridshed_ven.site import Site
from gridshed_ven.site.dead_bands import DeadBandSettings
from gridshed_ven.site.strategies import ComfortLimit, ControlPoint
from gridshed_ven.status.snapshots import Snapshot

_Entry = tuple[str, ControlPoint | ComfortLimit]  # with its strategy's name


@dataclass(frozen=True)
class _Probe:
    value: float
    overridden_by: str | None = None
    command: float | None = None


def held_by_daemon(device: Device) -> bool:
    """Only one process can have a serial port, or a fixed port of its own."""
    return bool(getattr(device, "serial_port", None) or getattr(device, "local_port", None))


async def check_points(
    site: Site, connect: Connect, holds: Sequence[Hold], daemon: Snapshot | None
) -> list[Finding]:
    """In the site file's order. Devices are read side by side."""
    entries: list[_Entry] = []
    for strategy in site.strategies:
        entries += [(strategy.name, point) for point in strategy.points]
        entries += [(strategy.name, sensor) for sensor in strategy.comfort]
    by_device: dict[Hashable, list[_Entry]] = {}
    for entry in entries:
        by_device.setdefault(site.devices[entry[1].device].endpoint, []).append(entry)
    held = {(hold.device.endpoint, hold.point): hold for hold in holds}
    found: dict[int, Finding] = {}

    async def check_device(own: list[_Entry]) -> None:
        device, silence = site.devices[own[0][1].device], None
        for strategy, point in own:
            kind = "point" if isinstance(point, ControlPoint) else "comfort sensor"
            subject = f"{kind} {excerpt(point.name)} of {excerpt(strategy)}"
            try:
                if silence:
                    raise silence
                borrowed = daemon if held_by_daemon(device) else None
                probe = (
                    _as_seen_by(borrowed, strategy, point)
                    if borrowed
                    else await _probe(connect(device), point)
                )
                found[id(point)] = _judge(
                    subject, point, device, probe, held.get((device.endpoint, point.location))
                )
            except UnreachableError as error:
                silence, advice = error, f"check the power, the wiring and [devices.{point.device}]"
                found[id(point)] = Finding("fail", subject, str(error), advice)
            except DeviceError as error:
                found[id(point)] = Finding(
                    "fail", subject, str(error), "compare it with the device's point list"
                )

    await asyncio.gather(*map(check_device, by_device.values()))
    return [found[id(point)] for _, point in entries]


async def _probe(adapter: Adapter, point: ControlPoint | ComfortLimit) -> _Probe:
    location = point.location
    if isinstance(point, ComfortLimit):
        return _Probe(await adapter.read(location))
    command = await adapter.read_command(location)
    return _Probe(await adapter.read(location), await adapter.overridden_by(location), command)


def _as_seen_by(daemon: Snapshot, strategy: str, point: ControlPoint | ComfortLimit) -> _Probe:
    for own in (each for each in daemon.strategies if each.name == strategy):
        for seen in (each for each in own.points if (each.name, each.address) == (point.name, point.address)):
            if seen.fault or seen.value is not None:
                return _Probe(_value_or_fault(seen.value, seen.fault), seen.overridden_by)
        for sensor in (each for each in own.comfort if each.name == point.name):
            return _Probe(_value_or_fault(sensor.value, sensor.fault))
    return _Probe(_value_or_fault(None, None))


def _value_or_fault(value: float | None, fault: str | None) -> float:
    if fault or value is None:
        raise DeviceError(
            fault or "the running VEN has the port, and has not read this; stop it and check again"
        )
    return value


def _judge(
    subject: str, point: ControlPoint | ComfortLimit, device: Device, probe: _Probe, hold: Hold | None
) -> Finding:
    is_switch = device.is_switch(point)
    reads = f"reads {value_text(probe.value, is_switch)}"
    if isinstance(point, ComfortLimit):
        if point.clamped(probe.value) == probe.value:
            return Finding("pass", subject, reads, value=probe.value)
        cause = f"{reads}, beyond its limit of {point.clamped(probe.value):g}, so the strategy would not shed"
        return Finding("warn", subject, cause, "check its scale and limit", probe.value)
    base = (
        next((each for each in (hold.base, hold.earlier) if each is not None), probe.value)
        if hold
        else probe.value
    )
    writes = _would_write(point, device, base)
    shown = (
        f"{mode} {'leaves it' if value is None else value_text(value, is_switch)}"
        for mode, value in writes.items()
    )
    actions = _by_bands(point.dead_bands, is_switch) if point.dead_bands else ", ".join(shown)
    concerns = _concerns(point, device, probe, base, hold)
    held = "" if not hold else ", held" if point.dead_bands else ", in shed"
    detail = "; ".join([reads + held, actions, *concerns])
    advice = "; ".join(concerns.values()) or None
    return Finding("warn" if concerns else "pass", subject, detail, advice, probe.value, writes)


def _by_bands(settings: DeadBandSettings, is_switch: bool) -> str:
    on, off = (value_text(each, is_switch) for each in (settings.on, settings.off))
    causes = {} if settings.low_price is None else {"at a low price": True}
    causes["in a shed" if settings.high_price is None else "in a shed or at a high price"] = False
    bands = {cause: settings.bands.band(cheap) for cause, cheap in causes.items()}
    kept = ", and ".join(f"{low:g} to {high:g} {cause}" for cause, (low, high) in bands.items())
    return f"set {on} or {off} to keep {kept}"


def _would_write(point: ControlPoint, device: Device, base: float) -> dict[str, float | None]:
    def written(want: Want | None) -> float | None:
        value = value_for(want, point, base) if want else None
        return None if value is None else device.as_stored(point, value)

    writes = (
        {"precool": written(Want(Phase.PRECOOL, "", Mode.NORMAL, point.precool))} if point.precool else {}
    )
    for mode in SHED_MODES:
        action = point.action_in(mode)
        writes[mode.label] = written(Want(Phase.SHED, "", mode, action) if action else None)
    return writes


def _concerns(
    point: ControlPoint, device: Device, probe: _Probe, base: float, hold: Hold | None
) -> dict[str, str]:
    """Each with what to do about it."""
    concerns = {}
    if probe.overridden_by:
        concerns[f"overridden by {probe.overridden_by}, so a shed has no effect"] = "lift the override"
    if device.adapter == "bacnet" and probe.command is not None and not hold:
        concerns["something else commands it at our priority"] = "give it a priority that is free"
    if device.is_analog(point) and None in (point.min, point.max):
        concerns["it lacks hard limits"] = "give min and max"
    if (
        point.dead_bands
        and device.is_switch(point)
        and device.adapter == "modbus"
        and base == point.dead_bands.off
    ):
        advice = "unless a controller of its own switches it, set it to run"
        concerns["it is handed back as it is found, which would leave the appliance at rest"] = advice
    if point.clamped(base) != base:
        concerns[f"it is beyond its limit of {point.clamped(base):g}"] = "check its address, type and scale"
    return concerns
