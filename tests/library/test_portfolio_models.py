"""Cleaning, the two models, verdicts and savings, on buildings whose truth is known and on real ones."""

from collections import Counter
from datetime import date

import numpy as np
import pandas as pd
import pytest

from benchmarks.portfolio.accuracy import held_out_weeks, real_uses
from gridshed.portfolio import cleaning, hourly
from gridshed.portfolio.allocation import Readings
from gridshed.portfolio.analysis import analyse, hours_of
from gridshed.portfolio.files.bill_columns import BillOptions
from gridshed.portfolio.files.record_files import bills_for
from gridshed.portfolio.records import Building, Contract, Measure, Meter, ModellingUnit, Station
from gridshed.portfolio.stations import distance_km, station_of
from gridshed.portfolio.uses import Inputs, uses_of
from tests.support.portfolio import LINE, ZONE, bill, inputs, monthly_bills, weather_f

DEGREES_F = weather_f()
BUSY = (LINE.hour_of_week < 120) & (LINE.hour_of_week % 24 >= 8) & (LINE.hour_of_week % 24 < 18)
BUSY &= ~hourly.holidays_in(LINE)[LINE.day_of_hour]
DAILY_F = LINE.daily_means(DEGREES_F)[0]


def office(noise=2, seed=1):
    return (
        50
        + BUSY * (100 + 3 * (DEGREES_F - 64).clip(0))
        + np.random.default_rng(seed).normal(0, noise, len(BUSY))
    )


def since(day):
    return np.arange(len(LINE)) >= LINE.place(day)


def test_z_scores_are_those_of_pandas():
    kw = office()[:2000]
    kw[300:420] = np.nan
    window = pd.Series(kw).rolling(169, center=True, min_periods=48)
    np.testing.assert_allclose(cleaning.z_scores(kw), (kw - window.mean()) / window.std(ddof=0), atol=1e-6)


def test_flawed_days_are_reported_and_teach_nothing():
    kw = office()
    for day, value in ((100, 600), (200, 260), (300, 99_999), (320, np.nan)):
        kw[24 * day + 12] = value
    given = inputs(
        kw,
        degrees_f=DEGREES_F,
        contracts=[
            Contract(id="c", meters=["m"], power_kw=259, last_day=LINE.day(200), first_day=LINE.day(200))
        ],
    )
    (use,), (track,) = uses_of(given), analyse(given).tracks
    assert not use.clean[[100, 200, 300, 320]].any()
    assert {(each.kind, LINE.place(each.first_day)) for each in track.quality.flaws} == {
        *(("outlier", 100), ("above_contract", 200), ("implausible", 300), ("gap", 300), ("gap", 320))
    }
    assert sum(each.kwh for each in track.months) == pytest.approx(np.nansum(kw) - 99_999)


def test_each_hour_of_the_week_has_the_model_that_least_squares_and_bic_choose():
    kw, hours = office(noise=8), np.arange(24 * 364)
    model = hourly.fit(LINE.hour_of_week, kw, DEGREES_F, hours)
    for slot in range(0, 168, 5):
        own = hours[LINE.hour_of_week[hours] == slot]
        n, candidates = len(own), [(np.full(len(own), kw[own].mean()), 1)]
        for x in (
            np.maximum(side * (DEGREES_F[own] - knee), 0) for side in (-1, 1) for knee in range(36, 85, 4)
        ):
            if np.count_nonzero(x) >= 5 and x.var() > 1 and (line := np.polyfit(x, kw[own], 1))[0] > 0:
                candidates.append((np.polyval(line, x), 3))
        best, _ = min(
            candidates, key=lambda each: n * np.log(np.mean((kw[own] - each[0]) ** 2)) + each[1] * np.log(n)
        )
        np.testing.assert_allclose(model.expected_kw(LINE.hour_of_week[own], DEGREES_F[own]), best)
    assert (model.slope[14] == pytest.approx(3, rel=0.3), np.mean(model.slope[120:] > 0) < 0.25) == (
        True,
        True,
    )


@pytest.mark.parametrize("baseline", ["fixed", "rolling"])
def test_bands_hold_as_often_as_they_say_on_hours_not_learnt_from(baseline):
    hours = hours_of(
        inputs(office(), degrees_f=DEGREES_F), "electricity", date(2024, 5, 6), date(2024, 9, 2), baseline
    )
    below = np.mean([np.less(each.kwh, each.expected.percentiles) for each in hours], axis=0)
    assert below == pytest.approx([0.05, 0.1, 0.25, 0.75, 0.9, 0.95], abs=0.035)


def test_a_rolling_baseline_learns_a_change_and_a_fixed_one_does_not():
    given = inputs(
        office() * np.where(since(date(2023, 12, 1))[LINE.day_of_hour], 0.8, 1), degrees_f=DEGREES_F
    )
    days = date(2024, 12, 9), date(2024, 12, 16)
    ratios = [
        sum(each.kwh for each in hours) / sum(each.expected.kwh for each in hours)
        for hours in (hours_of(given, "electricity", *days, baseline) for baseline in ("rolling", "fixed"))
    ]
    assert ratios == pytest.approx([1, 0.81], abs=0.02)


