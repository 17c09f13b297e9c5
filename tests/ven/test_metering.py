import sqlite3
from contextlib import closing
from dataclasses import replace
from datetime import UTC, timedelta
from zoneinfo import ZoneInfo

import pytest

from gridshed import GridshedError
from gridshed.domain.timekeeping import Span
from gridshed_ven.metering.intervals import IntervalBuilder, interval_around
from gridshed_ven.metering.jobs import Job, run_in_worker
from gridshed_ven.metering.worker import do
from gridshed_ven.site import Measurement
from gridshed_ven.state import State
from tests.support.values import HOUR, NOON, at

MINUTE = timedelta(minutes=1)


def means(samples, counter=False):
    """`samples` are by minute; the intervals last ten."""
    builder = IntervalBuilder(10 * MINUTE, UTC, counter)
    readings = [
        reading for minute, value in samples for reading in builder.add(NOON + minute * MINUTE, value)
    ]
    return [value if value is None else round(value, 6) for _, value in readings]


def test_power_is_averaged_over_time():
    assert means([(0, 0), (1, 100), (4, 100), (9, 100), (11, 100)]) == [95]


def test_a_counter_is_shared_out_across_the_boundary():
    assert means([(0, 500), (8, 508), (12, 520), (20, 528)], counter=True) == [84, 84]


def test_time_without_samples_is_unknown():
    assert means([(minute, 100) for minute in [*range(13), *range(38, 51)]]) == [100, None, None, None, 100]
    assert means([(0, 0), (10, 10), (40, 40), (50, 50)], counter=True) == [60, None, None, None, 60]


@pytest.mark.parametrize("glitch", [lambda m: 0 if m == 5 else 9000 + m, lambda m: m if m >= 5 else 9000 + m])
def test_a_counter_that_falls_makes_neither_a_spike_nor_a_shed(glitch):
    assert means([(minute, glitch(minute)) for minute in range(11)], counter=True) == [60]


def test_a_clock_set_back_starts_again():
    assert means([(15, 9), (16, 9), *((minute, 100) for minute in range(11))]) == [100]


def test_intervals_follow_the_local_clock():
    assert interval_around(NOON, HOUR, ZoneInfo("Asia/Kolkata")) == Span(at(-0.5), at(0.5))


def hourly(hours, kw=lambda _: 100.0):
    return [(Span(at(hour), at(hour + 1)), kw(hour)) for hour in hours]


JOB = Job(
    time_zone="UTC",
    settings=Measurement(),
    periods=[Span(at(2), at(4))],
    prices=[(Span(at(2), at(4)), 0.5)],
    load_kw=hourly(range(-24 * 30, 4), lambda hour: 60.0 if hour >= 2 else 100.0),
)


async def test_the_worker_measures_what_it_can_and_says_why_not_the_rest():
    outcome = await run_in_worker(JOB)
    assert [(each.method, each.avg_kw_shed, each.savings) for each in outcome.results] == [
        ("nyiso-cbl", 40, 40)
    ]
    assert outcome.refusals == {"oatr": "this baseline needs the outdoor temperature"}


async def test_a_bad_history_file_is_an_error_that_names_it(tmp_path):
    with pytest.raises(GridshedError, match=r"lost\.csv: no such file"):
        await run_in_worker(replace(JOB, settings=Measurement(history=tmp_path / "lost.csv")))


def test_a_history_file_gives_the_first_event_a_baseline_and_our_own_readings_come_first(tmp_path):
    rows = (f"{at(quarter / 4).isoformat()},120,{70 + quarter % 7}\n" for quarter in range(-96 * 30, 20))
    (tmp_path / "old.csv").write_text("time,kw,temp_f\n" + "".join(rows))
    outcome = do(replace(JOB, settings=Measurement(history=tmp_path / "old.csv"), load_kw=JOB.load_kw[-2:]))
    assert [(each.method, round(each.avg_kw_shed)) for each in outcome.results] == [
        ("nyiso-cbl", 60),
        ("oatr", 60),
    ]


def test_earlier_sheds_spoil_neither_the_days_used_nor_the_morning():
    rebound_day = range(-48, -44)
    load = hourly(
        range(-24 * 30, 4),
        lambda hour: 500.0 if hour in rebound_day else 60.0 if hour in (-2, 2, 3) else 100.0,
    )
    (result,) = do(
        replace(JOB, load_kw=load, other_sheds=[Span(at(-50), at(-49)), Span(at(-2), at(-1))])
    ).results
    assert result.avg_kw_shed == 40


def test_state_from_a_newer_release_is_refused(tmp_path):
    with closing(sqlite3.connect(tmp_path / "ven.db")) as newer:
        newer.execute("PRAGMA user_version = 99")
    with pytest.raises(GridshedError, match="newer Gridshed"):
        State(tmp_path / "ven.db")
