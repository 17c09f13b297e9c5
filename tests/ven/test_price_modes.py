"""Modes from prices."""

import re
from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from gridshed.domain.timekeeping import Span
from gridshed_ven.bookings import Booking
from gridshed_ven.levels import steps_of
from gridshed_ven.signals.choosing import Chooser
from gridshed_ven.state import State, StateError
from tests.support.environment import ROOT
from tests.support.modbus import LIGHTS
from tests.support.processes import eventually
from tests.support.scripted_vtn import http_error, wire
from tests.support.signals import Choosing, dispatch_event, price_event
from tests.support.values import HOUR, NOON, at, level_event

PRICES = "[prices]\nmoderate = 0.2\nhigh = 0.3\ncritical = 1\n"


async def test_a_price_at_or_above_a_threshold_selects_its_mode():
    ven = await Choosing(PRICES).start()
    await ven.take(price_event(0.1999, 0.2, 0.3, 5, -0.1, 0.25))
    assert ven.modes(*range(8)) == [0, 0, 1, 2, 3, 0, 1, 0]


@pytest.mark.parametrize(
    ("tables", "event", "logged"),
    [
        ("", price_event(9), ""),
        (PRICES, price_event(9, test=True), ""),
        (PRICES, price_event(9, currency="EUR"), "its prices are in 'EUR', and those of [prices] in USD"),
        (PRICES + 'currency = "EUR"', price_event(9), "its prices are in 'USD'"),
        (PRICES, replace(price_event(9), signals=price_event(9).signals + level_event(0).signals), ""),
    ],
)
async def test_prices_that_are_not_for_our_thresholds_shed_nothing(tables, event, logged, caplog):
    ven = await Choosing(tables).start()
    await ven.take(event)
    assert ven.modes(1) == [0]
    assert logged in caplog.text


async def test_a_price_with_no_currency_is_followed_with_a_warning(caplog):
    ven = await Choosing(PRICES).start()
    await ven.take(price_event(0.3, currency=None))
    assert ven.modes(1) == [2]
    assert "name no currency" in caplog.text


@pytest.mark.parametrize(
    ("midnight", "hour", "shed"),
    [
        (datetime(2026, 11, 1, 4, tzinfo=UTC), 1, [1, 2]),  # one o'clock comes twice
        (datetime(2026, 11, 1, 4, tzinfo=UTC), 3, [4]),
        (datetime(2027, 3, 14, 5, tzinfo=UTC), 2, []),  # two o'clock never comes
        (datetime(2027, 3, 14, 5, tzinfo=UTC), 3, [2]),
    ],
)
async def test_hourly_thresholds_go_by_the_local_clock_when_it_changes(midnight, hour, shed):
    hours = [0.2 if each == hour else "never" for each in range(24)]
    ven = await Choosing(f"[prices]\nhigh = {hours}", time_zone="America/New_York").start()
    start = (midnight - NOON) / HOUR
    await ven.take(price_event(*[0.5] * 6, start=start))
    assert [n for n in range(6) if ven.modes(start + n) == [2]] == shed


async def test_an_open_ended_price_is_followed_month_after_month_until_it_is_cancelled():
    ven = await Choosing(f"[prices]\nhigh = {[0.2 if each == 14 else 9 for each in range(24)]}").start()
    await ven.take(price_event(0.1, 0.5, duration_s=0))
    for day in (0, 15, 20, 45):
        await ven.step(24 * day)
        assert ven.modes(24 * day + 1.5, 24 * day + 2, 24 * day + 3, 24 * day + 26) == [0, 2, 0, 2]
    await ven.agenda.stop_all(ven.clock.now())
    await ven.step()
    assert ven.modes(2, 24 * 45 + 2) == [2, 0]


async def test_a_site_file_edit_changes_what_is_to_come_and_not_the_past():
    ven = await Choosing(PRICES).start()
    await ven.take(price_event(0.25, 0.25, 0.25, start=0))
    for hours, tables in ((1.5, "[prices]\nhigh = 0.1"), (2.5, "")):
        ven.clock.jump_to(at(hours))
        await ven.start(tables)
        await ven.step()
    assert ven.modes(0, 1.49, 1.5, 2.49, 2.5) == [1, 1, 2, 2, 0]


async def test_caps_keep_the_dearest_hours_of_all_events_and_count_what_was_shed():
    ven = await Choosing(PRICES + "caps.high = { daily_hours = 2, monthly_hours = 3 }").start()
    await ven.take(price_event(0.4, 0.6), price_event(0.5, start=3, id="second"))
    assert ven.modes(1, 2, 3) == [1, 2, 2]
    ven.clock.jump_to(at(5))
    await ven.start()
    await ven.take(price_event(0.9, start=6, id="late"), price_event(0.4, 0.5, start=24, id="tomorrow"))
    assert ven.modes(1, 2, 3, 6, 24, 25) == [1, 2, 2, 1, 1, 2]


async def test_time_that_was_opted_out_of_spends_no_cap():
    ven = await Choosing(PRICES + "caps.high.daily_hours = 1").start()
    await ven.opt_out(during=Span(at(1), at(2)))
    await ven.take(price_event(0.6, 0.5))
    await ven.step(2)
    assert ven.modes(1, 2) == [0, 2]


CAPPED = Choosing(PRICES + "caps = { high.daily_hours = 1.5, moderate.monthly_hours = 3 }").site


