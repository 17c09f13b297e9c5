from datetime import date, timedelta

import holidays
import numpy as np
import pandas as pd
import pytest

from gridshed.domain.timekeeping import Span
from gridshed.mv import BaselineError, baseline
from gridshed.mv.performance import measure
from tests.support.buildings import placebo_events

ZONE = "America/New_York"
METHODS = ["nyiso-cbl", "oatr"]
INDEX = pd.date_range("2026-06-01", "2026-07-20", freq="15min", tz=ZONE)
START, END = (
    pd.Timestamp("2026-07-15 14:00", tz=ZONE),
    pd.Timestamp("2026-07-15 16:00", tz=ZONE),
)  # a Wednesday
EVENT = Span(START.to_pydatetime(), END.to_pydatetime())
TEMPERATURE = pd.Series(70.0 + (INDEX.day_of_year * 7) % 23, INDEX)


def afternoons(**kw_by_day):
    """100 kW, but for the afternoons named, as in `jul13=130`."""
    load = pd.Series(100.0, INDEX)
    for name, kw in kw_by_day.items():
        day = f"2026-{'06' if name.startswith('jun') else '07'}-{name[3:]}"
        load[f"{day} 14:00" : f"{day} 17:45"] = kw
    return load


def cbl(load, **options):
    return baseline(load, START, END, method="nyiso-cbl", **options)


def test_cbl_is_the_mean_of_the_highest_five_of_ten_workdays_before_yesterday():
    too_new_too_old_or_weekend = {"jul14": 900, "jun29": 900, "jul11": 900}
    found = cbl(
        afternoons(
            jul13=250, jul10=240, jul07=230, jul02=220, jun30=210, jul01=205, **too_new_too_old_or_weekend
        )
    )
    assert [day.day for day in found.days_used] == [30, 2, 7, 10, 13]
    assert list(found.kw) == [230] * 8
    assert list(found.kw.index) == list(pd.date_range(START, END, freq="15min", inclusive="left"))


def test_cbl_passes_over_holidays_excluded_days_gaps_and_low_usage():
    load = afternoons(jul03=150, jul09=150, jul08=20, jul07=np.nan, jun24=150)
    found = cbl(load, holidays=[date(2026, 7, 3)], exclude=[pd.Timestamp("2026-07-09")])
    reasons = {day.day: why for day, why in found.days_skipped.items() if why != "not among the highest"}
    assert reasons == {3: "holiday", 7: "missing load", 8: "low usage", 9: "excluded"}
    assert found.kw.mean() == 110


def test_a_lazy_calendar_gives_its_holidays():
    assert cbl(afternoons(jul03=150), holidays=holidays.US()).days_skipped[date(2026, 7, 3)] == "holiday"


@pytest.mark.parametrize("days", ["US", date(2026, 7, 3), ["soon"], None])
def test_days_that_are_not_a_collection_of_dates_are_refused(days):
    with pytest.raises(BaselineError, match=r"holidays .* date"):
        cbl(afternoons(), holidays=days)


def test_a_code_among_the_temperatures_is_a_gap():
    broken = TEMPERATURE.mask(INDEX == START, 999.9)
    found = baseline(2 * TEMPERATURE, START, END, method="oatr", temperature=broken)
    assert list(found.kw) == pytest.approx([2 * TEMPERATURE[START]] * 8)


@pytest.mark.parametrize(("morning_kw", "expected_kw"), [(110, 110), (200, 120), (10, 80), (np.nan, 100)])
def test_cbl_is_adjusted_by_the_load_four_to_two_hours_before_within_a_fifth(morning_kw, expected_kw):
    load = afternoons()
    load["2026-07-15 09:00":"2026-07-15 13:45"] = 999
    load["2026-07-15 10:00":"2026-07-15 11:45"] = morning_kw
    assert cbl(load).kw.mean() == pytest.approx(expected_kw)


def test_cbl_for_a_saturday_is_the_higher_two_of_three_saturdays():
    load = afternoons(jul11=60, jul04=40, jun27=80, jun20=500, jul12=500)
    found = baseline(load, START + timedelta(days=3), END + timedelta(days=3), method="nyiso-cbl")
    assert found.kw.mean() == 70


def test_oatr_recovers_a_line_for_each_interval():
    load = INDEX.minute + (2 + INDEX.hour) * TEMPERATURE
    hot = TEMPERATURE.mask(TEMPERATURE.index >= START, 110.0)
    found = baseline(load, START, END, method="oatr", temperature=hot)
    assert list(found.kw) == pytest.approx(
        [minute + slope * 110 for slope in (16, 17) for minute in (0, 15, 30, 45)]
    )
    assert len(found.days_used) == 20


