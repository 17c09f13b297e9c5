"""The paper's equations on small worked examples, and what is left out of them."""

from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gridshed.domain.timekeeping import Span
from gridshed.errors import GridshedError
from gridshed.residential import expectation, opportunity
from gridshed.residential.appliances import Kind, kind_named
from gridshed.residential.bands import DeadBands
from gridshed.residential.homes import read_home
from gridshed.residential.subdivision import CHEAP, DEAR, USUAL, Tanks, simulate
from gridshed.series.options import FileOptions, Upload
from tests.support.homes import heater, home_file

NAN = np.nan


def home(columns, wanted=(), rating_kw=None, **grid):
    return read_home(Upload("home.csv", home_file(columns, **grid)), UTC, FileOptions(), wanted, rating_kw)


def test_what_is_off_adds_its_highest_load_ahead_and_what_runs_at_all_only_sheds():
    shed, add = opportunity.instantaneous(np.array([0, 1, 0, 4, NAN, 0, 2, 0]), 2)
    assert_allclose(shed, [0, 1, 0, 4, NAN, 0, 2, 0])
    assert_allclose(add, [1, 0, 4, 0, NAN, 2, 0, 0])


def test_the_duty_cycle_is_of_the_time_that_is_known():
    assert_allclose(
        opportunity.duty_cycle(np.array([3, 0, NAN, 3, 0, 0]), 3), [2 / 3, 1 / 3, 1 / 3, 1 / 3, 0, 0]
    )


@pytest.mark.parametrize("step_s", [60, 900, 1800, 3600])
def test_the_look_ahead_is_24_hours_at_any_interval_and_energy_becomes_power(step_s):
    day = 86_400 // step_s
    (appliance,) = home({"dhw_kwh": [0] * (day + 1) + [4.5 * step_s / 3600] + [0]}, step_s=step_s).appliances
    assert_allclose(opportunity.of_appliance(appliance)["add"].iloc[[0, 1, -3, -2, -1]], [0, 4.5, 4.5, 0, 0])


def test_appliances_add_up_to_a_home_and_homes_to_a_fleet_on_the_longest_interval():
    one = home(
        {
            "whole_home_kw": [5, 2, 6],
            "water_heater_kw": [4, 0, 4],
            "freezer_kw": [0, 0.2, ""],
            "oven_kw": [1] * 3,
        }
    )
    other = home({"ac_kw": [0, 3, 0.01, 0.01, 2, 2]}, step_s=1800)  # its standby is off
    frames = [opportunity.of_home(each) for each in (one, other)]
    assert one.ignored == ["oven_kw"]
    assert_allclose(frames[0][["load", "shed", "add"]], [[5, 4, 0.2], [2, 0.2, 4], [NAN] * 3])
    fleet = opportunity.of_fleet(frames)
    assert_allclose(
        fleet[["load", "shed", "add", "homes"]], [[6.5, 5.5, 1.7, 2], [2.01, 0.2, 6, 2], [2, 2, 0, 1]]
    )


def test_missing_negative_and_impossible_readings_are_reported_and_not_counted_as_off():
    kw, whole = heater(4), [1] * 120
    kw[1], kw[2], kw[3], whole[4] = "", -0.5, 450, 0
    read = home({"service_kw": whole, "water_heating_kw": kw})
    (appliance,) = read.appliances
    assert (appliance.left_out, appliance.rating_kw) == ((2, 1, 1), 4)
    assert_allclose(opportunity.of_appliance(appliance)["add"].iloc[:6], [4, NAN, NAN, NAN, NAN, 4])
    assert [each.split(": ")[-1][:21] for each in read.warnings] == [
        "1 reading is negative",
        "1 reading is too high",
    ]
    assert home({"dhw_kw": heater(4)}, rating_kw=3).appliances[0].left_out.impossible == 10
    assert "as if unplugged" in home({"fridge_kw": [0.1] + [0] * 30}).warnings[0]


@pytest.mark.parametrize(
    ("label", "kind"),
    [
        ("WaterHeating", Kind.WATER_HEATER),
        ("Heat pump water heater [kW]", Kind.WATER_HEATER),
        ("DHW_1", Kind.WATER_HEATER),
        ("Fridge (Wh)", Kind.REFRIGERATOR),
        ("Freezer 2", Kind.FREEZER),
        ("A/C kW", Kind.AIR_CONDITIONER),
        ("Lights (Wh)", None),
        ("Water pump kW", None),
        ("Air temperature", None),
        ("heat_pump_kwh", None),
        ("water_heater_amps", None),
        ("Water heater current power (W)", Kind.WATER_HEATER),
        ("AC voltage", None),
        ("Fridge (°F)", None),
        ("Heat pump water heater temperature", None),
    ],
)
def test_a_columns_kind_is_told_by_its_label(label, kind):
    assert kind_named(label) is kind


def test_a_file_without_the_appliance_is_refused_with_its_columns():
    with pytest.raises(
        GridshedError, match=r"home\.csv: there is no column of numbers 'freezer'; there are 'dhw_kw'"
    ):
        home({"dhw_kw": heater(4)}, ["freezer"])