def test_real_buildings_are_predicted_about_as_the_manual_says(shared):
    found = [held_out_weeks(use) for use in real_uses(shared / "data/buildings", every=8)]
    assert np.median([each["CV(RMSE), %"] for each in found]) < 20
    assert np.mean([each["in 5 to 95, %"] for each in found]) == pytest.approx(90, abs=3)


@pytest.mark.parametrize(
    ("heating", "cooling", "model"),
    [
        (0, 0, "a constant use"),
        (40, 0, "heating below 58 °F"),
        (0, 50, "cooling above 66"),
        (40, 50, "heating below 58 °F and cooling above 66"),
    ],
)
def test_bills_find_their_weather(heating, cooling, model):
    daily = 900 + heating * (58 - DAILY_F).clip(0) + cooling * (DAILY_F - 66).clip(0)
    found = analyse(inputs(bills=monthly_bills(daily), degrees_f=DEGREES_F))
    (track,) = found.tracks
    assert track.model.startswith(model)
    for baseline in ("fixed", "rolling"):
        expected = [getattr(each, baseline).kwh for each in track.months[12:]]
        assert expected == pytest.approx([each.kwh for each in track.months[12:]], rel=1e-3)
    assert found.summary.change_percent["total"] == pytest.approx(0, abs=0.05)


def test_a_mild_winter_is_no_saving():
    mild_f = DEGREES_F + 7 * since(date(2024, 1, 1))[LINE.day_of_hour]
    bills = monthly_bills(100 + 40 * (58 - LINE.daily_means(mild_f)[0]).clip(0))
    changes = [
        analyse(inputs(bills=bills, degrees_f=each)).summary.change_percent["total"]
        for each in (mild_f, None)
    ]
    assert (changes[0], changes[1] < -20) == (pytest.approx(0, abs=0.1), True)


@pytest.mark.parametrize(("factor", "face"), [(0.9, "good"), (1, "neutral"), (1.1, "bad")])
@pytest.mark.parametrize("metered", [False, True])
def test_the_face_is_of_the_latest_week_or_month(factor, face, metered):
    kw = office(noise=1) * np.where(since(date(2024, 12, 23 if metered else 1))[LINE.day_of_hour], factor, 1)
    daily = np.where(since(date(2024, 12, 1)), factor, 1) * (900 + 40 * (58 - DAILY_F).clip(0))
    given = (
        inputs(kw, degrees_f=DEGREES_F)
        if metered
        else inputs(bills=monthly_bills(daily), degrees_f=DEGREES_F)
    )
    found = analyse(given)
    assert found.summary.faces == {"electricity": face, "total": face}
    assert found.tracks[0].standing.last_day == date(2024, 12, 29 if metered else 31)


@pytest.mark.parametrize("metered", [False, True])
@pytest.mark.parametrize(("share", "status"), [(0.2, "verified"), (0, "unclear")])
def test_a_measures_saving_and_payback(metered, share, status):
    usual, after = office(), since(date(2024, 1, 1))
    kw = usual * (1 - share * after[LINE.day_of_hour])
    facts = {
        "degrees_f": DEGREES_F,
        "measures": [Measure(date=date(2024, 1, 1), category="lighting", name="LED", investment=60_000)],
        "contracts": [Contract(id="c", meters=["m"], price_per_kwh=0.2)],
    }
    given = inputs(kw, **facts) if metered else inputs(bills=monthly_bills(LINE.by_day(kw)), **facts)
    (saving,), truth = analyse(given).summary.savings, share * LINE.by_day(usual)[after].sum()
    assert (saving.status, saving.kwh) == (status, pytest.approx(truth, abs=saving.margin_kwh))
    assert saving.margin_kwh < 0.04 * usual.sum() / 2
    assert saving.payback_years == (pytest.approx(60_000 / 0.2 / truth, rel=0.1) if share else None)


def test_measures_that_come_together_share_their_saving_and_an_early_one_has_none():
    def savings(*dates):
        measures = [
            Measure(date=day, category="other", name=str(n), investment=n) for n, day in enumerate(dates, 1)
        ]
        bills = monthly_bills(np.where(since(date(2024, 1, 1)), 700.0, 1000))
        return analyse(inputs(bills=bills, degrees_f=DEGREES_F, measures=measures)).summary.savings

    assert [each.percent for each in savings(date(2023, 12, 10), date(2024, 1, 1))] == [10, 20]
    assert [(each.status, each.kwh) for each in savings(date(2023, 3, 1))] == [("unknown", None)]


def test_units_sum_meters_by_their_multipliers_and_a_gap_in_one_is_unknown():
    def months(units=(), **bills):
        building = Building(ref="b", meters=[Meter(id=name) for name in bills], units=units)
        found = analyse(Inputs(building, ZONE, {name: Readings([own]) for name, own in bills.items()}))
        return {track.name: [each.kwh for each in track.months] for track in found.tracks}

    quarter, january = [bill("2023-01-01", 90, 9000)], [bill("2023-01-01", 31, 310)]
    both = [
        ModellingUnit(id="ours", meters={"main": 2, "tenant": -1}),
        ModellingUnit(id="let", meters={"tenant": 1}, part=True),
    ]
    assert months(both, main=quarter, tenant=january) == {"electricity": [5890], "let": [310]}
    assert months(old=january, new=[bill("2023-02-01", 28, 56)]) == {"electricity": [310, 56]}


