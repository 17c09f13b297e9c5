"""Actions, limits, the phases around a shed, opt-outs and guards. Events start at 13:00, minute 60."""

import asyncio
from dataclasses import replace

import pytest
from pydantic import ValidationError

from gridshed.domain.events import Interval, Opt, Signal
from gridshed.domain.modes import Mode
from gridshed.domain.timekeeping import FOREVER, Span
from gridshed_ven.adapters.interface import DeviceError
from gridshed_ven.bookings import Origin, local_booking
from gridshed_ven.resources import Health
from tests.support.equipment import Rig
from tests.support.processes import eventually
from tests.support.values import NOON, at, level_event

ZONE, FAN, PUMP, ROOM = "holding:0", "analog-output:1", "coil:0", "analog-input:1"
PLACES = {
    ZONE: 'name = "Zone", device = "plant", address = "holding:0", scale = 0.1',
    FAN: 'name = "Fan", device = "ahu", address = "analog-output:1"',
    PUMP: 'name = "Pump", device = "plant", address = "coil:0"',
}
OFFSETS = "moderate = { offset = 2 }, high = { offset = 4 }, min = 68, max = 80"
COMFORT = 'comfort = [{ name = "Room", device = "ahu", address = "analog-input:1", min = 69, max = 79 }]'


def strategy(points, more="", name="HVAC"):
    listed = ", ".join(f"{{ {PLACES[address]}, {terms} }}" for address, terms in points.items())
    return f'[[strategies]]\nname = "{name}"\npoints = [{listed}]\n{more}\n'


@pytest.fixture
async def rig():
    made = []

    async def start(text, *events, **values):
        made.append(Rig(text, {ZONE: values.get("zone", 72), FAN: 50, PUMP: 1, ROOM: values.get("room", 73)}))
        await made[-1].start()
        for event in events:
            await made[-1].book(event)
        return made[-1]

    yield start
    for each in made:
        each.state.close()


async def test_offsets_never_stack_over_mode_changes_restarts_and_touching_events(rig):
    site = await rig(strategy({ZONE: OFFSETS}), level_event(1, 2, 1), level_event(2, start=4, id="next"))
    seen = []
    for minute in (60, 61, 120, 180, 240, 300):
        seen += await (await site.start()).through(ZONE, minute)
    assert seen == [74, 74, 76, 74, 76, 72]


async def test_a_percentage_is_of_what_a_bacnet_point_was_doing_by_itself(rig):
    site = await rig(
        strategy({FAN: "moderate = { percent = 70 }, high = { percent = 30 }, min = 20, max = 60"}),
        level_event(1, 2),
    )
    assert await site.through(FAN, 60) == [35]
    site.ahu.own[FAN] = 58
    assert await (await site.start()).through(FAN, 61, 120, 180) == [35, 20, 58]
    assert site.ahu.ours == {}


@pytest.mark.parametrize(
    ("terms", "before", "during"),
    [
        (OFFSETS, 79, 80),
        (OFFSETS, 85, 85),
        ('high = 80, only = "raise"', 85, 85),
        ('high = 80, only = "raise"', 72, 80),
    ],
)
async def test_a_limit_holds_and_a_night_setback_is_not_undone(rig, terms, before, during):
    site = await rig(strategy({ZONE: terms}), level_event(2), zone=before)
    assert await site.through(ZONE, 60, 120) == [during, before]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (strategy({ZONE: "high = { offset = 2 }, max = 80"}), "needs hard limits"),
        (strategy({ZONE: "high = 82, max = 80"}), "82 is beyond the point's limit of 80"),
        (strategy({ZONE: "high = 78, max = 80.05"}), "cannot hold the max of 80.05"),
        (strategy({ZONE: "high = 78, min = 80, max = 70"}), "min is above max"),
        (strategy({ZONE: "high = { offset = 2, percent = 70 }"}), "one of set, offset and percent"),
        (strategy({ZONE: "high = { ofset = 2 }"}), "did you mean 'offset'"),
        (strategy({PUMP: "high = { offset = 1 }, min = 0, max = 1"}), "can only be set"),
        (strategy({ZONE: "high = 78, precool = 70"}), "needs both precool_minutes"),
        (
            strategy({ZONE: "high = 78"}) + strategy({ZONE: "high = 60"}, name="Other"),
            "already written by point 'Zone' of 'HVAC'",
        ),
    ],
)
def test_a_strategy_that_is_unsafe_or_fights_another_is_refused(text, cause):
    with pytest.raises(ValidationError, match=cause):
        Rig(text, {})