def test_the_range_narrows_as_the_root_of_the_homes_down_to_what_they_share():
    chance = np.random.default_rng(1)

    def widths(shared):
        weather = shared * chance.normal(size=(2000, 24, 2))
        profiles = [
            expectation.Profile(date(2020, 1, 1), 10 + weather + chance.normal(size=weather.shape))
            for _ in range(8)
        ]
        shed, _ = expectation.spreads(profiles, np.eye(48)[17])
        return [
            (found.high_kw - found.low_kw) / homes / 3.29
            for homes in (1, 16, 10**6)
            for found in [shed.of(homes)]
        ]

    assert widths(0) == pytest.approx([1, 0.25, 0], abs=0.05)
    assert widths(0.5) == pytest.approx([1.25**0.5, (0.25 + 1 / 16) ** 0.5, 0.5], abs=0.05)


def test_a_window_weighs_its_local_hours_and_may_pass_midnight():
    start = datetime(2026, 7, 15, 23, 30, tzinfo=ZoneInfo("Asia/Kolkata")).astimezone(UTC)
    hours = expectation.hours_of(Span(start, start + timedelta(hours=2)), ZoneInfo("Asia/Kolkata"))
    assert {int(each): hours[each] for each in np.flatnonzero(hours)} == {23: 0.25, 24: 0.5, 25: 0.25}
    profile = expectation.profile_of(opportunity.of_home(home({"dhw_kw": heater(4, on=[0])})))
    assert expectation.spreads([profile], hours, date(2026, 7, 15))[0].mean == 2
    assert expectation.spreads([profile], hours, date(2026, 7, 18)) is None  # it has no weekend
    assert expectation.spreads([profile], hours, date(2026, 1, 15)) is None


def test_table_1():
    bands = DeadBands()

    def column(cheap):
        return {
            degrees: "on"
            if bands.runs(degrees, False, cheap)
            else "stays"
            if bands.runs(degrees, True, cheap)
            else "off"
            for degrees in range(120, 131)
        }

    assert list(column(cheap=False).values()) == ["on"] + ["stays"] * 4 + ["off"] * 6
    assert list(column(cheap=True).values()) == ["on"] * 6 + ["stays"] * 4 + ["off"]
    fridge = DeadBands(34, 37, 40, heats=False)
    assert [fridge.runs(38, False, cheap) for cheap in (True, False)] == [True, False]


def test_a_subdivision_adds_and_sheds_what_its_tanks_hold_and_then_rebounds():
    # Homes that drew alike would stay in step after a signal, and the averages below would not hold.
    tanks = Tanks(np.tile(np.linspace(0.3, 0.9, 400), (24, 1)), 3600, np.full(400, 4.5), 50, DeadBands())
    signal = np.repeat([USUAL, CHEAP, DEAR, USUAL], 6 * 60)
    shaped, alone = simulate(tanks, signal, 1), simulate(tanks, 0 * signal, 1)
    more_kwh = (shaped.kw - alone.kw).reshape(4, -1).sum(axis=1) / 60 / 400
    a_degree = 50 * 8.34 / 3412
    assert more_kwh == pytest.approx(np.array([0, 2.5, -5, 2.5]) * a_degree, abs=1.5 * a_degree)
    assert more_kwh.sum() == pytest.approx((shaped.mean_f[-1] - alone.mean_f[-1]) * a_degree)
    assert (shaped.coldest_f.min() >= 120, shaped.hottest_f.max()) == (True, pytest.approx(130))
    assert shaped.kw[12 * 60 : 12 * 60 + int(60 * 5 * a_degree / 0.9)].max() == 0
    assert shaped.kw[18 * 60 : 19 * 60].max() > 2 * alone.kw[6 * 60 :].max()


@pytest.mark.parametrize(
    ("columns", "rating_kw", "cause"),
    [
        ({"dhw": heater(4500)}, None, "names no unit, and is too high for kW; give --unit"),
        ({"dhw_kw": heater(-4)}, None, "is mostly negative"),
        ({"dhw_kw": heater(4), "fridge_kw": heater(0.08)}, 4.5, "--rating is of one kind"),
    ],
)
def test_what_would_pass_for_an_idle_appliance_is_refused(columns, rating_kw, cause):
    with pytest.raises(GridshedError, match=cause):
        home(columns, rating_kw=rating_kw)


def test_an_appliance_that_is_logged_as_power_and_as_energy_counts_once():
    labels = ["Fridge 1 power (kW)", "Fridge 1 energy (kWh)", "Fridge 2 energy (kWh)", "Fridge 2 amps"]
    for wanted in ((), ["refrigerator"]):
        read = home({label: heater(0.1) for label in labels}, wanted)
        assert ([each.column for each in read.appliances], read.ignored) == (labels[::2], labels[1::2])


def test_an_empty_column_and_a_name_that_matches_none_are_reported():
    columns = {"dhw_kw": heater(4), "ac_kw": [""] * 120}
    assert home(columns).warnings == ["home.csv: it has no readings of 'ac_kw'"]
    assert home(columns, ["dhw_kw", "frezer"]).warnings == ["home.csv: it has no readings of 'frezer'"]
