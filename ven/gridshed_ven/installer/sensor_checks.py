"""Checks of the meter, each source of the outdoor temperature, and the sensors of dead bands."""

from gridshed.clock import Clock
from gridshed.errors import excerpt
from gridshed_ven.adapters.interface import Adapter, DeviceError
from gridshed_ven.connections import Connect
from gridshed_ven.control.thermostats import read_sensor
from gridshed_ven.installer.findings import Finding
from gridshed_ven.installer.point_checks import held_by_daemon
from gridshed_ven.metering.sources import Found, read_each
from gridshed_ven.site import Site
from gridshed_ven.site.dead_bands import DeadBandSettings
from gridshed_ven.site.sensors import sensor_points, thermometers
from gridshed_ven.status.snapshots import Measured, Snapshot

_STOP_IT = "stop it and check again"


async def check_sensors(site: Site, connect: Connect, daemon: Snapshot | None) -> list[Finding]:
    """`daemon` answers for those behind a port that it has."""
    points = sensor_points(site.meter, site.outdoor_temperature)
    borrowed = {key for key, point in points if held_by_daemon(site.devices[point.device])}
    found = (
        []
        if site.meter
        else [Finding("warn", "meter", "there is none, so sheds are not measured", "add a [meter]")]
    )
    for each in await read_each(site, connect, Clock()):
        key = each.label.partition(" ")[0]
        if not (daemon and each.fault and key in borrowed):
            found.append(_as_read(each))
        elif key == "meter":
            found.append(_as_seen(each.label, daemon.load_kw, "kW"))
        elif len(thermometers(site.outdoor_temperature)) == 1:
            found.append(_as_seen(each.label, daemon.outdoor_f, "°F"))
        else:  # it shows only their median
            found.append(unchecked(each.label))
    for point in site.control_points:
        if bands := point.dead_bands:
            label, device = f"the sensor of {excerpt(point.name)}", site.devices[bands.sensor.device]
            is_borrowed = daemon and held_by_daemon(device)
            found.append(unchecked(label) if is_borrowed else await _for_bands(label, bands, connect(device)))
    return found


async def _for_bands(label: str, bands: DeadBandSettings, adapter: Adapter) -> Finding:
    try:
        degrees, doubt = await read_sensor(bands, adapter)
    except DeviceError as error:
        return Finding("fail", label, str(error), "check its device and address in the site file")
    if doubt:
        advice = "check its wiring, scale and unit"
        return Finding("warn", label, f"{doubt}, so the point is left alone", advice, degrees)
    return Finding("pass", label, f"reads {degrees:g}", value=degrees)


def _as_read(found: Found) -> Finding:
    if found.fault:
        return Finding("fail", found.label, found.fault, "check its source and address in the site file")
    return Finding("pass", found.label, f"reads {found.text}")


def _as_seen(label: str, measured: Measured, unit: str) -> Finding:
    if measured.value is not None:
        return Finding("pass", label, f"the running VEN reads {measured.value:,.1f} {unit}")
    if measured.fault:  # or a doubt, as when a counter has been read only once
        return Finding(
            "warn", label, f"the running VEN has the port, and no value: {measured.fault}", _STOP_IT
        )
    return unchecked(label)


def unchecked(label: str) -> Finding:
    return Finding("warn", label, "not checked, as the running VEN has its port", _STOP_IT)
