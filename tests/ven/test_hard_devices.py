"""Devices that are slow, deaf or stubborn, and clocks that jump. Events start at 13:00, minute 60."""

import asyncio
from contextlib import suppress

import pytest
from pydantic import ValidationError

from gridshed.domain.timekeeping import FOREVER, Span
from gridshed_ven.adapters.interface import DeviceError, UnreachableError
from gridshed_ven.control import controller
from gridshed_ven.state import StateError
from tests.support.equipment import Rig
from tests.support.processes import eventually
from tests.support.values import NOON, at, level_event

ZONES = [f"holding:{n}" for n in range(5)]
ZONE, FAN, ROOM = ZONES[0], "analog-output:1", "analog-input:1"
OFFSETS = "moderate = { offset = 2 }, high = { offset = 4 }, min = 20, max = 80"
COMFORT = f'comfort = [{{ name = "Room", device = "ahu", address = "{ROOM}", max = 79 }}]'


def strategy(addresses, more="", device="plant"):
    points = (
        f'{{ name = "{each}", device = "{device}", address = "{each}", {OFFSETS} }}' for each in addresses
    )
    return f'[[strategies]]\nname = "On {device}"\npoints = [{", ".join(points)}]\n{more}\n'


@pytest.fixture
async def rig():
    made = []

    async def start(text, event=None):
        made.append(await Rig(text, dict.fromkeys(ZONES, 72) | {FAN: 50, ROOM: 73}).start())
        await made[-1].book(event or level_event(2))
        return made[-1]

    yield start
    for each in made:
        each.state.close()


def before_each(device, call, hook):
    """`hook` gets the address. If it gives True, the call is answered and not carried out."""
    real = getattr(device, call)

    async def hooked(point, *value):
        return None if await hook(point.address) else await real(point, *value)

    setattr(device, call, hooked)


def online(site):
    return site.controller.health()["On plant"].online


async def test_a_write_that_is_taken_and_ignored_is_retried_and_shows_as_a_fault(rig):
    site, locked = await rig(strategy([ZONE])), True

    async def ignore(_):
        return locked

    before_each(site.plant, "write_command", ignore)
    assert (await site.through(ZONE, 60, 61), online(site)) == ([72, 72], False)
    locked = False
    assert (await site.through(ZONE, 62), online(site)) == ([76], True)
    assert len(await site.state.writes(Span(NOON, FOREVER))) == 1


@pytest.mark.parametrize("refuses", [True, False], ids=["refused", "ignored"])
@pytest.mark.parametrize(("minute", "value"), [(60, 76), (120, 72)], ids=["shed", "put back"])
async def test_a_write_that_keeps_failing_is_sent_ever_less_often(rig, refuses, minute, value):
    site, sent, locked = await rig(strategy([ZONE])), [], True
    await site.through(ZONE, minute - 1)

    async def fail(address):
        sent.append(address)
        if locked and refuses:
            raise DeviceError("it is locked")
        return locked

    before_each(site.plant, "write_command", fail)
    await site.through(ZONE, *(minute + second / 60 for second in range(0, 300, 2)))
    assert (5 <= len(sent) <= 12, online(site)) == (True, False)
    locked = False
    assert (await site.through(ZONE, minute + 6), online(site)) == ([value], True)


async def test_a_point_that_is_never_answered_keeps_no_other_in_shed(rig):
    site = await rig(strategy(ZONES), level_event(1, 2))
    await site.through(ZONE, 60)

    async def deaf(address):
        if address in ZONES[:2]:
            raise UnreachableError("no answer")

    for call in ("read", "read_command"):
        before_each(site.plant, call, deaf)
    assert (await site.through(ZONES[3], 120, 120, 120))[-1] == 76
    for expected in (76, 72):  # nor does it pass for an outage, after which a person is overruled anew
        site.plant.own[ZONES[3]] = 72
        assert await site.through(ZONES[3], 121) == [expected]
    (device,) = site.controller.devices
    assert [each.point.name for each in device.points.values() if each.fault] == ZONES[:2]
    assert await site.through(ZONES[4], 180) == [72]