@given(st.lists(st.sampled_from([0.1, 0.2, 0.35, 0.4, 2]), min_size=1, max_size=16), st.integers(0, 64))
def test_choosing_again_later_changes_nothing_and_the_caps_hold(prices, quarters):
    booking = Booking(price_event(*prices))
    (booking,) = Chooser(CAPPED, (), None, NOON).changed([booking], []) or [booking]
    assert Chooser(CAPPED, (), None, at(quarters / 4)).changed([booking], []) == []
    steps = steps_of(booking.event, booking.levels)
    assert sum(span.seconds for span, mode in steps if mode == 1) <= 3 * 3600


async def test_no_strategy_sheds_on_a_signal_that_is_meant_for_another(caplog):
    ven = await Choosing(PRICES).start()
    both = replace(
        price_event(0.3, 0.3), signals=price_event(0.3, 0.3).signals + price_event(0.1, 0.2).signals
    )
    only_zones = Booking(price_event(0.3, start=5, id="zones"), scopes=(("Zones",),))
    await ven.agenda.update([Booking(both, scopes=(("Zones",), ("Lights",))), only_zones])
    await ven.step()
    assert (ven.modes(1, 2, 5, of="Lights"), ven.modes(5)) == ([0, 1, 0], [2])


async def test_of_a_price_and_a_dispatch_the_higher_mode_holds():
    ven = await Choosing(PRICES + "[dispatch]\nmoderate_kw = 10\nhigh_kw = 20").start()
    event = price_event(0.2, 1)
    await ven.take(replace(event, signals=event.signals + dispatch_event("delta", -20, -20).signals))
    assert ven.modes(1, 2) == [2, 3]


async def test_modes_hold_with_a_full_disk_and_are_saved_once_there_is_room(monkeypatch):
    async def full(_):
        raise StateError("the disk is full")

    ven = await Choosing(PRICES).start()
    await ven.book(price_event(0.3))
    with monkeypatch.context() as patch:
        patch.setattr(ven.state, "save_bookings", full)
        with pytest.raises(StateError):
            await ven.step()
    assert ven.modes(1) == [2]
    await ven.step()
    assert (await ven.start()).modes(1) == [2]


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ("[prices]", "give a price for moderate, high or critical"),
        ("[prices]\nmoderate = 0.3\nhigh = 0.2", r"high \(0.2\) is below moderate"),
        ("[prices]\nhigh = [1, 2]", "or 24, one for each local hour, not 2"),
        ('[prices]\nhigh = "0.2"', "a price should be a number"),
        ("[prices]\nhigh = true", "a price should be a number"),
        ("[prices]\nhigh = nan", "finite"),
        ("[prices]\nhihg = 1", "did you mean 'high'"),
        ("[dispatch]\nmoderate_kw = 30\ncritical_kw = 20", "below that of a lower mode"),
        ("[demand_limit]\ncap_kw = 0", "greater than 0"),
        ("[demand_limit]\ncap_kw = 9\nrelease_percent = 2", "more than margin_percent"),
    ],
)
def test_a_table_that_makes_no_sense_is_refused(tables, cause):
    with pytest.raises(ValidationError, match=cause):
        Choosing(tables)


async def test_prices_shed_on_arrival_follow_edits_and_run_on_with_the_vtn_down(script, ven, plant, clock):
    async with ven(script.url, LIGHTS + PRICES):
        answer = await script.distribute(wire(price_event(0.2, 0.1, 0.3, start=0), "active"))
        assert answer.responses[0].opt == "optIn"
        await eventually(lambda: plant.setpoint_is(780))
        await script.distribute(wire(price_event(0.3, 0.1, 0.2, start=0, modification_number=1), "active"))
        await eventually(lambda: plant.setpoint_is(800))
        script.replies = dict.fromkeys(("oadrPoll", "oadrRequestEvent"), http_error(503))
        for hour, expected in ((1, 720), (2, 780), (3, 720)):
            clock.jump_to(at(hour))
            await eventually(lambda expected=expected: plant.setpoint_is(expected))


async def test_an_event_whose_start_is_moved_keeps_its_past(script, ven, plant, clock, tmp_path):
    async with ven(script.url, PRICES):
        await script.distribute(wire(price_event(0.2, 0.2, start=1)))
        clock.jump_to(at(1.5))
        await eventually(lambda: plant.setpoint_is(780))
        await script.distribute(wire(price_event(0.3, 0.3, 0.3, start=0, modification_number=1), "active"))
        await eventually(lambda: plant.setpoint_is(800))
        with closing(State(tmp_path / "state/ven.db")) as state:

            async def stored():  # new modes take effect before they are saved
                (found,) = await state.bookings()
                return found if steps_of(found.event, found.levels)[-1][1] == 2 else None

            booking = await eventually(stored)
    (first, before), (second, after) = steps_of(booking.event, booking.levels)
    assert (first.start, before, second.end, after) == (at(1), 1, at(3), 2)


@pytest.mark.parametrize(
    ("tables", "opt", "logged"),
    [(PRICES, "optOut", "its prices are in 'EUR'"), ("", "optIn", "has no [prices], so it sheds nothing")],
)
async def test_the_vtn_and_the_log_hear_of_prices_that_are_not_followed(
    script, ven, caplog, tables, opt, logged
):
    caplog.set_level("INFO")
    async with ven(script.url, tables):
        answer = await script.distribute(wire(price_event(9, currency="EUR")))
    assert answer.responses[0].opt == opt
    assert logged in caplog.text


def test_the_manuals_tables_load():
    tables = re.findall(r"```toml\n(.*?)```", (ROOT / "docs/ven-signals.md").read_text(), re.DOTALL)
    site = Choosing("".join(tables)).site
    assert (site.prices.high[5:7], site.dispatch.high_kw, site.demand_limit.cap_kw) == ((None, 0.5), 90, 340)
