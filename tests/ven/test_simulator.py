import asyncio
import subprocess
from contextlib import closing
from datetime import UTC, timedelta
from statistics import correlation, fmean

import pytest

from gridshed.clock import SimulatedClock
from gridshed.series.files import read_meter
from gridshed_ven.simulator import files
from gridshed_ven.simulator.conditions import Climate
from gridshed_ven.simulator.simulation import Simulation
from gridshed_ven.site import load_site
from tests.support.processes import GRIDSHED, eventually
from tests.support.values import NOON, at


def mean_shed_kw(records):
    return fmean(record.kw_without_event - record.kw for record in records)


@pytest.mark.parametrize("start", [NOON, at(24 * 158 + 3)], ids=["a July noon", "a December Sunday"])
def test_a_raised_setpoint_sheds_and_rebounds(start):
    simulation = Simulation(Climate(UTC, seed=1), start - timedelta(days=1))
    sheds = []
    for hours, setpoint_f in ((0, 78), (2, 72), (4, 72)):
        simulation.advance(start + timedelta(hours=hours))
        sheds.append(mean_shed_kw(simulation.take_records()))
        simulation.building.north.setpoint_f = setpoint_f
    assert sheds[0] == 0
    assert sheds[1] > 10
    assert sheds[2] < -5


async def test_the_command_serves_a_building_that_any_client_can_shed(spawn, tmp_path, tool):
    clock = SimulatedClock.create(tmp_path / "clock.json", at(6), speed=0)
    options = (
        "--data-dir",
        tmp_path,
        "--modbus-port",
        0,
        "--bacnet-port",
        0,
        "--clock",
        clock.path,
        "--json",
    )
    started = await spawn(GRIDSHED, "ven", "simulate", *options).next_json()
    site = load_site(tmp_path / "site.toml")

    history = read_meter(site.measurement.history, site.zone)
    afternoon_kw = history.kw.at_time("15:00")
    workday_kw = afternoon_kw[afternoon_kw > afternoon_kw.mean()]
    assert history.kw.count() == 6 * 7 * 96
    assert correlation(list(workday_kw), list(history.temperature_f[workday_kw.index])) > 0.8

    async def shed_in_the_hour_to(hour):
        clock.set(at(hour))
        await eventually(lambda: len(files.read_truth(tmp_path)) == 4 * (hour - 6))
        return mean_shed_kw(files.read_truth(tmp_path)[-4:])

    assert await shed_in_the_hour_to(7) == 0
    write = [tool("mbpoll"), *f"-1 -0 -r 0 -p {started['modbus_port']} 127.0.0.1 800".split()]
    await asyncio.to_thread(subprocess.check_output, write)
    by_modbus = await shed_in_the_hour_to(8)
    with (
        closing(site.devices["rooftop"].connect()) as rooftop,
        closing(site.devices["meter"].connect()) as meter,
    ):
        await rooftop.write_command(site.control_points[1], 80)
        kwh_before = await meter.read(site.meter)
        assert await shed_in_the_hour_to(9) > by_modbus > 20
        metered_kw = await meter.read(site.meter) - kwh_before
    assert metered_kw == pytest.approx(
        fmean(record.kw for record in files.read_truth(tmp_path)[-4:]), abs=0.01
    )