async def test_an_opt_out_does_not_wait_for_the_end_of_a_long_pass(rig):
    site, seen = await rig(strategy(ZONES)), []

    async def opt_out_midway(address):
        seen.append(address)
        if address == ZONES[2]:
            await site.opt_out("On plant", points=(ZONE,))

    before_each(site.plant, "write_command", opt_out_midway)
    await site.through(ZONE, 60)
    assert seen == [*ZONES[:3], ZONE, *ZONES[3:]]


async def test_a_stop_goes_on_for_as_long_as_points_are_coming_back(rig, monkeypatch):
    site, loop = await rig(strategy(ZONES)), asyncio.get_running_loop()
    await site.through(ZONE, 60)

    async def take_most_of_the_time_allowed(_):
        monkeypatch.setattr(loop, "time", lambda real=loop.time: real() + controller.HAND_BACK_WITHIN_S * 0.6)
        await asyncio.sleep(0)

    before_each(site.plant, "write_command", take_most_of_the_time_allowed)
    await site.controller.hand_back()
    assert [site[each] for each in ZONES] == [72] * 5


@pytest.mark.parametrize("amid", ["save_hold", "write_command"])
async def test_a_stop_amid_a_write_leaves_nothing_to_land_later_and_nothing_on_record(rig, amid):
    site, reached, taken = await rig(strategy([ZONE])), asyncio.Event(), []
    save_hold = site.state.save_hold

    async def pause(call):
        if call == amid and not reached.is_set():
            reached.set()
            await asyncio.Future()

    async def save(*what):
        await save_hold(*what)
        await pause("save_hold")

    async def queue(_, value):
        taken.append(value)
        await pause("write_command")

    site.state.save_hold, site.plant.write_command = save, queue
    passing = asyncio.create_task(site.through(ZONE, 60))
    await reached.wait()
    passing.cancel()
    with suppress(asyncio.CancelledError):
        await passing
    await site.controller.hand_back()
    assert ([72, *taken][-1], await site.state.holds()) == (72, [])


async def test_a_stop_with_a_full_disk_does_not_call_a_point_stuck_that_is_back(rig):
    site = await rig(strategy([ZONE]))
    await site.through(ZONE, 60)

    async def full(*_):
        raise StateError("disk is full")

    site.state.drop_hold = full
    await site.controller.hand_back()
    assert site[ZONE] == 72


@pytest.mark.parametrize("stopping", [False, True])
async def test_a_silent_device_that_has_left_the_site_file_delays_no_release(rig, stopping):
    site = await rig(strategy([ZONE]) + strategy([FAN], device="ahu"))
    await site.through(ZONE, 60)
    site.site = site.site.model_copy(
        update={"devices": {"plant": site.site.devices["plant"]}, "strategies": site.site.strategies[:1]}
    )
    before_each(site.ahu, "read_command", lambda _: asyncio.Future())
    site.clock.jump_to(at(2))
    await site.start()
    task = asyncio.create_task(site.controller.hand_back() if stopping else site.controller.run())
    await eventually(lambda: site[ZONE] == 72, 3)
    task.cancel()


async def test_an_offset_does_not_start_from_an_operators_override(rig):
    site = await rig(strategy([FAN], device="ahu"))
    site.ahu.overrides[FAN] = 30
    await site.through(FAN, 60)
    assert site.controller.health()["On ahu"].overridden
    site.ahu.overrides.clear()
    assert await site.through(FAN, 61, 120) == [54, 50]


@pytest.mark.parametrize(("refused_from", "expected"), [(60, 72), (120, 74)])
async def test_a_recovery_never_makes_the_write_that_the_event_could_not(rig, refused_from, expected):
    site = await rig(strategy([ZONE], "recovery.wait_minutes = 30"), level_event(1, 2))

    async def refuse(_):
        if at(refused_from / 60) <= site.clock.now() < at(3):
            raise DeviceError("it is locked")

    before_each(site.plant, "write_command", refuse)
    assert await site.through(ZONE, 60, 120, 180, 210) == [expected, expected, expected, 72]


