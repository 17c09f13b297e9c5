from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridshed.domain.events import (
    SIMPLE,
    Interval,
    Signal,
)
from gridshed.domain.modes import Mode
from gridshed.domain.timekeeping import FOREVER
from gridshed_ven.bookings import Booking
from gridshed_ven.plan import Plan
from tests.support.values import at, level_event


def plan(events):
    return Plan(map(Booking, events), (), {})


def mode_at(events, moment):
    return plan(events).mode(None, moment)


@pytest.mark.parametrize("interval_s", [0, 60])
def test_rule_47_an_open_ended_event_runs_until_cancelled(interval_s):
    event = level_event(duration_s=0, signals=(Signal(SIMPLE, "level", (Interval(interval_s, 2.0),)),))
    assert mode_at([event], at(10_000)) is Mode.HIGH
    assert mode_at([replace(event, cancelled_at=at(5))], at(5)) is Mode.NORMAL


def test_mode_follows_the_intervals():
    events = [level_event(1, 0, 3)]
    assert [mode_at(events, at(hour)) for hour in range(5)] == [0, 1, 0, 3, 0]
    assert [plan(events).next_change(at(hour)) for hour in (0, 1, 3.5, 4)] == [at(1), at(2), at(4), FOREVER]


@pytest.mark.parametrize(("priorities", "winner"), [((2, 1), 2), ((1, 2), 1), ((0, 9), 2), ((1, 1), 1)])
def test_an_overlap_goes_to_priority_and_then_to_the_earlier_start(priorities, winner):
    earlier = level_event(1, 1, priority=priorities[0], id="z")
    later = level_event(2, start=2, priority=priorities[1], id="a")
    assert mode_at([later, earlier], at(2)) == winner


def test_neither_a_test_event_nor_a_bare_price_sheds_or_masks():
    price = Signal("ELECTRICITY_PRICE", "price", (Interval(3600, 3.0),))
    others = [
        level_event(3, test=True, priority=1, id="t"),
        level_event(3, signals=(price,), priority=1, id="p"),
    ]
    assert mode_at(others, at(1)) is Mode.NORMAL
    assert mode_at([*others, level_event(1)], at(1)) is Mode.MODERATE


@given(
    st.lists(
        st.tuples(st.lists(st.integers(0, 3), min_size=1, max_size=4), st.integers(0, 5), st.integers(0, 2)),
        max_size=4,
    )
)
def test_each_hour_in_shed_counts_for_exactly_one_event(specs):
    events = [
        level_event(*levels, start=start, priority=p, id=f"e{n}")
        for n, (levels, start, p) in enumerate(specs)
    ]
    periods = [period for event in events for period in plan(events).shed_periods(event.id)]
    for hour in range(10):
        assert sum(at(hour) in period for period in periods) == (mode_at(events, at(hour)) is not Mode.NORMAL)