async def test_pre_cooling_then_a_ramp_then_the_shed_then_a_glide_back(rig):
    more = "precool_minutes = 20\nramp = true\nrecovery = { wait_minutes = 5, glide_minutes = 20 }"
    site = await rig(
        strategy({ZONE: f"{OFFSETS}, precool = {{ offset = -2 }}"}, more), level_event(2, ramp_up_s=1800)
    )
    minutes = (9, 10, 30, 35, 35.5, 45, 60, 120, 125, 130, 135, 145)
    assert await site.through(ZONE, *minutes) == [72, 70, 70, 71, 71, 73, 76, 76, 76, 75, 74, 72]
    assert await site.state.holds() == []


async def test_a_switch_is_not_ramped_and_a_cancellation_undoes_pre_cooling_at_once(rig):
    more = "precool_minutes = 30\nramp = true\nrecovery.wait_minutes = 30"
    event = level_event(2, ramp_up_s=600)
    site = await rig(strategy({ZONE: "high = 78, precool = 70", PUMP: "high = false"}, more), event)
    assert (await site.through(ZONE, 55), site[PUMP]) == ([74], 1)
    await site.book(replace(event, cancelled_at=site.clock.now()))
    assert await site.through(ZONE, 55) == [72]


async def test_points_recover_one_after_another_across_devices(rig):
    site = await rig(
        strategy({ZONE: "high = 78", FAN: "high = 30", PUMP: "high = false"}, "recovery.gap_minutes = 5"),
        level_event(2),
    )
    seen = [(*await site.through(ZONE, minute), site[FAN], site[PUMP]) for minute in (60, 120, 125, 130)]
    assert seen == [(78, 30, 0), (72, 30, 0), (72, 50, 0), (72, 50, 1)]


@pytest.mark.parametrize("ending", ["restart", "opt-out", "stop"])
async def test_a_restart_an_opt_out_or_a_stop_skips_the_recovery(rig, ending):
    site = await rig(strategy({ZONE: "high = 78"}, "recovery.wait_minutes = 60"), level_event(2))
    assert await site.through(ZONE, 60, 121) == [78, 78]
    await {"restart": site.start, "opt-out": site.opt_out, "stop": site.controller.hand_back}[ending]()
    assert await site.through(ZONE, 122) == [72]


async def test_minimum_times_hold_across_restarts_and_yield_to_the_manager(rig):
    short = Signal("SIMPLE", "level", (Interval(300, 2.0), Interval(1200, 0.0), Interval(3600, 2.0)))
    event = level_event(signals=(short,), duration_s=short.duration_s)
    site = await rig(strategy({PUMP: "high = false, min_off_minutes = 15, min_on_minutes = 20"}), event)
    seen = []
    for minute in (60, 65, 74, 75, 85, 94, 95):
        seen += await (await site.start()).through(PUMP, minute)
    assert seen == [0, 0, 0, 1, 1, 1, 0]
    await site.opt_out()
    assert await site.through(PUMP, 96) == [1]


async def test_a_machine_that_has_just_started_by_itself_runs_its_minimum(rig):
    site = await rig(strategy({PUMP: "high = false, min_on_minutes = 10"}), level_event(2))
    for minute, running in ((40, 0), (55, 1)):
        site.plant.own[PUMP] = running
        await site.through(PUMP, minute)
    assert await site.through(PUMP, 60, 65) == [1, 0]


async def test_one_point_or_one_mode_can_be_left_out(rig):
    event = level_event(1, 2)
    site = await rig(strategy({ZONE: OFFSETS, FAN: "moderate = 30"}), event)
    await site.opt_out("HVAC", points=("Zone",), modes=(Mode.HIGH,))
    assert [(*await site.through(ZONE, minute), site[FAN]) for minute in (60, 120)] == [(74, 30), (72, 30)]
    answer = lambda: site.agenda.current(at(2)).answer(site.agenda.bookings[event.id], at(2))  # noqa: E731
    assert (answer(), site.controller.health()) == (Opt.IN, {"HVAC": Health(online=True, overridden=True)})
    fan = await site.opt_out("HVAC", points=("Fan",))
    assert (await site.through(FAN, 130), answer()) == ([50], Opt.OUT)
    await site.opt_in(fan)
    assert await site.through(FAN, 150) == [30]
    assert site.agenda.current(at(3)).shed_periods(event.id) == [
        Span(at(1), at(2)),
        Span(at(130 / 60), at(3)),
    ]


