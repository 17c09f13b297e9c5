from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pytest

from gridshed_vtn.services import price_events
from tests.support.prices import nyiso_file, nyiso_prices, nyiso_rows, zipped
from tests.support.values import at

MODES = ["normal", "moderate", "high"]


@pytest.fixture
async def program(vtn):
    return await vtn.program("America/New_York")


async def upload(vtn, program, data, query="", expect=201):
    data = data.encode() if isinstance(data, str) else data
    return await vtn.upload("POST", f"/programs/{program}/prices/import?{query}", data, expect)


async def stored(vtn, program, query="limit=5000"):
    return [each["price"] for each in await vtn.items(f"/programs/{program}/prices?{query}")]


def hourly(*prices, start=0):
    """From so many hours after the clock's noon."""
    return "start,$/MWh\n" + "\n".join(f"{at(start + n)},{price}" for n, price in enumerate(prices))


async def sent_by_hour(vtn, ven):
    """The level and the price in each hour of the one event that the VEN is sent."""
    (event,) = await vtn.items("/events")
    assert [each.descriptor.event_id for each in await vtn.poll(ven)] == [event["id"]]
    levels, prices = ([each["value"] for each in signal["intervals"]] for signal in event["signals"])
    assert {each["duration_s"] for signal in event["signals"] for each in signal["intervals"]} == {3600}
    start = datetime.fromisoformat(event["start"])
    return {start + timedelta(hours=n): pair for n, pair in enumerate(zip(levels, prices, strict=True))}


@pytest.mark.parametrize(
    ("day", "midnight"), [("20170312", "2017-03-12T05:00Z"), ("20171105", "2017-11-05T04:00Z")]
)
async def test_each_hour_of_a_clock_change_day_has_the_mode_of_its_own_thresholds(
    vtn, markets, program, ven, day, midnight
):
    rows, midnight = nyiso_rows(nyiso_file(markets, day)), datetime.fromisoformat(midnight)
    # Each hour's thresholds are on its price or a cent above, by turns, so an hour's slip shows.
    own, cent = dict(reversed(rows)), Decimal("0.01")
    moderate = [own.get(hour, 0) + cent * (hour % 2 == 0) for hour in range(24)]
    high = [own.get(hour, 0) + cent * (hour % 4 != 3) for hour in range(24)]
    expected = [MODES[(price >= moderate[hour]) + (price >= high[hour])] for hour, price in rows]
    assert expected[:4] == [
        "normal",
        "moderate",
        "high",
        "normal",
    ]  # at 0, 1, 3 and 4, or 0, 1, 1 and 2 o'clock

    vtn.clock.jump_to(midnight - timedelta(hours=12))
    typed = {"moderate": moderate, "high": high}
    body = {name: [float(each / 1000) for each in prices] for name, prices in typed.items()}
    await vtn.api("PUT", f"/vens/{ven}/thresholds", {"program": program, **body})
    await upload(vtn, program, nyiso_file(markets, day).read_bytes(), "zone=N.Y.C.")

    starts = [midnight + timedelta(hours=n) for n in range(len(rows))]
    schedule = await vtn.items(f"/vens/{ven}/schedule?date={midnight:%F}")
    assert [(datetime.fromisoformat(each["start"]), each["price"], each["mode"]) for each in schedule] == [
        (start, float(price / 1000), mode)
        for start, (_, price), mode in zip(starts, rows, expected, strict=True)
    ]
    assert await sent_by_hour(vtn, ven) == {
        start: (MODES.index(mode), float(price / 1000))
        for start, (_, price), mode in list(zip(starts, rows, expected, strict=True))[1:]
    }


