"""The switch, the ticks and the opt-outs, against a Modbus server and a VTN."""

import asyncio
from contextlib import closing
from datetime import timedelta

import pytest
from lxml import html

from gridshed.domain.modes import Mode
from gridshed_ven import gateway
from gridshed_ven.bookings import Origin, local_booking
from gridshed_ven.site import load_site
from gridshed_ven.state import State, StateError
from tests.support.modbus import LIGHTS
from tests.support.panel import words_of
from tests.support.processes import eventually
from tests.support.scripted_vtn import http_error, wire
from tests.support.values import at, level_event

COOLING, NORTH = "Global temperature adjustment", "North zone setpoint"
SOUTH = """
[[strategies.points]]
name = "South / west"
device = "plant"
address = "holding:2"
high = 5
"""


@pytest.fixture
def shedding(script, plant):
    script.events = [wire(level_event(2, 1, start=0), "active")]
    return lambda: script.until(lambda: plant.setpoint_is(800))


def registers_become(plant, *values):
    async def look():
        return await plant.holding(0, 3) == list(values)

    return eventually(look, 10)


async def test_the_switch_works_with_the_vtn_down_and_says_when_it_has_heard(panel, script, plant, shedding):
    async with panel() as phone:
        await phone.log_in()
        await shedding()
        await phone.says("Mode now High")
        assert "High 12:00 UTC to 13:00 UTC Moderate 13:00 UTC to 14:00 UTC" in await phone.text(id="events")
        script.replies = {"oadrCreateOpt": http_error(503), "oadrPoll": http_error(503)}
        await asyncio.gather(*(phone.post("/switch", off="") for _ in range(3)))
        await registers_become(plant, 720, 0, 0)
        await phone.says("usual control. The utility has not been told yet", id="switch-said")
        await script.until(lambda: says(phone, "Down", id="link"))
    async with panel():
        assert (await phone.page()).get_element_by_id("switch").get("aria-checked") == "false"
        script.replies = {}
        await script.until(lambda: says(phone, "The utility has been told", id="switch-said"))
        assert len({each.opt_id for each in script.all("CreateOpt")}) == 1
        await phone.post("/switch", on="")
        await registers_become(plant, 800, 0, 0)


async def says(phone, words, **where):
    return words in await phone.text(**where)


async def test_a_manager_can_log_in_and_switch_off_with_the_disk_full(panel, plant, shedding, monkeypatch):
    run_all = State.run_all

    async def reads_only(state, statements):
        if not all(sql.startswith(("SELECT", "PRAGMA")) for sql, _ in statements):
            raise StateError("database or disk is full")
        return await run_all(state, statements)

    async with panel() as phone:
        await shedding()
        with monkeypatch.context() as full:
            full.setattr(State, "run_all", reads_only)
            await phone.log_in()
            assert b"disk is full" in (await phone.post("/equipment", 503, strategy=COOLING, off="/")).data
            await phone.post("/switch", off="")
            await registers_become(plant, 720, 0, 0)
        await phone.says("The utility has been told", id="switch-said")


async def test_ticks_release_one_point_in_one_mode_and_outlast_the_switch(panel, plant, shedding, clock):
    async with panel(SOUTH + LIGHTS) as phone:
        await phone.log_in()
        await shedding()
        await registers_become(plant, 800, 30, 5)
        assert "South / west in Moderate" not in await phone.ticks()
        await phone.says("80 Shed, was 72", "/equipment", "point-0-0")
        for _ in range(2):
            await phone.post("/equipment", strategy=COOLING, off=f"high/{NORTH}")
        await registers_become(plant, 720, 30, 5)
        assert len((await phone.page("/opt-outs")).xpath("//ul[@class='opts']/li")) == 1
        before = await phone.ticks()
        assert {label: state for label, state in before.items() if state != "true"} == {
            f"All of {COOLING}": "mixed",
            f"All of {COOLING} in High": "mixed",
            f"{NORTH} in High": "false",
        }
        await phone.post("/switch", off="")
        assert set((await phone.ticks()).values()) == {"paused", "false"}
        await phone.post("/switch", on="")
        assert await phone.ticks() == before
        clock.jump_to(at(1))
        await registers_become(plant, 780, 30, 0)


async def test_ticking_one_point_of_an_unticked_strategy_leaves_the_others_out(panel, plant, shedding):
    async with panel(SOUTH + LIGHTS) as phone:
        await phone.log_in()
        await shedding()
        await phone.post("/equipment", strategy=COOLING, off="/")
        await registers_become(plant, 720, 30, 0)
        await phone.post("/equipment", strategy=COOLING, on="high/South / west")
        await registers_become(plant, 720, 30, 5)
        ticks = await phone.ticks()
        assert (ticks["South / west in High"], ticks["South / west in Critical"]) == ("true", "false")
        await phone.post("/equipment", strategy=COOLING, on="/")
        await registers_become(plant, 800, 30, 5)
        assert set((await phone.ticks()).values()) == {"true"}


