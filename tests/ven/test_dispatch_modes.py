"""Modes from LOAD_DISPATCH, and what each mode is taken to shed."""

from dataclasses import replace

import pytest

from gridshed.domain.modes import Mode
from gridshed.domain.performance import MeasuredInterval, Performance
from gridshed.domain.timekeeping import Span
from gridshed.openadr import units
from gridshed_ven.bookings import Booking, Origin, local_booking
from gridshed_ven.metering.evidence import NO_WRITE, save_remark
from gridshed_ven.signals.figures import read_figures
from gridshed_ven.state import LOAD_KW
from tests.support.modbus import METER
from tests.support.processes import eventually
from tests.support.scripted_vtn import wire
from tests.support.signals import Choosing, dispatch_event, signal_event
from tests.support.values import at, level_event

FIGURES = "[dispatch]\nmoderate_kw = 20\nhigh_kw = 50\ncritical_kw = 90\n"


@pytest.mark.parametrize(
    ("tables", "deltas", "modes"),
    [
        (FIGURES, (0, 30, -1, -20, -21, -50, -90, -500), [0, 0, 1, 1, 2, 2, 3, 3]),
        (FIGURES + 'delta_sheds_when = "positive"', (30, -30), [2, 0]),
        (FIGURES + 'highest = "high"', (-90,), [2]),
        ("", (-1, -500), [1, 1]),
        ("[dispatch]\nmoderate_kw = 20", (-20, -500), [1, 2]),
        ("[dispatch]\nhigh_kw = 50", (-1, -51), [2, 3]),
    ],
)
async def test_a_delta_gets_the_lowest_mode_that_meets_it(tables, deltas, modes):
    ven = await Choosing(tables).start()
    await ven.take(dispatch_event("delta", *deltas))
    assert ven.modes(*range(1, len(deltas) + 1)) == modes


async def test_a_setpoint_is_compared_with_the_load_before_the_shed_even_after_a_restart():
    ven = await Choosing(FIGURES).start()
    await ven.step(kw=200)
    await ven.take(dispatch_event("setpoint", 260, 290, 400))
    assert ven.modes(1, 2, 3) == [0, 0, 0]

    def load(mode):
        return (300, 280, 250, 210)[mode]

    await ven.live(59, load)
    assert {mode for _, mode in (await ven.live(30, load))[1:]} == {2}
    await ven.start()
    assert {mode for _, mode in await ven.live(30, load)} == {2}
    assert ven.modes(1, 2, 3) == [2, 1, 0]


async def test_the_rebound_is_not_taken_for_the_load():
    ven = await Choosing(FIGURES).start()
    await ven.step(kw=300)
    await ven.take(dispatch_event("setpoint", 260, 310, start=0))
    await ven.live(60, lambda _: 250)
    assert {mode for _, mode in await ven.live(25, lambda _: 380)} == {0}


async def test_with_a_dead_meter_the_last_stored_reading_outside_a_shed_is_the_load():
    ven = await Choosing(FIGURES).start()
    await ven.book(level_event(2, start=-1, id="earlier"))
    readings = [(Span(at(start), at(start + 0.25)), kw) for start, kw in ((-1.25, 300), (-0.25, 250))]
    await ven.state.add_readings(LOAD_KW, readings)
    await ven.start()
    await ven.take(dispatch_event("setpoint", 260))
    assert ven.modes(1) == [2]


@pytest.mark.parametrize(("more", "mode"), [("", 0), ("usual_load_kw = 300", 2)])
async def test_a_setpoint_needs_a_load_from_somewhere(more, mode, caplog):
    ven = await Choosing(FIGURES + more).start()
    await ven.take(dispatch_event("setpoint", 260))
    assert (ven.modes(1), "dispatch.usual_load_kw" in caplog.text) == ([mode], not more)


async def measured(ven, event, *shed_kw, seconds=3600):
    intervals = tuple(
        MeasuredInterval(event.start + n * (at(1) - at(0)), seconds, kw and 300 - kw, 300, None, None, None)
        for n, kw in enumerate(shed_kw)
    )
    if event.id not in ven.agenda.bookings:
        await ven.agenda.update([Booking(event, taken_at=event.start)])
    await ven.state.save_results(event.id, event.end, [Performance("oatr", intervals, "USD")])


async def figures(ven):
    return [(each.kw, each.source, each.sheds) for each in await read_figures(ven.site, ven.state)]


