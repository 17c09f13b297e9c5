"""Each device's plan, against what is known to be best and against other physics than its own."""

import random
from dataclasses import replace
from datetime import UTC, datetime, time
from itertools import product
from statistics import fmean

import numpy as np
import pytest

from benchmarks.trading_loop import DAY, HOUR, QUARTER, USUAL_F, ZONE, Cooling, Loop, Refrigeration
from gridshed.domain.timekeeping import Span
from gridshed.errors import GridshedError
from gridshed.transactive import devices
from gridshed.transactive.planning import plan, thermal
from gridshed.transactive.planning.cooling import sensitivity

START = datetime(2026, 7, 15, tzinfo=ZONE).astimezone(UTC)
BATTERY = devices.Battery(now_kwh=0, min_kwh=0, max_kwh=9, charge_kw=5, discharge_kw=10, round_trip=0.81)


def outlook(prices):
    steps = [Span(START + n * HOUR, START + (n + 1) * HOUR) for n in range(len(prices))]
    return devices.Outlook(time_zone=ZONE.key, steps=steps, prices=list(prices), outdoor_f=[80] * len(prices))


def cost(schedule, prices):
    return float(np.dot(schedule.kw, prices))


def test_a_battery_does_what_is_best_by_hand():
    """It buys 10 kWh in the two cheapest hours, stores 9, and sells 8.1 in the dearest."""
    schedule = plan(BATTERY, outlook(prices := [0.10, 0.30, 0.12, 0.50, 0.20]))
    assert schedule.kw == pytest.approx([5, 0, 5, -8.1, 0])
    assert cost(schedule, prices) == pytest.approx(0.5 + 0.6 - 4.05)
    assert plan(BATTERY, outlook([0.10, 0.12])).kw == [0, 0]  # the losses would outweigh the gain
    assert plan(replace(BATTERY, wear_per_kwh=0.4), outlook([0.1, 0.5])).kw == [0, 0]


@pytest.mark.parametrize("seed", range(8))
def test_a_batterys_cost_is_that_of_the_best_path_through_its_levels(seed):
    """Its limits are whole kWh of store, so an optimum lies on that grid."""
    chance = random.Random(seed)
    prices = [chance.uniform(0.01, 0.5) for _ in range(24)]
    least = {3: 0.0}
    for price in prices:
        moves = [
            (level + move, paid + price * move * (1 / 0.9 if move > 0 else 0.9))
            for (level, paid), move in product(least.items(), range(-3, 3))
        ]
        least = {
            level: min(paid for to, paid in moves if to == level)
            for level in {to for to, _ in moves} & set(range(1, 11))
        }
    battery = replace(BATTERY, now_kwh=3, min_kwh=1, max_kwh=10, charge_kw=2 / 0.9, discharge_kw=3 * 0.9)
    best = min(paid for level, paid in least.items() if level >= 3)
    assert cost(plan(battery, outlook(prices)), prices) == pytest.approx(best, abs=1e-6)


def test_at_a_negative_price_a_full_battery_does_not_pretend_to_burn_energy():
    assert plan(replace(BATTERY, now_kwh=9), outlook([-0.5, -0.5])).kw == [0, 0]


def test_a_vehicle_is_full_by_its_deadline_or_says_how_far_short():
    van = replace(BATTERY, discharge_kw=0, deadline=START + 3 * HOUR, due_kwh=9)
    prices = outlook([0.3, 0.2, 0.25, 0.01])
    assert plan(van, prices).kw == pytest.approx([0, 5, 5, 0])
    assert plan(van, prices, [True, False, True, True]).kw == pytest.approx([5, 0, 5, 0])
    rushed = plan(replace(van, deadline=START + HOUR), prices)
    assert (rushed.kw[0], rushed.remark) == (5, "it will be 4.5 kWh short at its deadline")
    assert plan(replace(van, deadline=START + 3 * HOUR), outlook([0.3, 0.2])).kw == pytest.approx([0, 5])


def test_a_shadow_price_is_where_the_plan_changes():
    prices = [0.10, 0.30, 0.12, 0.50]
    van = replace(BATTERY, discharge_kw=0, deadline=START + 4 * HOUR, due_kwh=6)
    (full, idle, partly, _), _ = plan(van, outlook(prices)).leeways
    assert (full.kw, full.premium, idle.kw, idle.premium, partly) == pytest.approx((-5, 0.02, 5, -0.18, None))
    for nudge, charges in ((0.001, False), (-0.001, True)):
        assert (plan(van, outlook([0.10, 0.30 + idle.premium + nudge, 0.12, 0.50])).kw[1] > 0) is charges


def test_a_water_heater_heats_ahead_of_a_peak_and_accounts_for_its_heat():
    tank = devices.Room(now_f=120, usual_f=130, min_f=120, max_f=140)
    heater = devices.WaterHeater(room=tank, kw=4.5, gallons=50, hourly_gallons=(5,) * 24, cools_f_per_hour=0)
    schedule = plan(heater, outlook([0.1, 0.1, 0.5, 0.5, 0.5, 0.5]))
    assert (schedule.rooms_f[0][1], schedule.rooms_f[0][-1]) == pytest.approx((140, 120))
    assert sum(schedule.kw) == pytest.approx(30 * 8.34 * 70 / 3412)
    cold = plan(replace(heater, room=replace(tank, now_f=70)), outlook([9, 0.1, 0.1]))
    assert (cold.kw[0], "beyond its limits" in cold.remark) == (4.5, True)


