"""A kWh counter that stands still: frozen, coarse, or truly without load."""

import math
from datetime import UTC, timedelta

import pytest

from gridshed_ven.metering.intervals import IntervalBuilder
from tests.support.values import NOON

MINUTE = timedelta(minutes=1)


def means(count, minutes):
    """`count` gives the kWh by minute, or None for no answer. Intervals last ten minutes."""
    builder = IntervalBuilder(10 * MINUTE, UTC, counter=True)
    samples = ((minute, kwh) for minute in range(minutes + 1) if (kwh := count(minute)) is not None)
    readings = [each for minute, kwh in samples for each in builder.add(NOON + minute * MINUTE, kwh)]
    assert [span.start for span, _ in readings] == [NOON + 10 * n * MINUTE for n in range(len(readings))]
    return [None if kw is None else round(kw, 1) for _, kw in readings]


def frozen(since, until):
    return lambda minute: since if since < minute < until else minute


def test_a_frozen_counter_gives_no_readings_rather_than_zeros():
    assert means(frozen(20, math.inf), 120) == [60, 60]


def test_the_leap_after_a_long_freeze_is_neither_a_shed_nor_a_spike():
    assert means(frozen(20, 60), 80) == [60, 60, None, None, None, None, 60, 60]


def test_a_short_freeze_is_bridged():
    assert means(frozen(9, 25), 40) == [60] * 4


def test_a_count_that_was_already_old_at_the_start_makes_no_spike():
    assert means(lambda minute: 0 if minute < 10 else 500 + minute, 30) == [None, 60, 60]


def test_a_count_that_was_already_old_after_an_outage_makes_no_spike():
    def count(minute):
        return None if 10 < minute < 40 else 15 if 40 <= minute < 50 else minute

    assert means(count, 60) == [60, None, None, None, None, 60]


def test_a_counter_that_stays_frozen_is_given_up_after_a_day():
    assert means(frozen(10, math.inf), 24 * 60 + 10) == [60] + [None] * 144


def test_a_load_that_truly_stops_is_known_once_it_starts_again():
    def count(minute):
        return min(minute, 20) + max(minute - 139, 0)

    assert means(count, 160) == [60, 60, *[0.5] * 12, 60, 60]  # the one step that ends the rest is spread


@pytest.mark.parametrize("minutes_per_kwh", [5, 30, 120])
def test_a_coarse_counter_on_a_small_load_gives_that_load(minutes_per_kwh):
    found = means(lambda minute: minute // minutes_per_kwh, 480)
    first_step = math.ceil(minutes_per_kwh / 10)
    assert found == [None] * first_step + [60 / minutes_per_kwh] * (48 - first_step)


def test_a_coarse_counter_shows_a_shed():
    found = means(lambda minute: minute // 5 if minute <= 60 else 12 + (minute - 60) // 30, 120)
    assert found[1:] == [12] * 5 + [2] * 6