async def test_measured_sheds_replace_the_site_files_and_one_odd_day_does_not_move_them():
    ven = await Choosing(FIGURES).start()
    await ven.take(dispatch_event("delta", -30))
    assert ven.modes(1) == [2]
    for day, kw in enumerate((33, -80, 35, 36, 400), 1):
        await measured(ven, level_event(1, 2, 3, start=-24 * day, id=f"day-{day}"), kw, 60, None)
    assert await figures(ven) == [(35, "measured", 5), (60, "measured", 5), (90, "site file", 0)]
    await ven.step()
    assert ven.modes(1) == [1]


@pytest.mark.parametrize("terms", [{}, {"points": ("Dimmer",)}, {"guard": "too dark"}])
async def test_time_when_anything_was_opted_out_is_left_out(terms):
    ven = await Choosing("").start()
    await ven.opt_out("Lights", during=Span(at(2.5), at(3)), **terms)
    await measured(ven, level_event(1, 1), 30, 10)
    assert await figures(ven) == [(30, "measured", 1), (None, "unknown", 0), (None, "unknown", 0)]


async def test_an_event_in_which_nothing_could_be_written_is_left_out():
    ven = await Choosing(FIGURES).start()
    await measured(ven, level_event(1), 2)
    await save_remark(ven.state, "evt-1", NO_WRITE)
    assert (await figures(ven))[0] == (20, "site file", 0)


async def test_a_test_counts_but_for_less_than_an_event_and_the_demand_limit_not_at_all():
    ven = await Choosing("").start()
    for origin, hour, mode in ((Origin.TEST, -9, 1), (Origin.TEST, -7, 2), (Origin.DEMAND_LIMIT, -5, 3)):
        booking = local_booking(origin, f"own{hour}", at(hour), [(900, Mode(mode))])
        await ven.agenda.update([booking])
        await measured(ven, booking.event, 10, seconds=900)
    await measured(ven, level_event(2, start=-3), 50)
    assert await figures(ven) == [(10, "measured", 1), (50, "measured", 2), (None, "unknown", 0)]


async def test_dispatch_in_any_scale_sheds_and_other_signals_get_460(script, ven, plant):
    megawatts = wire(dispatch_event("setpoint", 0.21, start=0), "active")
    signal = replace(megawatts.signals[0], unit=replace(units.KILOWATTS, scale="M"))
    others = [
        wire(signal_event(name, type, [1], id=name + type, start=5))
        for name, type in (
            ("LOAD_DISPATCH", "multiplier"),
            ("LOAD_DISPATCH", "level"),
            ("BID_LOAD", "setpoint"),
        )
    ]
    async with ven(script.url, METER + FIGURES):
        answer = await script.distribute(
            replace(megawatts, signals=(signal,)),
            wire(dispatch_event("delta", -5, id="delta", start=3)),
            *others,
        )
        await script.until(lambda: plant.setpoint_is(800))  # the meter reads 250
        script.clock.jump_to(at(3))
        await eventually(lambda: plant.setpoint_is(780))
    assert [each.code for each in answer.responses] == [200, 200, 460, 460, 460]


async def test_one_rough_sample_after_the_rebound_does_not_choose_the_next_mode():
    ven = await Choosing(FIGURES).start()
    await ven.step(kw=300)
    await ven.take(dispatch_event("setpoint", 260, start=0))
    await ven.take(dispatch_event("setpoint", 260, start=3, id="next"))
    await ven.live(89, lambda _: 300)
    planned = set()
    for kw in (360, 240, 300, 300, 300, 300, 300, 300):
        await ven.live(1, lambda _, kw=kw: kw)
        planned |= {*ven.modes(3)}
    assert planned == {2}
    await ven.live(10, lambda _: 360)
    assert ven.modes(3) == [3]


async def test_the_time_before_a_late_event_reached_us_is_left_out():
    ven, event = await Choosing("").start(), level_event(1, 1, 1)
    await ven.agenda.update([Booking(event, taken_at=at(3.01))])
    await measured(ven, event, 1, 2, 30)
    assert (await figures(ven))[0] == (30, "measured", 1)


async def test_a_shed_in_part_of_a_meter_interval_is_left_out():
    ven = await Choosing("").start()
    await measured(ven, level_event(1, start=-48, id="short"), 28, seconds=300)
    assert (await figures(ven))[0] == (None, "unknown", 0)
    await measured(ven, level_event(1, start=-24, id="whole"), 80, seconds=900)
    assert (await figures(ven))[0] == (80, "measured", 1)
