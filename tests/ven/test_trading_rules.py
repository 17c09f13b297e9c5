"""A trading plan's place in the agenda, and what its devices and files come to. Nothing here has a market."""

from contextlib import closing
from dataclasses import replace
from datetime import UTC
from types import SimpleNamespace

import pytest

from gridshed.domain.modes import Mode
from gridshed.domain.timekeeping import Span
from gridshed.transactive.devices import AirConditioner, Room
from gridshed_ven import gateway
from gridshed_ven.agenda import Agenda
from gridshed_ven.bookings import Origin, Setting, local_booking
from gridshed_ven.manager.release import opt_out_of, release
from gridshed_ven.site import load_site
from gridshed_ven.site.planned_devices import CHARGE, TrendFile
from gridshed_ven.state import State
from gridshed_ven.status.live import at_rest
from gridshed_ven.trading import file_worker, leases, worker
from gridshed_ven.trading.jobs import FileJob, Job, Task
from gridshed_ven.trading.planner import Planner
from tests.support.modbus import SITE as PLANT
from tests.support.values import at
from tests.ven.test_trading import SITE

TODAY = "plan-2026-07-15"


def hours(first, count):
    return [Span(at(first + n), at(first + n + 1)) for n in range(count)]


@pytest.fixture
def site_with(tmp_path):
    def load(keys=""):
        (path := tmp_path / "site.toml").write_text(
            PLANT.format(url="http://127.0.0.1:1/x", port=1) + SITE + keys
        )
        return load_site(path)

    return load


@pytest.fixture
def state(tmp_path):
    (tmp_path / "state").mkdir()
    with closing(State(tmp_path / "state/ven.db")) as state:
        yield state


@pytest.fixture
async def agenda(site_with, state):
    """It charges at 50 kW from 13:00 to 15:00."""
    agenda = Agenda(state, [], site_with().layout)
    await lease(agenda, 1)
    return agenda


async def lease(agenda, first):
    settings = [Setting("Storage", "Power", each, 50) for each in hours(first, 2)]
    await leases.renew(agenda, settings, at(first), at(first - 0.1), UTC)


def value_at(agenda, hour):
    found = agenda.current(at(hour)).setting("Storage", "Power", at(hour))
    return found and found[1]


async def test_a_plan_does_not_fill_in_for_an_event_that_is_opted_out_of(agenda):
    event = local_booking(Origin.VTN, "event", at(1.5), [(1800, Mode.HIGH)])
    await agenda.update([event])
    agenda.decide(opt_out_of(event.event, at(1)))
    assert [value_at(agenda, hour) for hour in (1.4, 1.5, 2)] == [50, None, 50]


async def test_leaving_a_plan_is_not_reported_as_overriding_an_event(agenda):
    agenda.decide(opt_out_of(agenda.bookings[TODAY].event, at(1)))
    assert (value_at(agenda, 1.5), agenda.current(at(1.5)).is_held_back("Storage", at(1.5))) == (None, False)


async def test_the_next_event_is_never_a_plan(agenda, site_with):
    await agenda.update([local_booking(Origin.VTN, "event", at(3), [(1800, Mode.HIGH)])])
    assert at_rest(site_with(), agenda, [], at(0)).next_event.id == "event"


async def test_a_plan_is_followed_after_the_clock_is_set_back(agenda):
    await lease(agenda, -3)
    assert [value_at(agenda, hour) for hour in (-3, -2, -1, 1)] == [50, 50, None, None]


async def test_a_plan_goes_on_across_midnight(agenda):
    await lease(agenda, 11)
    assert [value_at(agenda, hour) for hour in (11.5, 12, 13)] == [50, 50, None]


async def test_a_release_also_stops_a_plan_that_is_about_to_begin(agenda, site_with, clock):
    clock.jump_to(at(0.95))
    site = site_with()
    assert (await release(site.data_dir, site, clock)).events == [TODAY]
    await agenda.refresh(at(1))
    assert value_at(agenda, 1) is None


async def test_neither_a_restart_nor_a_test_takes_up_an_earlier_runs_settings(agenda, site_with, clock):
    async with gateway._in_control(site_with(), clock, dry_run=False) as running:
        assert (value_at(agenda, 1), value_at(running.agenda, 1)) == (50, None)


