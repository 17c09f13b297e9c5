from collections import Counter
from datetime import UTC, date, datetime, timedelta
from itertools import combinations
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridshed.domain.modes import Mode
from gridshed.domain.planning import NOTHING_SPENT, Planner, Spent
from gridshed.domain.programs import NO_LIMITS, Limits
from gridshed.domain.thresholds import Cap, Caps, Thresholds
from gridshed.domain.timekeeping import Span
from tests.support.values import HOUR

MIDNIGHT = datetime(2026, 7, 30, tzinfo=UTC)


def tiers(**caps):
    """Moderate from 3, High from 6, Critical from 9."""
    return Thresholds((3,) * 24, (6,) * 24, (9,) * 24, Caps(**caps))


def planned(prices, thresholds, limits=NO_LIMITS, spent=NOTHING_SPENT, start=MIDNIGHT, step=HOUR, zone=UTC):
    priced = [(Span(start + n * step, start + (n + 1) * step), price) for n, price in enumerate(prices)]
    return [
        slot for slots in Planner(priced, limits, zone).plan(thresholds, spent).values() for slot in slots
    ]


def levels(*arguments, **options):
    return "".join(str(int(slot.mode)) for slot in planned(*arguments, **options))


def day(*prices):
    return [*prices, *[0] * (24 - len(prices))]


def test_a_price_on_a_threshold_selects_its_mode_however_it_was_divided():
    assert levels([2.99, 3, 6, 8.99, 9], tiers()) == "01223"
    short = [cents for cents in range(1, 20_000) if cents / 100 / 1000 < float(f"{cents}e-5")]
    assert short
    for cents in short:
        thresholds = Thresholds((float(f"{cents}e-5"),) * 24)
        assert [thresholds.mode(price / 100 / 1000, 0) for price in (cents - 1, cents)] == [0, 1]


def test_a_cap_keeps_the_dearest_hours_and_the_rest_fall_one_mode():
    assert levels([6, 8, 7, 4, 5], tiers(high=Cap(2))) == "12211"
    assert levels([6, 8, 7, 4, 5], tiers(high=Cap(2), moderate=Cap(2))) == "12201"
    assert levels([9, 10, 7], tiers(critical=Cap(0), high=Cap(1))) == "121"


def test_an_hour_falls_only_to_a_mode_whose_threshold_it_reaches():
    assert levels([7, 8], Thresholds(high=(6,) * 24, caps=Caps(high=Cap(1)))) == "02"


def test_equal_prices_keep_the_earlier_hour_and_a_cap_may_end_within_one():
    assert levels([4, 4, 4], tiers(moderate=Cap(2))) == "110"
    found = planned([4, 5], tiers(moderate=Cap(1.25)))
    assert [(slot.span.seconds, slot.mode) for slot in found] == [(900, 1), (2700, 0), (3600, 1)]


def test_a_monthly_cap_looks_across_days_and_starts_again_with_the_month():
    found = levels(day(3, 4) + day(5, 3) + day(3, 3, 3), tiers(moderate=Cap(monthly_hours=2)))
    assert [found[n : n + 3] for n in (0, 24, 48)] == ["010", "100", "110"]


def test_hours_already_shed_count_against_the_caps():
    spent = Spent(MIDNIGHT.date(), 1, (0, 7200, 0, 0), (0, 3600, 0, 0))
    assert levels([4, 5, 3], tiers(moderate=Cap(daily_hours=2)), spent=spent) == "010"
    assert levels([4, 5, 3], tiers(moderate=Cap(monthly_hours=5)), spent=spent) == "110"


def test_a_programs_limits_bound_the_sheds():
    assert levels([4] * 4, tiers(), Limits(hours_start="01:00", hours_end="03:00")) == "0110"
    assert levels([4] * 24, tiers(), Limits(hours_start="23:00", hours_end="01:00")) == "1" + "0" * 22 + "1"
    assert levels(day(4) * 3, tiers(), Limits("07-31", "07-31"))[::24] == "010"
    assert levels(day(4) * 3, tiers(), Limits("08-01", "07-30"))[::24] == "101"
    assert levels([5, 0, 4, 7, 3], tiers(), Limits(longest_event_s=7200)) == "00120"
    assert levels(day(4) + day(5) + day(3), tiers(), Limits(events_per_month=1))[::24] == "011"