async def test_a_site_that_is_out_is_not_pre_cooled(rig):
    text = strategy({ZONE: "high = 78, precool = 70"}, "precool_minutes = 30")
    for terms in (
        {"modes": (Mode.HIGH,)},
        {"event": "evt-1"},
        {"during": Span(NOON, at(0.9))},
        {"during": Span(at(1), FOREVER)},
    ):
        site = await rig(text, level_event(2))
        await site.opt_out(**terms)
        assert await site.through(ZONE, 45) == [72]


async def test_a_comfort_limit_releases_its_strategy_for_the_rest_of_that_event(rig):
    text = strategy({ZONE: "high = 78"}, f"{COMFORT}\nrecovery.wait_minutes = 30") + strategy(
        {PUMP: "high = false"}, name="Pumps"
    )
    site = await rig(text, level_event(2), level_event(2, start=3, id="later"))
    assert await site.through(ZONE, 60) == [78]
    site.ahu.own[ROOM] = 79.5
    assert (await site.through(ZONE, 70), site[PUMP]) == ([72], 0)
    site.ahu.own[ROOM] = 74
    assert await (await site.start()).through(ZONE, 80, 180) == [72, 78]
    (decision,) = await site.state.decisions()
    assert (decision.choice.resource_ids, decision.terms.guard) == (
        ("HVAC",),
        "Room reads 79.5, beyond its comfort limit of 79",
    )


async def test_a_room_that_is_too_warm_is_pre_cooled_and_never_shed(rig):
    site = await rig(
        strategy({ZONE: "high = 78, precool = 70"}, f"{COMFORT}\nprecool_minutes = 30"),
        level_event(2),
        room=81,
    )
    assert await site.through(ZONE, 40, 60) == [70, 72]
    assert 78 not in [value for _, value in site.plant.writes[ZONE]]


async def test_pre_cooling_stops_at_the_lower_comfort_limit_and_the_shed_goes_ahead(rig):
    site = await rig(
        strategy({ZONE: "high = 78, precool = 70"}, f"{COMFORT}\nprecool_minutes = 30"),
        level_event(2),
        room=68,
    )
    assert await site.through(ZONE, 40) == [72]
    site.ahu.own[ROOM] = 70
    assert await site.through(ZONE, 50, 60) == [72, 78]


async def test_a_comfort_sensor_that_falls_silent_releases_its_strategy(rig):
    site = await rig(strategy({ZONE: "high = 78"}, COMFORT), level_event(2))
    await site.through(ZONE, 60)
    site.ahu.down = True
    assert await site.through(ZONE, 61, 62, 63) == [78, 78, 72]
    assert not site.controller.health()["HVAC"].online


ENDLESS = level_event(duration_s=0, signals=(Signal("SIMPLE", "level", (Interval(0, 2.0),)),))


@pytest.mark.parametrize(
    "events",
    [
        [ENDLESS],
        [level_event(1, 2, 1, 2)],
        [level_event(2), level_event(2, 2, start=2, id="b"), level_event(1, 1, 1, id="c", priority=9)],
    ],
    ids=["open-ended", "long", "back to back"],
)
async def test_the_longest_shed_ends_any_event_and_a_later_one_still_runs(rig, events):
    text = "longest_shed_minutes = 90\n" + strategy({ZONE: "moderate = 78"}, "recovery.wait_minutes = 30")
    site = await rig(text, *events, level_event(1, start=8, id="later"))
    assert await site.through(ZONE, 60, 149) == [78, 78]
    assert await (await site.start()).through(ZONE, 150, 151, 230, 480) == [72, 72, 72, 78]


async def test_the_longest_shed_counts_from_when_a_late_event_arrived(rig):
    site = await rig(
        "longest_shed_minutes = 90\n" + strategy({ZONE: "moderate = 78"}), replace(ENDLESS, start=at(-48))
    )
    assert await site.through(ZONE, 0, 89, 90) == [78, 78, 72]