def test_what_could_be_shed_follows_cooling_and_occupancy():
    shed = analyse(inputs(office(), degrees_f=DEGREES_F)).summary.flexibility
    hot_f = np.percentile(DEGREES_F[BUSY & (LINE.hour_of_week % 24 >= 14) & (LINE.day_of_hour >= 367)], 95)
    assert (shed.cooling_kw, shed.noise_kw) == (
        pytest.approx(3 * (hot_f - 64), rel=0.03),
        pytest.approx(1, abs=0.2),
    )
    assert shed.kw == pytest.approx(0.25 * shed.cooling_kw + 0.1 * 100, abs=0.3)


def test_the_nearest_station_is_chosen():
    places = {
        "Barcelona": (41.297, 2.078, "08820"),
        "Girona": (41.901, 2.761, "17185"),
        "Madrid": (40.472, -3.561, "28042"),
    }
    stations = [
        Station(name=name, latitude=lat, longitude=lon, postal_code=code)
        for name, (lat, lon, code) in places.items()
    ]

    def chosen(**facts):
        return getattr(station_of(Building(ref="b", **facts), stations), "name", None)

    assert distance_km(stations[0], stations[2]) == pytest.approx(483, abs=2)  # the two airports
    assert chosen(latitude=41.8, longitude=2.6, postal_code="08820") == "Girona"
    assert chosen(postal_code="28001") == chosen(station="Madrid", postal_code="08820") == "Madrid"
    assert chosen(latitude=48.9, longitude=2.3, postal_code="08820") is chosen(postal_code="29001") is None


def test_a_fuel_that_is_given_up_counts_as_nothing_from_then():
    day = date(2024, 1, 1)
    given = inputs(
        bills=monthly_bills(100.0 + 50 * since(day)),
        degrees_f=DEGREES_F,
        meters=[Meter(id="m"), Meter(id="g", carrier="gas", last_day=date(2023, 12, 31))],
        measures=[Measure(date=day, category="heating", name="Heat pump")],
    )
    given.readings["g"] = Readings([monthly_bills(np.full(len(LINE), 200.0))[:12]])
    found = analyse(given).summary
    assert found.annual_kwh["total"] == 150 * 366
    assert (found.change_percent["total"], found.savings[0].percent) == pytest.approx((-50, 50), abs=0.2)


def test_solar_panels_are_nothing_to_shed():
    hour = LINE.hour_of_week % 24
    kw = 50.0 - 200 * ((hour >= 9) & (hour < 14))
    assert analyse(inputs(kw)).summary.flexibility.kw == 0


def test_a_summer_without_heating_is_not_expected_to_make_energy():
    kwh = 10 * (85 - DAILY_F).clip(0) * (DAILY_F < 72)
    kwh = (kwh - 200).clip(0) * (np.arange(len(LINE)) % 365 // 122 != 1)
    (track,) = analyse(inputs(bills=monthly_bills(kwh), degrees_f=DEGREES_F)).tracks
    assert min(each.fixed.kwh for each in track.months) == 0


def test_the_history_that_a_late_meter_hides_is_reported():
    bills = monthly_bills(np.ones(len(LINE)))
    given = inputs(bills=bills, meters=[Meter(id="m"), Meter(id="late")])
    given.readings["late"] = Readings([bills[18:]])
    (flaw,) = analyse(given).tracks[0].quality.flaws
    assert (flaw.kind, flaw.first_day, flaw.last_day) == ("gap", date(2023, 1, 1), date(2024, 6, 30))


def test_the_monthly_model_on_the_real_bills(shared):
    """The figures of docs/portfolio-methods.md."""
    errors, within, statuses = [], [], Counter()
    for path in (shared / "data/portfolio").glob("bills_*.csv"):
        read = bills_for(path.read_bytes(), BillOptions(), {"b": Building(ref="b")}, "b")
        building = read.buildings["b"]
        given = Inputs(building, ZONE, {meter: Readings([own]) for (_, meter), own in read.bills.items()})
        for track in analyse(given).tracks:
            told = [each for each in track.months if each.rolling and each.days >= 20]
            kwh, expected = np.array([(each.kwh, each.rolling.kwh) for each in told]).T
            errors.append(round(100 * np.sqrt(np.mean((kwh - expected) ** 2)) / kwh.mean()))
            within += [
                each.rolling.percentiles[0] <= each.kwh <= each.rolling.percentiles[-1] for each in told
            ]
        for day in pd.date_range(track.quality.first_day, track.quality.last_day, freq="3MS")[4:-3]:
            given.building = building.changed(measures=[Measure(date=day.date(), category="other", name="-")])
            statuses[analyse(given).summary.savings[0].status] += 1
    assert (min(errors), max(errors), len(within), round(100 * np.mean(within))) == (12, 29, 360, 90)
    assert (statuses["verified"], statuses["unclear"]) == (7, 67)