async def commands(site, agenda, state, now, percent, prices):
    """Of a round for the hours from 14:00."""

    async def read(_):
        return {CHARGE: percent}

    async def solve(job):
        return worker.do(job)

    running = SimpleNamespace(
        site=site,
        agenda=agenda,
        state=state,
        clock=SimpleNamespace(now=lambda: now),
        controller=SimpleNamespace(devices=[]),
        outdoor_f=SimpleNamespace(value=None),
    )
    planner = Planner(running, site.transactive, SimpleNamespace(read=read), solve)
    return [(each.span, each.value) for each in (await planner.plan(hours(2, len(prices)), prices))[1]]


async def test_what_a_battery_takes_before_the_plan_starts_is_counted(agenda, site_with, state):
    """It has room for 30 kWh, and takes 25 of them by 14:00."""
    found = await commands(site_with("round_trip = 1"), agenda, state, at(1.5), 85, [0.1, 0.5])
    assert [kw for _, kw in found] == [5, -5]


@pytest.mark.parametrize(("keys", "sign"), [("", 1), ('positive = "discharges"', -1)])
async def test_a_vehicle_charges_up_to_a_deadline_inside_a_step(agenda, site_with, state, keys, sign):
    site = site_with(f'round_trip = 1\nready_by = "14:30"\nready_percent = 60\n{keys}')
    assert await commands(site, agenda, state, at(2), 52, [0.5, 0.1]) == [
        (Span(at(2.5), at(3)), 0),
        (Span(at(2), at(2.5)), sign * 32),
        (Span(at(3), at(4)), 0),
    ]


def job_of(count, **given):
    unknown = dict.fromkeys(("outdoor_now_f", "solar_kw", "solar_forecast", "weather_forecast"))
    usual = {"time_zone": "UTC", "unit": "F", "load_kw": [], "outdoor_f": []}
    return Job(steps=hours(0, count), prices=[0.1] * count, **unknown | usual | given)


def test_a_solar_forecast_lowers_what_is_bought_for_the_hours_that_it_has(tmp_path):
    (path := tmp_path / "solar.csv").write_text(
        "Time,kW\n2026-07-15 11:00,5\n2026-07-15 12:00,60\n2026-07-15 13:00,40\n"
    )
    day = at(-24).timestamp(), at(0).timestamp()
    job = job_of(
        3,
        tasks={"Van": Task(device=None, free=[True] * 3, kw=[(*day, 20)])},
        load_kw=[(*day, 110)],
        solar_kw=[(*day, 10)],
        solar_forecast=path,
    )
    assert worker.do(job).site_kw == pytest.approx([40, 60, 90])
    unread = worker.do(replace(job, load_kw=[]))
    assert (unread.site_kw, unread.warnings[0].partition(" until")[0]) == ([], "nothing is traded ahead")


def test_an_air_conditioner_whose_trend_file_is_gone_goes_by_its_own_trend(tmp_path):
    columns = dict.fromkeys(("temperature_column", "power_column", "outdoor_column"), "1")
    day = at(-24).timestamp(), at(0).timestamp()
    task = Task(
        device=AirConditioner(room=Room(now_f=72, usual_f=72, min_f=68, max_f=80), kw=10),
        free=[True],
        kw=[(*day, 5)],
        room_f=[(*day, 72)],
        trend=TrendFile.model_construct(file=tmp_path / "gone.csv", **columns),
    )
    outcome = worker.do(job_of(1, tasks={"Zone": task}, outdoor_f=[(*day, 85)]))
    assert outcome.refusals == {"Zone": "its trend has 24 whole hours, and a model needs 36"}
    assert (outcome.to_learn, "gone.csv" in outcome.warnings[0]) == (["Zone"], True)


def test_a_check_says_what_is_made_of_each_file(tmp_path):
    rows = "".join(f"2026-07-15 {hour}:00,22,{hour},{hour + 10}\n" for hour in range(10, 15))
    (path := tmp_path / "a.csv").write_text(f"Time,Zone,Compressor kW,Outdoor temperature °C\n{rows}")
    trend = TrendFile.model_construct(
        file=path, temperature_column="Zone", power_column="Compressor kW", outdoor_column="4"
    )
    job = FileJob(
        time_zone="UTC",
        unit="C",
        steps=hours(0, 3),
        solar_forecast=tmp_path / "none.csv",
        weather_forecast=path,
        trends={"Zone": trend},
    )
    weather, solar, zone = file_worker.do(job)
    assert weather.detail == "it has 2 of the next 3 steps, from 72.5 to 74.3 °F"
    assert (solar.result, zone.result) == ("fail", "warn")
    assert zone.detail == "its trend has 2 whole hours, and a model needs 36"