async def test_the_buildings_own_shed_adds_to_the_vtns_and_is_not_masked_by_it(rig):
    site = await rig(strategy({ZONE: OFFSETS}), level_event(0, 2, priority=1))
    await site.agenda.update([local_booking(Origin.TEST, "test-1", at(1.5), [(3600, Mode.MODERATE)])])
    assert await site.through(ZONE, 60, 90, 120, 180) == [72, 74, 76, 72]
    plan = site.agenda.current(at(3))
    assert [plan.shed_periods(each) for each in ("test-1", "evt-1")] == [
        [Span(at(1.5), at(2))],
        [Span(at(2), at(3))],
    ]


@pytest.mark.parametrize(("address", "shed"), [(ZONE, 76), (FAN, 30)])
async def test_a_device_that_keeps_rebooting_is_set_again_each_time(rig, address, shed):
    site = await rig(strategy({ZONE: OFFSETS, FAN: "high = 30"}), level_event(2))
    for minute in (60, 61, 62, 63):
        assert await site.through(address, minute) == [shed]
        site.plant.reboot()
        site.ahu.reboot()


async def test_a_person_who_insists_is_obeyed_behind_a_gateway_that_always_hangs_up(rig):
    site = await rig(strategy({ZONE: OFFSETS}), level_event(2))
    seen = []
    for minute, person in ((60, False), (61, False), (62, True), (63, True)):
        site.plant.restarts += 1
        site.plant.own |= {ZONE: 72} if person else {}
        seen += await site.through(ZONE, minute)
    assert seen == [76, 76, 76, 72]


@pytest.mark.parametrize(("minutes", "values"), [((61, 120), [76, 72]), ((120,), [72])])
async def test_a_point_at_its_power_on_value_is_set_again_or_put_back(rig, minutes, values):
    site = await rig(strategy({ZONE: f"{OFFSETS}, power_on_value = 65"}), level_event(2))
    await site.through(ZONE, 60)
    site.plant.own[ZONE] = 65
    assert await site.through(ZONE, *minutes) == values


async def test_an_event_cancelled_as_it_starts_does_not_cut_a_minimum_time_short(rig):
    event = level_event(2)
    site = await rig(strategy({PUMP: "high = false, min_off_minutes = 15"}), event)
    await site.through(PUMP, 60)
    await site.book(replace(event, cancelled_at=event.start))
    assert await site.through(PUMP, 60, 75) == [0, 1]


async def test_an_override_at_a_higher_priority_shows_and_our_slot_is_still_emptied(rig):
    site = await rig(strategy({FAN: "high = 30"}), level_event(2))
    await site.through(FAN, 60)
    site.ahu.overrides[FAN] = 55
    assert await site.through(FAN, 61) == [55]
    assert site.controller.health() == {"HVAC": Health(online=True, overridden=True)}
    await site.through(FAN, 120)
    assert site.ahu.ours == {}


async def test_every_write_is_in_the_trend_log_once(rig):
    site = await rig(strategy({ZONE: OFFSETS}), level_event(1, 2))
    await site.through(ZONE, 60, 61)
    for minute in (120, 121):
        site.plant.calls_left, site.plant.failure = 1, DeviceError("busy")
        await site.through(ZONE, minute)
    assert (await site.state.writes(Span(NOON, FOREVER)))[0].remark == "busy"
    assert not site.controller.health()["HVAC"].online
    await site.through(ZONE, 122, 180)
    logged = reversed(await site.state.writes(Span(NOON, FOREVER)))
    assert [(each.purpose, each.event_id, each.before, each.value, each.outcome) for each in logged] == [
        ("moderate", "evt-1", 72, 74, "confirmed"),
        ("high", "evt-1", 74, 76, "confirmed"),
        ("put back", "evt-1", 76, 72, "confirmed"),
    ]


async def test_the_longest_shed_holds_for_a_site_with_no_points(rig):
    site = await rig("longest_shed_minutes = 90\n", ENDLESS)
    guarding = asyncio.create_task(site.controller.guards.run())
    site.clock.jump_to(at(2.5))
    await eventually(lambda: site.agenda.current(at(2.5)).mode(None, at(2.5)) is Mode.NORMAL)
    guarding.cancel()