def test_oatr_at_a_constant_temperature_is_the_mean():
    found = baseline(afternoons(jul14=300), START, END, method="oatr", temperature=TEMPERATURE * 0 + 70)
    assert found.kw.mean() == pytest.approx(110)


@pytest.mark.parametrize("method", METHODS)
def test_load_during_and_after_the_event_never_changes_its_baseline(method):
    load = pd.Series(np.random.default_rng(1).uniform(80, 120, len(INDEX)), INDEX)
    one, other = (
        baseline(each, START, END, method=method, temperature=TEMPERATURE)
        for each in (load, load.mask(load.index >= START, 1e6))
    )
    assert one.kw.equals(other.kw)
    assert one.low_kw.equals(other.low_kw)
    assert (one.low_kw < one.kw).all()
    assert (one.kw < one.high_kw).all()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("start", "hours"), [("2026-11-04 14:00", 3), ("2026-11-01 00:00", 4), ("2026-11-04 22:00", 4)]
)
def test_days_are_matched_by_the_local_clock(method, start, hours):
    index = pd.date_range("2026-09-01", "2026-11-10", freq="h", tz=ZONE)
    load, first = pd.Series(10.0 + index.hour, index), pd.Timestamp(start, tz=ZONE)
    found = baseline(load, first, first + timedelta(hours=hours), method=method, temperature=load * 0 + 60)
    assert list(found.kw) == pytest.approx(list(load[first:][:hours]))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"load": afternoons()["2026-07-09":]}, "needs 5 earlier workdays, and there are 3"),
        ({"load": afternoons().tz_localize(None)}, "time-zone-aware"),
        ({"load": afternoons()[:0]}, "at least two readings"),
        ({"load": afternoons() * np.nan}, "too little history"),
        ({"start": START.tz_localize(None)}, "must have a time zone"),
        ({"end": START}, "end after it starts"),
        ({"end": START + timedelta(days=2)}, "up to 25 hours"),
        ({"method": "oatr"}, "needs the outdoor temperature"),
        ({"method": "oatr", "temperature": TEMPERATURE[:"2026-07-14"]}, "temperature is missing"),
        ({"method": "nyiso"}, "did you mean 'nyiso-cbl'"),
    ],
)
def test_a_baseline_that_cannot_be_made_is_refused_with_its_cause(changes, cause):
    with pytest.raises(BaselineError, match=cause):
        baseline(**({"load": afternoons(), "start": START, "end": END, "method": "nyiso-cbl"} | changes))


def test_the_shed_is_priced_interval_by_interval():
    load = afternoons(jul15=60)
    load["2026-07-15 15:00":"2026-07-15 15:45"] = 90
    middle = EVENT.start + timedelta(hours=1)
    prices = [(Span(EVENT.start, middle), 0.5), (Span(middle, EVENT.end), 0.1)]
    found = measure(load, cbl(load), [EVENT], prices, "USD")
    assert (found.avg_kw_shed, found.kwh_reduction, found.savings) == pytest.approx(
        (25, 50, 40 * 0.5 + 10 * 0.1)
    )
    assert measure(load, cbl(load), [EVENT], prices[:1], "USD").savings is None


def test_a_meter_outage_is_never_a_shed():
    load = afternoons(jul15=60)
    load["2026-07-15 15:00":"2026-07-15 15:45"] = np.nan
    found = measure(load, cbl(load), [EVENT], [(EVENT, 1.0)], "USD")
    assert (found.avg_kw_shed, found.kwh_reduction, found.savings, found.coverage) == (40, 40, 40, 0.5)
    with pytest.raises(BaselineError, match="no readings during the event"):
        measure(afternoons(jul15=np.nan), cbl(load), [EVENT], [], "USD")


def test_part_of_an_interval_counts_for_its_part():
    load, span = (
        afternoons(jul15=60),
        Span(EVENT.start + timedelta(minutes=5), EVENT.start + timedelta(minutes=35)),
    )
    found = measure(load, baseline(load, span.start, span.end, method="nyiso-cbl"), [span], [], "USD")
    assert [interval.duration_s for interval in found.intervals] == [600, 900, 300]
    assert found.kwh_reduction == 20


@pytest.mark.parametrize(("method", "column"), [("nyiso-cbl", "cbl_5of10_adjusted"), ("oatr", "oatr")])
def test_agrees_with_an_independent_calculation_on_real_buildings(shared, method, column):
    events = list(placebo_events(shared / "data/buildings"))
    assert len(events) == 72
    for event in events:
        # The peer's OATR wants a day's temperatures from 10:00 on, not only in the event's hours.
        daytime_f = event.meter.temperature_f.between_time("10:00", "17:00")
        exclude = set(daytime_f[daytime_f.isna()].index.date) if method == "oatr" else ()
        assert event.baseline(method, exclude).kw.mean() == pytest.approx(event.peers[column], abs=0.002)
