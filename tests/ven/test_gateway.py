"""The whole VEN in the test's process, between our own VTN and a Modbus server on real sockets."""

import asyncio
from datetime import timedelta

import pytest

from gridshed_ven.metering.sampling import MeterSampler
from tests.support.modbus import METER
from tests.support.processes import eventually, free_port
from tests.support.values import SteppedClock, at


class FastClock(SteppedClock):
    """Twenty times as fast, so that polls and retries come quickly."""

    speed = 20

    def now(self):
        return self._moment + (super().now() - self._moment) * self.speed


@pytest.fixture
def clock():
    return FastClock()


async def test_it_sheds_and_a_cancellation_puts_the_point_back(vtn, plant, ven):
    program = await vtn.program()
    ven_id, event = await vtn.ven(program), await vtn.event(program, 2, start=at(0))
    async with ven(vtn.openadr_url):
        await eventually(lambda: plant.setpoint_is(800))
        (response,) = await eventually(lambda: vtn.items(f"/events/{event}/responses"))
        assert (response["ven_id"], response["opt"]) == (ven_id, "optIn")
        await vtn.api("POST", f"/events/{event}/cancel")
        await eventually(lambda: plant.setpoint_is(720))


async def test_a_known_event_runs_and_ends_with_the_vtn_gone(vtn, plant, ven, clock):
    program = await vtn.program()
    await vtn.ven(program)
    event = await vtn.event(program, 1, 2)
    async with ven(vtn.openadr_url):
        await eventually(lambda: vtn.items(f"/events/{event}/responses"))
        await vtn.stop()
        for hour, expected in ((1, 780), (2, 800), (3, 720)):
            clock.jump_to(at(hour))
            await eventually(lambda expected=expected: plant.setpoint_is(expected))
    await vtn.start()


async def test_it_keeps_asking_until_it_is_enrolled_and_again_when_the_vtn_forgets_it(
    vtn, ven, caplog, tmp_path
):
    async with ven(vtn.openadr_url):
        await eventually(lambda: "no VEN 'office' is enrolled" in caplog.text)
        program = await vtn.program()
        await vtn.ven(program)
        event = await vtn.event(program, 1)
        await eventually(lambda: vtn.items(f"/events/{event}/responses"))
        vtn.folder = tmp_path / "state"
        await vtn.restart(open_registration=True)
        assert [each["name"] for each in await eventually(lambda: vtn.items("/vens"))] == ["office"]


async def test_readings_taken_while_the_vtn_was_away_arrive_with_no_gap(vtn, ven, clock, monkeypatch):
    ven_id, sample = await vtn.ven(await vtn.program()), MeterSampler.sample
    clock.speed = 0

    async def sample_and_step(sampler):
        """Only the meter moves the clock, so that a busy machine does not look like a silent meter."""
        await sample(sampler)
        asyncio.get_running_loop().call_later(0.01, clock.jump_to, clock.now() + timedelta(seconds=5))

    monkeypatch.setattr(MeterSampler, "sample", sample_and_step)

    async def at_least(count):
        found = await vtn.items(f"/vens/{ven_id}/readings?start=2026-07-15&end=2026-07-16")
        found = [each for each in found if each["point"] == "meter"]
        return found if len(found) >= count else None

    async with ven(vtn.openadr_url, METER + "sample_s = 5"):
        await eventually(lambda: at_least(1))
        await vtn.stop()
        await clock.sleep(150)
        await vtn.start(vtn.port)
        readings = await eventually(lambda: at_least(5))
    minutes = [int(each["start"][14:16]) for each in readings]
    assert minutes == list(range(minutes[0], minutes[-1] + 1))
    assert {round(each["value"], 6) for each in readings} == {250}


@pytest.mark.parametrize("profile", ["2.0a", "2.0b"])
@pytest.mark.parametrize("push", [False, True])
async def test_either_profile_pulled_or_pushed_sheds_and_opts_out(
    vtn, plant, ven, command, clock, profile, push
):
    async def answer_is(opt):
        return [each["opt"] for each in await vtn.items(f"/events/{event}/responses")] == [opt]

    vtn.clock = clock  # it pushes before the VEN listens, and must get to try again
    await vtn.restart()
    program, port = await vtn.program(), free_port()
    pushed = {"push_url": f"http://127.0.0.1:{port}", "profile": profile} if push else {}
    ven_id = await vtn.ven(program, **pushed)
    later = await vtn.event(program, 1, start=at(9))
    url = vtn.openadr_url.removesuffix("/2.0b" if profile == "2.0a" else "")
    async with ven(url, f"[vtn.push]\nport = {port}" if push else "", profile=profile, ven_id=ven_id):
        await eventually(lambda: vtn.items(f"/events/{later}/responses"))
        event = await vtn.event(program, 2, start=at(0))
        await eventually(lambda: plant.setpoint_is(800))
        await eventually(lambda: answer_is("optIn"))
        await command("opt-out", "--event", event)
        await eventually(lambda: plant.setpoint_is(720))
        await eventually(lambda: answer_is("optOut"))
        await command("opt-in")
        await eventually(lambda: answer_is("optIn"))


@pytest.mark.parametrize("push", [False, True])
async def test_an_operator_can_ask_for_a_report_and_end_the_registration(vtn, plant, ven, push, caplog):
    async def readings(point):
        found = await vtn.items(f"/vens/{ven_id}/readings?start=2026-07-15&end=2026-07-16")
        return [each["value"] for each in found if each["point"] == point]

    program, port = await vtn.program(), free_port()
    ven_id = await vtn.ven(program, push_url=f"http://127.0.0.1:{port}")
    await vtn.event(program, 2, start=at(0))
    async with ven(vtn.openadr_url, f"[vtn.push]\nport = {port}" if push else ""):
        await eventually(lambda: plant.setpoint_is(800))
        await vtn.api(
            "POST", f"/vens/{ven_id}/report-requests", {"report": "resource-status", "report_back_s": 0}
        )
        assert await eventually(lambda: readings("Global temperature adjustment/online")) == [1]
        await vtn.api("POST", f"/vens/{ven_id}/cancel-registration")
        await eventually(lambda: plant.setpoint_is(720))
        await eventually(lambda: "the VTN has cancelled our registration" in caplog.text)
    assert "retrying" not in caplog.text
