"""The demand limit, on the simulated building and on loads that are easier to reason about."""

from datetime import UTC
from itertools import count, groupby

import pytest

from gridshed.domain.modes import Mode
from gridshed_ven.simulator.building import Building
from gridshed_ven.simulator.conditions import Climate
from tests.support.modbus import METER
from tests.support.processes import eventually
from tests.support.signals import Choosing
from tests.support.values import NOON, at, level_event

LIMIT = "[demand_limit]\ncap_kw = 300\n"


def needing(kw, sheds=(0, 40, 80, 120)):
    return lambda mode: kw - sheds[mode]


def peak(seen):
    """The highest 30-minute average."""
    loads = [kw for kw, _ in seen]
    return max(sum(loads[n : n + 60]) / 60 for n in range(len(loads) - 59))


def modes(seen):
    return [mode for mode, _ in groupby(mode for _, mode in seen)]


async def settled(tables=LIMIT, **changes):
    ven = await Choosing(tables, **changes).start()
    return ven, await ven.live(30, needing(220))


def simulated_load(hot=True):
    """Of each half minute from 06:00, with the strategies of the simulator's site file."""
    building, climate = Building(), Climate(UTC, 1, NOON.date() if hot else None)
    moments = (at(-6 + n / 120) for n in count(1))

    def load(mode):
        for zone in (building.north, building.south, building.core):
            zone.setpoint_f, zone.fan_percent = (72, 76, 79, 82)[mode], (100, 80, 60, 60)[mode]
        building.exhaust_fan = mode < Mode.HIGH
        building.step(30, climate.at(next(moments)))
        return building.kw

    return load


async def simulated_day(cap_kw, hot=True):
    ven = Choosing(f"[demand_limit]\ncap_kw = {cap_kw}")
    ven.clock.jump_to(at(-6))
    await ven.start()
    return ven, await ven.live(16 * 60, simulated_load(hot))


async def test_it_holds_the_simulated_building_under_its_cap_through_a_heat_wave():
    free = simulated_load()
    ven, seen = await simulated_day(340)
    assert peak(seen) <= 340 < peak([(free(Mode.NORMAL), None) for _ in seen]) - 30
    stays = [len(list(run)) / 2 for _, run in groupby(mode for _, mode in seen)]
    assert (len(stays) <= 5, min(stays) >= 5, seen[-1][1], len(ven.agenda.bookings)) == (True, True, 0, 1)


async def test_it_climbs_from_the_lowest_mode_holds_steady_and_lets_go_with_few_writes(monkeypatch):
    ven, seen = await settled()
    writes, save = [], ven.state.save_bookings
    monkeypatch.setattr(ven.state, "save_bookings", lambda bookings: writes.append(1) or save(bookings))
    seen += await ven.live(120, needing(360))
    assert (modes(seen), len(writes) <= 17) == ([0, 1, 2], True)
    seen += await ven.live(90, needing(200))
    assert (modes(seen), len(ven.agenda.bookings)) == ([0, 1, 2, 1, 0], 1)
    assert peak(seen) <= 300


async def test_a_spike_that_the_average_absorbs_sheds_nothing():
    ven, seen = await settled()
    seen += await ven.live(2, needing(330)) + await ven.live(10, needing(220))
    assert (modes(seen), ven.agenda.bookings) == ([0], {})


async def test_it_keeps_its_minimum_time_and_its_highest_mode():
    ven, _ = await settled(LIMIT + 'highest = "moderate"\nmin_minutes = 120')
    assert modes(await ven.live(20, needing(500)) + await ven.live(95, needing(100)))[-1:] == [1]
    assert modes(await ven.live(15, needing(100))) == [1, 0]


@pytest.mark.parametrize("restart", [False, True])
async def test_the_lease_runs_out_with_a_dead_meter(restart):
    ven, _ = await settled()
    assert modes(await ven.live(20, needing(325))) == [0, 1]
    if restart:
        await ven.start()
    assert modes(await ven.live(11, lambda _: None)) == [1, 0]
    assert modes(await ven.live(15, needing(325)))[-1] == 1
    assert len(ven.agenda.bookings) == 1


async def test_a_restart_carries_on_with_the_same_shed():
    ven, _ = await settled()
    await ven.live(30, needing(360))
    await ven.start()
    assert (modes(await ven.live(30, needing(360))), len(ven.agenda.bookings)) == ([2], 1)


async def test_nothing_is_booked_while_the_site_is_opted_out():
    ven, _ = await settled()
    opt = await ven.opt_out()
    await ven.live(20, needing(325))
    assert ven.agenda.bookings == {}
    await ven.opt_in(opt)
    assert modes(await ven.live(1, needing(325))) == [1]


async def test_modes_that_are_opted_out_of_or_already_in_force_are_passed_over():
    ven, _ = await settled()
    await ven.book(level_event(1, start=0.5))
    await ven.opt_out(modes=(Mode.HIGH,))
    assert modes(await ven.live(20, needing(380))) == [1, 3]


async def test_an_opt_out_of_its_shed_is_not_got_round_with_another():
    ven, _ = await settled()
    await ven.live(20, needing(325))
    await ven.opt_out(event=next(iter(ven.agenda.bookings)))
    seen = (
        await ven.live(90, needing(325)) + await ven.live(25, needing(200)) + await ven.live(30, needing(325))
    )
    assert (modes(seen), len(ven.agenda.bookings)) == ([0], 1)


async def test_after_the_longest_shed_it_rests_for_an_hour():
    ven, _ = await settled(longest_shed_minutes=45)
    seen = await ven.live(130, needing(325))
    lengths = [(mode, len(list(run)) / 2) for mode, run in groupby(bool(mode) for _, mode in seen)]
    assert lengths[1] == (True, 45)
    assert (60 <= lengths[2][1] <= 61, len(lengths)) == (True, 4)


async def test_a_strategy_that_a_guard_has_just_released_is_left_out():
    ven, _ = await settled()
    await ven.book(level_event(0, start=0))
    await ven.opt_out("Zones", event="evt-1", guard="too warm")
    assert modes(await ven.live(20, needing(325))) == [0]
    assert ven.modes(50 / 60, of="Lights") == [1]


async def test_it_sheds_real_equipment_unknown_to_the_vtn_and_stops_when_taken_from_the_file(
    script, ven, plant
):
    async with ven(script.url, METER + "[demand_limit]\ncap_kw = 200"):
        await script.until(lambda: plant.setpoint_is(780))
        await script.until(lambda: plant.setpoint_is(800), step_s=15)
    async with ven(script.url, METER):
        await script.two_more_polls()
        await eventually(lambda: plant.setpoint_is(720))
    assert not [body for body in script.bodies if b"limit-" in body]


async def test_a_mode_that_takes_off_half_the_load_neither_flaps_nor_sticks():
    ven, _ = await settled()
    halving = (0, 160, 170, 180)
    assert modes(await ven.live(180, needing(330, halving))) == [0, 1, 0, 1]
    assert modes(await ven.live(30, needing(240, halving))) == [1, 0]


async def test_a_site_that_leaves_shedding_to_other_software_gets_its_modes():
    ven = Choosing(LIMIT, strategies=())
    await ven.start()
    await ven.live(2, lambda _: 325)
    assert ven.agenda.current(ven.clock.now()).mode(None, ven.clock.now()) is Mode.MODERATE