async def test_one_bad_point_does_not_hide_what_happens_to_the_others(rig):
    site = await rig(strategy(ZONES[:2]))

    async def refuse(address):
        if address == ZONE:
            raise DeviceError("it is locked")

    before_each(site.plant, "write_command", refuse)
    await site.through(ZONE, 60)
    site.plant.overrides[ZONES[1]] = 70
    task = asyncio.create_task(site.controller.run())
    await eventually(lambda: site.controller.health()["On plant"] == (False, True), 3)
    task.cancel()


async def test_a_dead_device_is_logged_between_events_and_not_called_well(rig, caplog):
    caplog.set_level("INFO", "gridshed_ven.control.device")
    site = await rig(strategy([ZONE]))
    site.plant.down = True
    await site.through(ZONE, 0)
    assert caplog.messages == ["device plant: it is down; retrying"]
    await site.through(ZONE, 60, 120)
    assert "device plant is working again" not in caplog.messages
    site.plant.down = False
    await site.through(ZONE, 121, 122)
    assert caplog.messages[-1] == "device plant is working again"


async def test_a_room_at_its_comfort_limit_does_not_make_a_ramp_hunt(rig):
    site, seen = await rig(strategy([ZONE], f"ramp = true\n{COMFORT}"), level_event(2, ramp_up_s=2400)), []
    for minute, site.ahu.own[ROOM] in ((40, 78), (41, 80), (42, 78), (60, 78)):
        seen += await site.through(ZONE, minute)
    assert seen == [74, 72, 72, 76]


async def test_a_clock_set_back_does_not_draw_out_a_recovery(rig):
    site = await rig(strategy([ZONE], "recovery.wait_minutes = 10"))
    assert await site.through(ZONE, 60, 120, -1440) == [76, 76, 72]


async def test_a_clock_set_back_does_not_keep_a_shed_going_with_no_comfort_sensor(rig):
    site = await rig(strategy([ZONE], COMFORT))
    await site.through(ZONE, 110)
    site.ahu.down = True
    assert (await site.through(ZONE, 111, 70, 73))[-1] == 72


@pytest.mark.parametrize("terms", [{}, {"event": "evt-1"}])
async def test_a_clock_set_back_does_not_undo_an_opt_out(rig, terms):
    site = await rig(strategy([ZONE]))
    await site.through(ZONE, 90)
    await site.opt_out(**terms)
    assert await site.through(ZONE, 90, 70) == [72, 72]
    assert await (await site.start()).through(ZONE, 65) == [72]


def two_devices(adapter, one, other):
    tables = "".join(
        f'devices.{name} = {{ adapter = "{adapter}", {keys} }}\n' for name, keys in (("a", one), ("b", other))
    )
    return tables + "".join(strategy([ZONE if adapter == "modbus" else FAN], device=name) for name in "ab")


@pytest.mark.parametrize(
    ("adapter", "one", "other"),
    [
        ("modbus", 'host = "localhost"', 'host = "127.0.0.1"'),
        ("modbus", 'host = "PLC.invalid."', 'host = "plc.invalid"'),
        ("modbus", 'host = "::1"', 'host = "0:0:0:0:0:0:0:1"'),
        ("modbus", 'serial_port = "{0}/by-id"', 'serial_port = "{0}/tty"'),
        ("bacnet", 'host = "localhost"', 'host = "127.0.0.1"'),
        ("bacnet", 'host = "127.0.0.1", instance = 7', 'host = "127.0.0.1"'),
        ("bacnet", 'host = "127.0.0.1", instance = 7', 'bbmd = "127.0.0.2", instance = 7'),
    ],
)
def test_two_strategies_cannot_reach_one_point_by_two_names(tmp_path, adapter, one, other):
    (tmp_path / "by-id").symlink_to(tmp_path / "tty")
    for pair in ((one, other), (other, one)):
        with pytest.raises(ValidationError, match="already written by"):
            Rig(two_devices(adapter, *(each.format(tmp_path) for each in pair)), {})


def test_two_devices_behind_one_router_are_not_taken_for_one():
    Rig(two_devices("bacnet", *(f'host = "127.0.0.1", instance = {n}' for n in (7, 8))), {}).state.close()
