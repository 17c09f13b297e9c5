"""Table 1's dead bands as a strategy. Events start at 13:00, minute 60."""

import asyncio
from dataclasses import replace

import pytest
from pydantic import ValidationError

from gridshed.domain.events import ELECTRICITY_PRICE, Interval, Signal
from gridshed.domain.modes import Mode
from gridshed.domain.timekeeping import Span
from gridshed_ven.control import thermostats
from gridshed_ven.installer.point_checks import check_points
from gridshed_ven.installer.sensor_checks import check_sensors
from gridshed_ven.installer.verdicts import Seen, judge
from gridshed_ven.levels import why_idle
from gridshed_ven.manager.trials import trial_booking
from gridshed_ven.running import Running
from gridshed_ven.state import StateError
from gridshed_ven.status.live import snapshot
from tests.support.equipment import Rig
from tests.support.scripted_vtn import wire
from tests.support.values import at, level_event

RELAY, SETPOINT, WATER = "coil:0", "holding:0", "analog-input:1"
HEATER = "heats = true, min = 120, max = 130"
LOW, USUAL, HIGH = 0.05, 0.1, 0.3


def site_text(bands=HEATER, address=RELAY, point="", strategy=""):
    sensor = f'sensor = {{ device = "ahu", address = "{WATER}" }}'
    return f"""[[strategies]]
name = "Water"
{strategy}
[[strategies.points]]
name = "Heater"
device = "plant"
address = "{address}"
dead_bands = {{ {sensor}, low_price = {LOW}, high_price = {HIGH}, {bands} }}
{point}
"""


def priced(*prices, currency="USD", **changes):
    intervals = tuple(Interval(3600, each) for each in prices)
    signal = Signal(ELECTRICITY_PRICE, "price", intervals, currency=currency)
    return replace(level_event(*[0] * len(prices)), signals=(signal,), **changes)


@pytest.fixture
async def rig():
    made = []

    async def start(text, *events, water=126):
        made.append(await Rig(text, {RELAY: 0, SETPOINT: 125, WATER: water}).start())
        for event in events:
            await made[-1].book(event)
        return made[-1]

    yield start
    for each in made:
        each.state.close()


async def at_temperatures(site, *degrees, minute=60, address=RELAY):
    seen = []
    for later, each in enumerate(degrees):
        site.ahu.own[WATER] = each
        seen += await site.through(address, minute + later)
    return seen


@pytest.mark.parametrize(
    ("event", "degrees"),
    [
        (priced(LOW), (126, 125, 129.9, 130, 125.1, 119)),
        (priced(HIGH), (121, 120, 124.9, 125, 120.1, 119)),
        (level_event(1), (121, 120, 124.9, 125, 120.1, 119)),
        (
            replace(priced(LOW), signals=(*priced(LOW).signals, *level_event(2).signals)),
            (121, 120, 124, 125, 121, 119),
        ),
    ],
    ids=["low", "high", "shed", "a shed outranks a low price"],
)
async def test_a_heater_keeps_the_band_of_its_price(rig, event, degrees):
    assert await at_temperatures(await rig(site_text(), event), *degrees) == [0, 1, 1, 0, 0, 1]


async def test_a_refrigerator_stores_cold_and_a_setpoint_takes_its_two_values(rig):
    text = site_text("heats = false, min = 34, max = 40, middle = 36, on = 34, off = 40", SETPOINT)
    site = await rig(text, priced(LOW, HIGH), water=36)
    assert await at_temperatures(site, 35, 36, 35, 34, address=SETPOINT) == [40, 34, 34, 40]
    assert await at_temperatures(site, 39, 40, 37, 36, minute=120, address=SETPOINT) == [40, 34, 34, 40]
    assert await site.through(SETPOINT, 180) == [125]


async def test_a_tank_stays_within_its_limits_while_prices_move_its_load(rig):
    site, water, ran, seen = await rig(site_text(), priced(LOW, HIGH)), 122.0, [], []
    for minute in range(60, 180):
        ran += await at_temperatures(site, water, minute=minute)
        seen.append(water := water + 0.5 * ran[-1] - 0.125)
    assert (min(seen) >= 120 - 0.125, max(seen) <= 130 + 0.375) == (True, True)
    assert min(seen[20:60]) >= 125 - 0.125
    assert sum(ran[:60]) > 60 * 0.125 / 0.5 > sum(ran[60:])  # the minutes that would make up its losses


@pytest.mark.parametrize(
    "event", [priced(USUAL), priced(LOW, currency="EUR"), priced(LOW, test=True), level_event(0)]
)
async def test_other_prices_leave_it_to_its_own_control(rig, event):
    site = await rig(site_text(), event)
    assert (await at_temperatures(site, 121), await site.state.holds()) == ([0], [])


async def test_it_goes_on_in_the_same_state_after_a_restart_and_has_no_recovery(rig):
    site = await rig(site_text(strategy="recovery.wait_minutes = 30"), level_event(2))
    assert await at_temperatures(site, 120) == [1]
    assert await at_temperatures(await site.start(), 123, minute=70) == [1]
    assert await site.through(RELAY, 120) == [0]


