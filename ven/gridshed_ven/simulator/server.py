"""Starts the simulated building, and keeps it running."""

import socket
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

from gridshed.clock import Clock
from gridshed.daemon import bind, own_folder
from gridshed_ven.simulator import files
from gridshed_ven.simulator.bacnet_server import BacnetServer
from gridshed_ven.simulator.building import Building
from gridshed_ven.simulator.conditions import Climate
from gridshed_ven.simulator.modbus_server import serve_modbus
from gridshed_ven.simulator.simulation import Simulation

HOST = "127.0.0.1"
HISTORY = timedelta(weeks=6)
_WARM_UP = timedelta(days=1)


@dataclass(frozen=True, kw_only=True)
class Settings:
    folder: Path
    zone: ZoneInfo
    modbus_port: int
    bacnet_port: int
    panel_port: int
    vtn_url: str
    seed: int
    heat_wave: bool


@dataclass(frozen=True)
class Started:
    modbus_port: int
    bacnet_port: int
    site_is_ours: bool


def _free(port: int, option: str) -> int:
    with bind(HOST, port, option) as probe:
        return int(probe.getsockname()[1])


async def serve(
    settings: Settings, make_clock: Callable[[], Clock], announce: Callable[[Started], None]
) -> None:
    """Serve until cancelled. The clock is made only once the folder is ours, since it may be a file there."""
    folder, zone = settings.folder, settings.zone
    modbus_port = _free(settings.modbus_port, "--modbus-port")  # pymodbus takes no socket, and gives no cause
    with (
        bind(HOST, settings.bacnet_port, "--bacnet-port", socket.SOCK_DGRAM) as udp,
        own_folder(folder, "simulator"),
    ):
        clock = make_clock()
        now = clock.now()
        climate = Climate(zone, settings.seed, now.astimezone(zone).date() if settings.heat_wave else None)
        simulation = Simulation(climate, now - HISTORY - _WARM_UP)

        def present() -> Building:
            simulation.advance(clock.now())
            return simulation.building

        with closing(await serve_modbus(HOST, modbus_port, present)), closing(BacnetServer(udp, present)):
            past = simulation.take_records()
            files.write_history(folder, [record for record in past if record.start >= now - HISTORY], zone)
            files.start_truth(folder)
            ports = {"modbus_port": modbus_port, "bacnet_port": udp.getsockname()[1]}
            panel_port = settings.panel_port or _free(0, "--panel-port")
            site_is_ours = files.write_site(
                folder, time_zone=zone.key, vtn_url=settings.vtn_url, panel_port=panel_port, **ports
            )
            announce(Started(**ports, site_is_ours=site_is_ours))
            while True:
                await clock.sleep(60)
                present()
                files.append_truth(folder, simulation.take_records(), zone)