@pytest.mark.parametrize(("high", "mode"), [(0.089, "high"), (0.08901, "moderate")])
async def test_julys_peak_of_89_per_mwh_is_exactly_on_a_threshold_of_0_089(
    vtn, markets, program, ven, high, mode
):
    july = sorted(markets.glob("nyiso/201707*"))
    imported = await upload(
        vtn, program, zipped({path.name: path.read_bytes() for path in july}), "zone=61761"
    )
    assert (imported["count"], imported["highest"], imported["unit"]) == (744, 0.089, "USD/MWh")
    await vtn.api("PUT", f"/vens/{ven}/thresholds", {"program": program, "moderate": 0.089, "high": high})
    day = next(path.name[:8] for path in july if 0.089 in nyiso_prices(path))
    schedule = await vtn.items(f"/vens/{ven}/schedule?date={day[:4]}-{day[4:6]}-{day[6:]}")
    assert [(each["price"], each["mode"]) for each in schedule if each["mode"] != "normal"] == [(0.089, mode)]


async def test_entsoes_negative_quarter_hours_reach_the_schedule(vtn, markets):
    program = await vtn.program("Europe/Brussels", currency="EUR")
    ven = await vtn.ven(program)
    imported = await upload(
        vtn, program, (markets / "entsoe/DE_60M_15M_overlap.xml").read_bytes(), "interval_s=900"
    )
    await vtn.api("PUT", f"/vens/{ven}/thresholds", {"program": program, "moderate": 0})
    schedule = await vtn.items(f"/vens/{ven}/schedule?date=2024-10-06")
    assert (imported["interval_s"], len(schedule)) == ([900], 96)
    assert {(each["price"] < 0, each["mode"]) for each in schedule} == {(True, "normal"), (False, "moderate")}


async def test_a_dry_run_says_what_the_import_then_does(vtn, program):
    await upload(vtn, program, hourly(30, 31, 32))
    correction = hourly(31, 99, 33, "", 35, start=1)
    said = await upload(vtn, program, correction, "dry_run=true", 200)
    assert (said["added"], said["corrected"], said["unchanged"]) == (2, 1, 1)
    assert said["corrections"] == [
        {"start": at(2).isoformat(), "end": at(3).isoformat(), "was": 0.032, "now": 0.099}
    ]
    assert said["gaps"] == [{"start": at(4).isoformat(), "end": at(5).isoformat()}]
    assert await stored(vtn, program) == [0.03, 0.031, 0.032]
    assert await upload(vtn, program, correction) == said | {"dry_run": False}
    assert await stored(vtn, program) == [0.03, 0.031, 0.099, 0.033, 0.035]


async def test_an_import_replaces_only_the_time_that_it_prices(vtn, program):
    await upload(vtn, program, hourly(30, 31, 32))
    await upload(vtn, program, f"start,$/MWh\n{at(0.25)},90\n{at(0.75)},91\n{at(2)},92", "interval_s=900")
    items = await vtn.items(f"/programs/{program}/prices")
    assert [(each["start"][11:16], each["end"][11:16], each["price"]) for each in items] == [
        ("12:00", "12:15", 0.03),
        ("12:15", "12:30", 0.09),
        ("12:30", "12:45", 0.03),
        ("12:45", "13:00", 0.091),
        ("13:00", "14:00", 0.031),
        ("14:00", "14:15", 0.092),
        ("14:15", "15:00", 0.032),
    ]


async def test_one_price_for_a_25_hour_day_is_found_in_its_last_hour(vtn, program):
    await upload(vtn, program, "start,end,$/MWh\n2026-11-01 00:00,2026-11-02 00:00,30")
    assert await stored(vtn, program, "start=2026-11-01T23:30") == [0.03]


async def test_an_import_replans_once_and_only_if_something_ahead_has_changed(vtn, program, monkeypatch):
    plans = []
    monkeypatch.setattr(price_events, "replan", lambda tx, program: plans.append(program.id))
    await upload(vtn, program, zipped({"a.csv": hourly(30, 31, start=-1), "b.csv": hourly(32, 33, start=24)}))
    assert plans == [program]
    await upload(vtn, program, hourly(30, 31, start=-1))
    await upload(vtn, program, hourly(99, 31, start=-1))
    assert plans == [program]