@pytest.mark.parametrize("terms", [{}, {"modes": (Mode.MODERATE,), "points": ("Heater",)}])
async def test_an_opt_out_hands_it_back(rig, terms):
    site = await rig(site_text(point="min_on_minutes = 30"), priced(LOW))
    assert await at_temperatures(site, 121) == [1]
    await site.opt_out("Water", **terms)
    assert await site.through(RELAY, 61) == [0]


@pytest.mark.parametrize("reading", [None, 0, 141, float("nan")])
async def test_a_failing_sensor_hands_it_back_at_once_and_until_it_has_been_sound_for_a_while(rig, reading):
    site = await rig(site_text(point="min_on_minutes = 1"), priced(LOW))
    assert await at_temperatures(site, 121) == [1]
    site.ahu.down = reading is None
    assert await at_temperatures(site, 121 if reading is None else reading, minute=60.1) == [0]
    assert (await site.state.holds(), site.controller.health()["Water"].online) == ([], False)
    site.ahu.down = False
    assert await at_temperatures(site, 121, 121, 121, minute=61) == [0, 0, 1]


async def test_minimum_times_hold_within_the_hard_limits_and_not_at_them(rig):
    site = await rig(site_text(point="min_on_minutes = 30\nmin_off_minutes = 30"), priced(LOW))
    assert await at_temperatures(site, 125, 130, 124, 120) == [1, 0, 0, 1]


async def test_a_minimum_time_delays_the_handing_back_only_until_a_hard_limit(rig):
    site = await rig(site_text(point="min_on_minutes = 30"), priced(LOW, USUAL))
    assert await at_temperatures(site, 121, 129, 130, minute=119) == [1, 1, 0]
    assert await site.state.holds() == []


async def test_waiting_for_a_comfort_sensor_ends_at_a_hard_limit(rig):
    comfort = 'comfort = [{ name = "Tap", device = "plant", address = "holding:0", max = 140 }]'
    site = await rig(site_text(strategy=comfort), priced(LOW))
    assert await at_temperatures(site, 121) == [1]
    await site.start()
    site.controller.guards.sample = lambda sensor: asyncio.sleep(0)  # it is never read
    assert await at_temperatures(site, 129, 130, minute=61) == [1, 0]


async def test_a_sensor_that_hangs_hands_it_back(rig, monkeypatch):
    site = await rig(site_text(), priced(LOW))
    assert await at_temperatures(site, 121) == [1]
    monkeypatch.setattr(thermostats, "ANSWER_WITHIN_S", 0.01)
    site.ahu.read = lambda point: asyncio.sleep(5, 121)
    assert await site.through(RELAY, 61) == [0]


async def test_a_sensor_that_its_device_does_not_vouch_for_hands_it_back(rig):
    site = await rig(site_text(), priced(LOW))
    assert await at_temperatures(site, 121) == [1]
    site.ahu.doubt = lambda point: asyncio.sleep(0, "it is out of service")
    assert await site.through(RELAY, 61) == [0]


@pytest.mark.parametrize("point", ["", "min_on_minutes = 1"])
async def test_with_the_disk_full_it_is_handed_back_in_place_of_its_next_switch(rig, monkeypatch, point):
    async def full(statements):
        raise StateError("database or disk is full")

    site = await rig(site_text(point=point), priced(LOW))
    assert await at_temperatures(site, 121) == [1]
    with monkeypatch.context() as patched:
        patched.setattr(site.state, "run_all", full)
        assert await at_temperatures(site, 129, 130, 124, 124, minute=61) == [1, 0, 0, 0]
    assert len(site.plant.writes[RELAY]) == 2
    assert await at_temperatures(site, 124, 130, minute=70) == [1, 0]


async def test_many_switches_are_each_written_once_and_a_stranger_still_has_the_last_word(rig):
    site = await rig(site_text(f"{HEATER}, on = 130, off = 120", SETPOINT), priced(LOW))
    assert await at_temperatures(site, *[125, 130] * 20, address=SETPOINT) == [130, 120] * 20
    assert len(site.plant.writes[SETPOINT]) == 40
    site.plant.own[SETPOINT] = 123
    assert await at_temperatures(site, 125, 130, 125, minute=118, address=SETPOINT) == [123] * 3


async def test_a_strangers_value_outlasts_a_sensor_fault_and_a_usual_price(rig):
    text = site_text(f"{HEATER}, on = 130, off = 120", SETPOINT)
    site = await rig(text, priced(LOW, USUAL, HIGH))
    assert await at_temperatures(site, 121, address=SETPOINT) == [130]
    site.plant.own[SETPOINT] = 90
    assert await at_temperatures(site, 121, 0, 121, 121, 121, minute=61, address=SETPOINT) == [90] * 5
    assert await site.through(SETPOINT, 120, 180) == [90, 90]
    await site.opt_out()
    assert (await site.through(SETPOINT, 181), await site.state.holds()) == ([90], [])