def test_an_event_that_has_begun_keeps_its_day_and_its_start():
    spent = Spent(MIDNIGHT.date(), 0, began_today=MIDNIGHT)
    later = {"spent": spent, "start": MIDNIGHT + HOUR}
    assert levels([3, 8, 8], tiers(), Limits(longest_event_s=7200), **later) == "100"
    assert levels(day(3) + day(8), tiers(), Limits(events_per_month=1), **later)[::24] == "10"


@pytest.mark.parametrize(("midnight", "hours", "open_hours"), [("2017-03-12", 23, 2), ("2017-11-05", 25, 4)])
def test_a_programs_hours_follow_the_local_clock_when_it_changes(midnight, hours, open_hours):
    zone = ZoneInfo("America/New_York")
    start = datetime.fromisoformat(midnight).replace(tzinfo=zone).astimezone(UTC)
    found = levels(
        [4] * hours, tiers(), Limits(hours_start="01:00", hours_end="04:00"), start=start, zone=zone
    )
    assert found == ("0" + "1" * open_hours).ljust(hours, "0")


caps = st.builds(Cap, st.none() | st.integers(0, 12).map(lambda n: n / 2), st.none() | st.integers(0, 12))
quarters = st.lists(st.integers(-2, 11), min_size=1, max_size=60)
EVENING = MIDNIGHT + 20 * HOUR


@given(quarters, caps, caps, caps)
def test_no_cap_is_passed_and_no_cheaper_time_is_kept_over_a_dearer(prices, moderate, high, critical):
    thresholds = tiers(moderate=moderate, high=high, critical=critical)
    slots = planned(prices, thresholds, start=EVENING, step=timedelta(minutes=15))
    assert sum(slot.span.seconds for slot in slots) == 900 * len(prices)
    for mode, cap in zip(list(Mode)[1:], (moderate, high, critical), strict=True):
        kept, hours = [slot for slot in slots if slot.mode is mode], Counter()
        for slot in kept:
            hours[slot.span.start.date()] += slot.span.seconds / 3600
        assert cap.daily_hours is None or max(hours.values(), default=0) <= cap.daily_hours
        assert cap.monthly_hours is None or hours.total() <= cap.monthly_hours
        assert all(slot.price_per_kwh >= 3 * mode for slot in kept)
        for lost in (slot for slot in slots if slot.mode < mode and slot.price_per_kwh >= 3 * mode):
            when = lost.span.start.date()
            day_is_full = hours[when] == cap.daily_hours
            assert day_is_full or hours.total() == cap.monthly_hours
            rivals = [slot for slot in kept if slot.span.start.date() == when or not day_is_full]
            assert all(slot.price_per_kwh >= lost.price_per_kwh for slot in rivals)


@given(st.lists(st.integers(0, 11), min_size=2, max_size=24), caps, caps, st.data())
def test_planning_again_later_in_the_day_changes_nothing(prices, moderate, high, data):
    thresholds, passed = tiers(moderate=moderate, high=high), data.draw(st.integers(1, len(prices) - 1))
    now, whole = MIDNIGHT + passed * HOUR, planned(prices, thresholds)
    past = [slot for slot in whole if slot.span.start < now]
    today_s = tuple(sum(slot.span.seconds for slot in past if slot.mode is mode) for mode in Mode)
    spent = Spent(date(2026, 7, 30), today_s=today_s)
    assert past + planned(prices[passed:], thresholds, spent=spent, start=now) == whole


def test_the_dearest_stretch_may_begin_within_an_hour():
    slots = planned([3, 8], tiers(), Limits(longest_event_s=5400))
    assert [(slot.span.seconds / 60, slot.mode) for slot in slots] == [(30, 0), (30, 1), (60, 2)]


@given(st.lists(st.integers(0, 11), min_size=1, max_size=4), caps, caps)
def test_thresholds_with_the_same_effect_have_the_same_plan(prices, high, critical):
    planner = Planner(
        [(Span(MIDNIGHT + n * HOUR, MIDNIGHT + (n + 1) * HOUR), each) for n, each in enumerate(prices)],
        NO_LIMITS,
        UTC,
    )
    plans = {}
    for steps in combinations((0, 2, 2.5, 5, 8, 12), 3):
        thresholds = Thresholds(*((step,) * 24 for step in steps), Caps(high=high, critical=critical))
        plan = planner.plan(thresholds)
        assert plans.setdefault(planner.effect_of(thresholds), plan) == plan
    assert len(plans) < 20
