"""The building is handed back, however the VEN's process ends."""

import pytest

from gridshed.clock import SimulatedClock
from tests.support.processes import GRIDSHED, eventually
from tests.support.values import NOON, at


@pytest.fixture
async def shedding(vtn, plant, spawn, tmp_path):
    """A VEN in a two-hour event, a way to start it again, and its clock. The VTN has gone away."""
    program = await vtn.program()
    await vtn.ven(program)
    event = await vtn.event(program, 1, 2, start=NOON)
    clock = SimulatedClock.create(tmp_path / "clock.json", NOON)
    site = plant.write_site(tmp_path, vtn.openadr_url)

    def start():
        return spawn(GRIDSHED, "ven", "run", site, "--clock", clock.path)

    ven = start()
    await eventually(lambda: plant.setpoint_is(780))
    await eventually(lambda: vtn.items(f"/events/{event}/responses"))
    await vtn.http.server.close()
    return ven, start, clock


async def test_stopped_it_hands_back_and_started_again_it_resumes(shedding, plant):
    ven, start, _ = shedding
    ven.terminate()
    assert await ven.exit_status() == 0
    assert await plant.setpoint_is(720)
    start()
    await eventually(lambda: plant.setpoint_is(780))


async def test_killed_twice_it_still_restores_the_first_value(shedding, plant):
    ven, start, clock = shedding
    for hour, expected in ((1, 800), (2, 720)):
        ven.kill()
        await ven.exit_status()
        clock.set(at(hour))
        ven = start()
        await eventually(lambda expected=expected: plant.setpoint_is(expected))


async def test_it_says_so_if_it_must_stop_without_handing_back(shedding, plant):
    ven, start, clock = shedding
    await plant.server.shutdown()
    ven.terminate()
    assert await ven.exit_status() == 1
    assert "could not put back North zone setpoint" in ven.log.splitlines()[-1]
    await plant.start()
    await plant.server.async_setValues(1, 6, 0, [780])
    clock.set(at(5))
    start()
    await eventually(lambda: plant.setpoint_is(720))


async def test_two_vens_cannot_share_a_state_folder(shedding, plant):
    second = shedding[1]()
    assert await second.exit_status() == 1
    assert "another VEN is already using" in second.log
    assert await plant.setpoint_is(780)