async def test_the_check_gives_the_bands_and_warns_of_a_relay_that_would_be_left_off(rig):
    site = await rig(site_text())
    (found,) = await check_points(site.site, lambda device: site.plant, [], None)
    assert "keep 125 to 130 at a low price, and 120 to 125 in a shed or at a high price" in found.detail
    assert (found.result, "at rest" in found.detail) == ("warn", True)


TANK = """
[[strategies]]
name = "Water"
[[strategies.points]]
name = "Heater"
device = "plant"
address = "holding:1"
[strategies.points.dead_bands]
sensor = { device = "plant", address = "holding:2" }
heats = true
min = 120
max = 130
low_price = 0.05
on = 130
off = 120
"""


async def tank_is_set_to(plant, value):
    return await plant.holding(1) == [value]


async def test_the_panel_and_status_say_what_a_price_does(panel, script, plant, command, clock):
    await plant.server.async_setValues(1, 3, 1, [125, 123])
    script.events = [wire(priced(LOW, start=at(0)), "active")]
    async with panel(TANK) as phone:
        await phone.log_in()
        await script.until(lambda: tank_is_set_to(plant, 130))
        await phone.says("Temperature 123; band 125 to 130 for the low price", "/equipment")
        events = await phone.text(id="events")
        assert ("Taking part" in events, "prices move Heater" in events, "Nothing" in events) == (
            True,
            True,
            False,
        )
        printed = await command("status", as_json=False)
        assert "prices for dead bands" in printed
        assert "temperature 123, band 125 to 130 for the low price" in printed

        await plant.server.async_setValues(1, 3, 2, [0])
        await script.until(lambda: tank_is_set_to(plant, 125))
        await phone.says("Sensor fault: Heater. It reads 0, far outside 120 to 130")
        await phone.says("Left to its own control. Sensor fault: it reads 0", "/equipment")
        assert "SENSOR FAULT" in await command("status", as_json=False)
        clock.jump_to(at(2))
        await phone.says("its prices were for the dead bands of Heater", "/events")


@pytest.mark.parametrize(
    ("water", "result", "remark"),
    [(126, "followed", None), (119, "followed", "called for it to run"), (0, "failed", "sensor is at fault")],
)
async def test_a_trial_says_why_it_did_not_rest(rig, water, result, remark):
    site = await rig(site_text(), water=water)
    running = Running(site.site, site.clock, site.state, site.agenda, site.controller, None)
    seen = Seen(trial_booking(Mode.HIGH, 60, (), site.clock.now()), Mode.HIGH, snapshot(running))
    await site.agenda.update([seen.booking])
    await site.through(RELAY, 0.5)
    seen.note(snapshot(running))
    await site.through(RELAY, 2)
    seen.after, seen.writes = snapshot(running), await site.state.writes(Span(at(0), at(1)))
    (verdict,) = judge(site.site, seen, interrupted=False).points
    assert verdict.result == result
    assert remark in verdict.remark if remark else verdict.remark is None


async def test_a_comfort_sensor_still_guards_it(rig):
    comfort = f'comfort = [{{ name = "Tap", device = "ahu", address = "{WATER}", max = 128 }}]'
    site = await rig(site_text(strategy=comfort), priced(LOW))
    assert await at_temperatures(site, 121, 129, 121) == [1, 0, 0]


async def test_prices_are_followed_without_a_prices_table_but_not_in_another_currency(rig):
    site = (await rig(site_text())).site
    assert why_idle(priced(LOW), site) is None
    assert "'EUR', and those of the site in USD" in why_idle(priced(LOW, currency="EUR"), site).replace(
        '"', "'"
    )


@pytest.mark.parametrize(("water", "result"), [(126, "pass"), (52, "warn"), (None, "fail")])
async def test_the_check_reads_its_sensor(rig, water, result):
    site = await rig(site_text(), water=water or 126)
    site.ahu.down = water is None
    *_, found = await check_sensors(site.site, lambda device: site.ahu, None)
    assert (found.result, "Heater" in found.subject) == (result, True)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (site_text("heats = true, min = 130, max = 120"), "min must be below max"),
        (site_text(f"{HEATER}, middle = 130"), "middle between them"),
        (site_text("min = 120, max = 130"), "heats"),
        (site_text().replace("0.3", "0.05"), "low_price must be below"),
        (site_text(address=SETPOINT), "give dead_bands the values"),
        (site_text(f"{HEATER}, on = 140, off = 120", SETPOINT, "max = 130"), "beyond the point's limit"),
        (site_text(point="high = false"), "a shed counts as a high price"),
        (site_text().replace('"ahu"', '"tank"'), "the sensor of .Heater.: there is no device"),
    ],
)
def test_settings_that_cannot_work_are_refused(text, cause):
    with pytest.raises(ValidationError, match=cause):
        Rig(text, {})