async def test_an_opt_in_that_overrules_the_switch_or_a_tick_shows(panel, plant, shedding, command):
    async with panel() as phone:
        await phone.log_in()
        await shedding()
        await phone.post("/equipment", strategy=COOLING, off=f"high/{NORTH}")
        await phone.post("/switch", off="")
        await registers_become(plant, 720, 0, 0)
        await command("opt-in", "--event", "evt-1")
        await registers_become(plant, 800, 0, 0)
        assert (await phone.ticks())[f"{NORTH} in High"] == "true"
        assert (await phone.page()).get_element_by_id("switch").get("aria-checked") == "true"
        await phone.post("/switch", off="")
        await registers_become(plant, 720, 0, 0)


async def test_an_event_is_left_and_rejoined_from_two_phones(panel, new_phone, plant, shedding):
    async with panel() as phone:
        phones = [await phone.log_in(), await new_phone().log_in()]
        await shedding()
        await asyncio.gather(*(each.post("/opt-outs/event", event="evt-1") for each in phones))
        await registers_become(plant, 720, 0, 0)
        assert set((await phone.ticks()).values()) == {"paused"}
        (opt_id,) = (await phone.page()).xpath("//form[@id='join-evt-1']/input[@name='id']/@value")
        await asyncio.gather(*(each.post("/opt-outs/undo", id=opt_id) for each in phones))
        await registers_become(plant, 800, 0, 0)


async def test_dates_modes_and_hours_are_opted_out_of_and_a_refusal_keeps_the_form(panel, script):
    every = ["moderate", "high", "critical"]
    async with panel(LIGHTS) as phone:
        await phone.log_in()
        for _ in range(2):
            await phone.post("/opt-outs", when="dates", mode=every, first="2026-07-20", last="2026-07-21")
        await eventually(lambda: script.all("CreateOpt"))
        hours = {"start": "09:00", "end": "12:00", "day": ["Mon", "Tue"], "last": "2026-08-31"}
        await phone.post(
            "/opt-outs", when="dates", mode="high", strategy="Lights", first="2026-08-01", **hours
        )
        await phone.post("/opt-outs", when="now", mode="critical")
        listed = await phone.text("/opt-outs", "in-force")
        assert listed.count("Stays out from Mon 20 Jul 2026 through Tue 21 Jul 2026.") == 1
        assert "Lights, in High Scheduled Stays out Mon-Tue 09:00-12:00, from Mon 3 Aug 2026" in listed
        assert "The whole building, in Critical Out now" in listed
        assert (await phone.ticks())["Dimmer in Critical"] == "false"
        for cause, changes in {
            "last day is before the first": {"last": "2026-07-01"},
            "in the past": {"first": "2026-07-01"},
            "first day": {"first": ""},
            "at least one mode": {"mode": []},
            "end before they begin": {"start": "12:00", "end": "09:00"},
            "none of those weekdays": {"day": "Sun"},
            "at most 366 days": {"day": "Sun", "last": "2030-01-01"},
        }.items():
            typed = {"when": "dates", "mode": "high", "strategy": "Lights", "first": "2026-07-20"} | changes
            page = html.fromstring((await phone.post("/opt-outs", 400, **typed)).data)
            assert cause in words_of(page.get_element_by_id("refusal")).lower()
            kept = dict(page.find_class("new-opt")[0].form_values())
            assert {name: kept.get(name, []) for name in typed} == typed


async def test_guards_faults_and_a_persons_change_show(panel, script, plant, shedding, clock):
    comfort = '[[strategies.comfort]]\nname = "Lobby"\ndevice = "plant"\naddress = "holding:9"\nmax = 80\n'
    async with panel(LIGHTS + comfort + SOUTH.replace("holding:2", "holding:900")) as phone:
        await phone.log_in()
        await shedding()
        await registers_become(plant, 800, 30, 0)
        await phone.says("Fault on plant: South / west")
        await plant.server.async_setValues(1, 16, 0, [750])
        await plant.server.async_setValues(1, 16, 9, [85])
        clock.jump_to(clock.now() + timedelta(seconds=30))
        await phone.says("A guard has taken Lights out of the event. Lobby reads 85")
        await phone.says(f"Set by somebody else: {NORTH}")
        assert (await phone.ticks())["Dimmer in High"] == "paused"


async def test_a_dry_run_has_a_banner(write_site, script, clock, panel_port, new_phone):
    site = load_site(write_site(script.url, f"[panel]\nport = {panel_port}"))
    daemon, phone = asyncio.create_task(gateway.run(site, clock, dry_run=True)), new_phone()
    try:
        await eventually(phone.is_open)
        await phone.log_in()
        assert "Dry run. Nothing is written" in await phone.text("/equipment", "banners")
    finally:
        daemon.cancel()
        await asyncio.wait([daemon])


async def test_an_installers_test_has_a_banner(panel, tmp_path, clock):
    async with panel() as phone:
        await phone.log_in()
        with closing(State(tmp_path / "state/ven.db")) as state:
            await state.save_bookings([local_booking(Origin.TEST, "test-1", clock.now(), [(300, Mode.HIGH)])])
        await phone.says("An installer's test is running until 12:05 UTC", "/log", "banners")