def test_a_switch_is_on_at_or_below_its_price():
    assert plan(
        devices.Switch(kw=2, max_price=0.2), outlook([0.1, 0.2, 0.3, 0.3]), [True] * 3 + [False]
    ).kw == [2, 2, 0, 2]


def peak_from_two_to_six(moment):
    return 0.4 if 14 <= moment.astimezone(ZONE).hour < 18 else 0.1


def follow(loop, hours=20):
    return loop.follow_plans(
        hours * HOUR, lambda _, steps: [peak_from_two_to_six(each.start) for each in steps]
    ).log.since(START)


@pytest.fixture(scope="module")
def learnt():
    return Loop(Cooling(), START - 3 * DAY).learn(2)


def test_the_fitted_model_is_near_the_simulators_physics(learnt):
    """Which has 3 kW/°F of envelope, 12 to its mass and 6 kWh/°F of air, at a COP of 3.4."""
    model = learnt.plant.model
    found = model.outdoor_kw_per_f, model.mass_kw_per_f, model.air_kwh_per_f
    assert (found, model.mass_hours) == (pytest.approx((3 / 3.4, 12 / 3.4, 6 / 3.4), rel=0.35), 4)


def test_the_air_conditioner_pre_cools_before_a_peak_and_the_slider_trades_comfort_for_cost(learnt):
    plain, logs = learnt.fork().run(20 * HOUR).log.since(START), []
    for comfort in (70, 30):
        (loop := learnt.fork()).plant.comfort = comfort
        logs.append(follow(loop))
    before, during = slice(12 * 4, 14 * 4), slice(14 * 4, 18 * 4)
    thrifty = logs[1]
    assert np.mean(thrifty.degrees_f[before]) < USUAL_F - 2 < USUAL_F + 2 < np.max(thrifty.degrees_f[during])
    assert fmean(thrifty.kw[before]) > fmean(plain.kw[before])
    assert fmean(thrifty.kw[during]) < 0.7 * fmean(plain.kw[during])
    assert (
        plain.cost(peak_from_two_to_six)
        > logs[0].cost(peak_from_two_to_six)
        > thrifty.cost(peak_from_two_to_six)
    )
    assert logs[0].rms_from(USUAL_F) < thrifty.rms_from(USUAL_F)
    assert thrifty.furthest_beyond([(68, 77)]) < 1  # the thermostat's own band


def test_discomfort_is_the_papers_function():
    """With no inertia each hour stands alone: a (T - T')^2 against the price of cooling by 1 °F."""
    model = devices.ThermalModel(
        air_kwh_per_f=0, outdoor_kw_per_f=0.2, mass_kw_per_f=0, mass_hours=1, gains=(0,) * 14
    )
    home = devices.AirConditioner(
        room=devices.Room(now_f=72, usual_f=72, min_f=60, max_f=79), kw=3.5, model=model
    )
    assert sensitivity(50, 3.5, 0.15) == pytest.approx(0.01)
    assert plan(home, outlook([0.15])).rooms_f == [[pytest.approx(72 + 0.15 * 0.2 / (2 * 0.01))]]
    assert plan(replace(home, occupied=(time(22), time(1))), outlook([0.15] * 2)).rooms_f[0] == pytest.approx(
        [73.5, 79]
    )
    assert plan(home, outlook([0.15]), [False]).rooms_f == [[pytest.approx(72)]]


def test_a_trend_that_cannot_give_a_model_is_refused_with_the_cause():
    log = Loop(Cooling(), START).run(2 * DAY).log
    trend = thermal.Trend(START, np.array(log.degrees_f)[:, 0], np.array(log.kw), np.array(log.outdoor_f))
    noise = np.random.default_rng(1).normal(size=(2, 2 * DAY // QUARTER))
    for cause, given in {
        "hardly been moved": trend,
        "has 0 whole hours": replace(trend, kw=trend.kw * np.nan),
        "the same throughout": replace(trend, kw=trend.kw * 0),
        "no thermal model fits": replace(trend, room_f=72 + noise[0], kw=20 + noise[1]),
    }.items():
        with pytest.raises(GridshedError, match=cause):
            thermal.fit(given, ZONE)


def test_cold_rooms_share_their_compressor_and_coast_through_a_peak():
    loop = Loop(Refrigeration(), START - DAY).run(DAY)
    store = replace(loop.plant.device(loop.log), kw=15)
    schedule = plan(store, outlook([0.1] * 6 + [0.5] * 3))
    assert (max(schedule.kw), schedule.remark) == (pytest.approx(15), None)
    plain, planned = loop.fork().run(20 * HOUR).log.since(START), follow(loop)
    assert fmean(planned.kw[56:72]) < 0.3 * fmean(plain.kw[56:72])
    assert planned.furthest_beyond(loop.plant.limits) < 1
