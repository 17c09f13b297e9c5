import asyncio
from datetime import date
from zoneinfo import ZoneInfo

import pytest

from gridshed import GridshedError
from gridshed.clock import SimulatedClock
from gridshed.domain.calendars import calendar_of_zone, public_holidays
from gridshed.domain.timekeeping import local_day, parse_time, zone_named
from tests.support.values import NOON, at

NEW_YORK = ZoneInfo("America/New_York")


@pytest.mark.parametrize(
    ("day", "hours"), [(date(2026, 3, 8), 23), (date(2026, 7, 15), 24), (date(2026, 11, 1), 25)]
)
def test_days_have_23_24_or_25_hours(day, hours):
    assert local_day(day, NEW_YORK).seconds == hours * 3600


@pytest.mark.parametrize(
    "text", ["2026-07-15T08:00", "2026-07-15 08:00:00", "2026-07-15T12:00Z", "2026-07-15T14:00+02:00"]
)
def test_a_time_without_an_offset_is_local(text):
    assert parse_time(text, NEW_YORK) == NOON


@pytest.mark.parametrize("text", ["2026-03-08T02:30", "2026-11-01T01:30"])
def test_a_time_that_a_clock_change_skips_or_repeats_is_refused(text):
    with pytest.raises(GridshedError, match="add a UTC offset"):
        parse_time(text, NEW_YORK)


@pytest.mark.parametrize("name", ["America", "../etc/passwd", "", "/", "a\0b", "x" * 5000])
def test_what_is_no_time_zone_is_refused(name):
    with pytest.raises(GridshedError, match="unknown time zone"):
        zone_named(name)


def test_holidays_come_from_the_zones_country():
    assert [calendar_of_zone(zone) for zone in ("America/Chicago", "Europe/London", "UTC")] == [
        "US",
        "GB",
        "none",
    ]
    assert date(2013, 9, 2) in public_holidays("us", [2013])
    assert date(2013, 5, 1) in public_holidays("CH-ZH", [2013])


async def test_a_simulated_clock_is_set_for_all_who_share_its_file(tmp_path):
    director = SimulatedClock.create(tmp_path / "clock.json", NOON, speed=0)
    follower = SimulatedClock(director.path)
    sleeper = asyncio.create_task(follower.sleep_until(at(5)))
    await asyncio.sleep(0)
    assert not sleeper.done()
    director.set(at(5))
    await sleeper
    director.path.unlink()
    assert follower.now() == at(5)


async def test_a_sleeper_wakes_when_the_clock_is_set_back(tmp_path):
    clock = SimulatedClock.create(tmp_path / "clock.json", NOON, speed=0)
    sleeper = asyncio.create_task(clock.sleep(10))
    await asyncio.sleep(0)
    clock.set(at(-100))
    await asyncio.wait_for(sleeper, 30)
    assert clock.now() == at(-100)