async def test_a_corrected_file_modifies_the_running_event_from_now_on(vtn, program, ven):
    await vtn.api("PUT", f"/vens/{ven}/thresholds", {"program": program, "moderate": 0.05, "high": 0.1})
    await upload(vtn, program, hourly(60, 60, start=1))
    vtn.clock.jump_to(at(2))
    await upload(vtn, program, hourly(200, 100, start=1))
    assert await sent_by_hour(vtn, ven) == {at(1): (1, 0.06), at(2): (2, 0.1)}


async def test_one_bad_file_stores_nothing_of_the_others(vtn, program):
    problem = await upload(
        vtn, program, zipped({"a.csv": hourly(30, 31), "b.csv": hourly(1, "x", 2)}), expect=422
    )
    assert problem["detail"].startswith("'b.csv': line 3: 'x' is not a number")
    assert await stored(vtn, program) == []


@pytest.mark.parametrize(
    ("query", "status", "cause"),
    [
        ("", 422, "set zone to one of"),
        ("zone=WEST&unit=per_kwh&name=a.csv", 422, "'a.csv': unit says that the prices are per kWh"),
        ("zone=WEST&unit=EUR/MWh", 400, "unit: should be MWh, kWh or cents"),
        ("zone=WEST&dryrun=true", 400, "did you mean 'dry_run'"),
    ],
)
async def test_a_wrong_option_is_refused(vtn, markets, program, query, status, cause):
    problem = await upload(vtn, program, nyiso_file(markets, "20170701").read_bytes(), query, status)
    assert cause in problem["detail"]
    assert await stored(vtn, program) == []


async def test_an_import_is_audited_and_a_dry_run_is_not(vtn, markets, program):
    data = nyiso_file(markets, "20171105").read_bytes()
    await upload(vtn, program, data, "zone=nyc&dry_run=true", 200)
    await upload(vtn, program, data, "zone=nyc&unit=mwh&name=nov.csv")
    assert [each["detail"] for each in await vtn.items("/audit") if each["action"] == "prices.import"] == [
        "25 prices for 'N.Y.C.' in USD/MWh from 'nov.csv', 2017-11-05 00:00 EDT to 2017-11-06 00:00 EST: "
        "25 added, 0 corrected"
    ]


async def test_prices_are_listed_by_local_date_or_range_and_in_pages(vtn, markets, program):
    year = markets / "nyiso/2017-nyc-only-damlbmp_zone.csv"
    await upload(vtn, program, year.read_bytes())
    autumn = nyiso_prices(nyiso_file(markets, "20171105"))
    assert await stored(vtn, program, "date=2017-11-05") == autumn
    assert await stored(vtn, program, "start=2017-11-05&end=2017-11-05T02:00") == autumn[:3]
    assert await stored(vtn, program, "offset=5000&limit=5000") == nyiso_prices(year)[5000:]
    for query in ("start=soon", "start=2017-02-01&end=2017-01-01", "date=2017-01-01&end=2017-02-01"):
        await vtn.api("GET", f"/programs/{program}/prices?{query}", expect=422)


async def test_a_site_manager_sees_only_the_prices_and_alerts_of_its_programs(vtn, program, ven):
    other = await vtn.program(name="Other")
    vtn.clock.jump_to(datetime(2026, 7, 15, 20, tzinfo=UTC))
    for each in (program, other):
        await upload(vtn, each, hourly(30, 31))
        await vtn.api("PUT", f"/programs/{each}/prices/due", {"due_by": "15:00"})
    manager = await vtn.api_as("site_manager", [ven])
    assert await stored(manager, program) == [0.03, 0.031]
    assert [each["program"] for each in await manager.items("/alerts")] == [program]
    assert len(await vtn.items("/alerts")) == 2
    for path in ("prices", "prices/due"):
        await manager.api("GET", f"/programs/{other}/{path}", expect=404)
