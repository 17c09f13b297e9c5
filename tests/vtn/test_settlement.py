"""Who is paid what, the sums, the sheet, and the pages and commands that show them."""

import csv
import io
from decimal import Decimal

import openpyxl
import pytest

from gridshed import GridshedError
from gridshed_vtn.services.workers import worker
from tests.support.settling import claim, meter_file, picked, result, steady
from tests.support.values import at
from tests.vtn.test_commands import run  # noqa: F401


@pytest.mark.parametrize(
    ("settles", "baseline_kw", "has_telemetry", "expected"),
    [
        ("vtn", 110, True, ("vtn", "40.00")),
        ("ven", 110, True, ("ven", "50.00")),
        ("lower", 110, True, ("vtn", "40.00")),
        ("lower", 90, True, ("ven", "30.00")),
        ("ven", 110, False, ("ven", "50.00")),
        ("vtn", 110, False, ("ven", None)),
        ("lower", 110, False, ("ven", None)),
    ],
)
@pytest.mark.no_new_sql
async def test_the_program_says_whose_figure_is_paid(
    vtn, fleet, settles, baseline_kw, has_telemetry, expected
):
    await fleet.rules(settles=settles)
    await fleet.call(ven := await fleet.site(readings=None if has_telemetry else []))
    await claim(vtn, ven, fleet.event, result(at(0), baseline_kw=baseline_kw, hours=5))  # more than was asked
    assert picked(await fleet.line(), "source payment") == expected


@pytest.mark.parametrize(("allowed", "payment"), [(False, "0.00"), (True, "-20.00")])
async def test_a_load_that_rose_costs_the_site_only_if_the_program_says_so(fleet, allowed, payment):
    await fleet.rules(negative_payments=allowed)
    await fleet.call(await fleet.site(readings=steady(shed_to=120)))
    assert picked(await fleet.line(), "avg_kw_shed payment flags") == (-20, payment, ["negative"])


async def test_without_a_rate_the_vtns_prices_are_paid_and_without_those_nothing(vtn, fleet):
    await fleet.rules(rate_per_kwh=None, settles="ven")
    await fleet.call(ven := await fleet.site())
    await claim(vtn, ven, fleet.event, result(at(1), hours=2))
    assert picked(await fleet.line(), "payment flags") == (None, ["no_price"])
    prices = {"start": at(1).isoformat(), "interval_s": 3600, "prices": [0.1, 0.200125]}
    await vtn.api("POST", f"/programs/{fleet.program}/prices", prices)
    assert picked(await fleet.line(5), "payment flags") == ("12.01", [])  # 12.005, which a float rounds down


async def test_a_test_event_is_measured_and_not_paid(vtn, fleet):
    await fleet.call(await fleet.site(), test=True)
    assert picked(await fleet.line(), "avg_kw_shed payment flags") == (40, None, ["test"])
    assert await vtn.items(f"/programs/{fleet.program}/settlement/lines") == []


NAMES = ("=SUM(A1)", "#N/A", "plain")


@pytest.fixture
async def three(vtn, fleet):
    """They shed 10.333, 20.333 and 30.333 kW, and report bands of 5 kW. A fourth is not measured."""
    await fleet.rules(rate_per_kwh="0.125", settles="ven")
    vens = [await fleet.site(name, []) for name in (*NAMES, "unmetered")]
    await fleet.call(*vens)
    for number, ven in enumerate(vens[:3], 1):
        await claim(vtn, ven, fleet.event, result(at(1), 99.667 - 10 * number, hours=2))
    await fleet.lines()
    return vens


async def test_the_fleet_is_summed_in_total_by_mode_and_by_interval(vtn, fleet, three):
    found = await vtn.api("GET", f"/events/{fleet.event}/settlement")
    assert picked(found["shed"], "sites kw margin_kw independent_margin_kw") == (3, 60.999, 15, 8.66)
    assert {mode: each["kwh"] for mode, each in found["modes"].items()} == {
        "moderate": 60.999,
        "high": 60.999,
    }
    assert [picked(each, "sites baseline_kw shed_kw") for each in found["intervals"]] == [
        (3, 300, 60.999)
    ] * 8
    assert (*picked(found, "kwh payment"), found["counts"]["unmeasured"]) == ("121.998", "15.24", 1)
    day = await vtn.api("GET", f"/programs/{fleet.program}/settlement?first_day=2026-07-15")
    assert day == found | dict.fromkeys(("first_day", "last_day"), "2026-07-15")
    manager = await vtn.api_as("site_manager", three[:1])
    assert (await manager.api("GET", f"/events/{fleet.event}/settlement"))["payment"] == "2.58"


@pytest.mark.parametrize("format", ["csv", "xlsx"])
async def test_a_sheets_rows_add_up_to_its_total_and_hold_no_formula(vtn, fleet, three, format):
    reply = await vtn.http.get(
        f"/api/v1/programs/{fleet.program}/settlement/sheet?format={format}", headers=vtn.headers
    )
    assert reply.headers["Content-Disposition"].endswith(f'2026-07-01-to-2026-07-15.{format}"')
    if format == "csv":
        head, *cells = csv.reader(io.StringIO((await reply.read()).decode("utf-8-sig")))
    else:
        sheet = openpyxl.load_workbook(io.BytesIO(await reply.read())).active
        assert {cell.data_type for row in sheet for cell in row} == {"s", "n", "d"}
        head, *cells = sheet.values
    *rows, total = (dict(zip(head, each, strict=True)) for each in cells)
    assert [each["ven_name"] for each in rows] == [
        "#N/A",
        "'" * (format == "csv") + "=SUM(A1)",
        "plain",
        "unmetered",
    ]
    assert [str(each["payment"] or "") for each in (*rows, total)] == ["5.08", "2.58", "7.58", "", "15.24"]
    assert sum(Decimal(str(each["kwh_reduction"])) for each in rows[:3]) == Decimal(
        str(total["kwh_reduction"])
    )
    assert picked(rows[0], "source method flags") == ("ven", "nyiso-cbl", "unverified")


async def test_a_large_sheet_is_made_in_a_worker_and_for_the_same_viewer(vtn, fleet, three, monkeypatch):
    manager = await vtn.console_as("site_manager", three[2:])
    small = await manager.get(f"/events/{fleet.event}/settlement?sheet=csv")
    monkeypatch.setattr(worker, "LINES_IN_THREAD", 0)
    assert await manager.get(f"/events/{fleet.event}/settlement?sheet=csv") == small
    assert ("plain" in small, "N/A" in small) == (True, False)


async def test_capacity_is_the_trimmed_mean_of_each_mode(vtn, fleet):
    ven = await fleet.site(readings=[])
    await vtn.api("PATCH", f"/vens/{ven}/measurement", {"floor_area_sq_ft": 20_000, "enablement_cost": 6000})
    for day, shed_kw in enumerate((38, 42, 40, 5)):
        await fleet.call(ven, levels=(2,), start=at(1 + 24 * day))
        await claim(vtn, ven, fleet.event, result(at(1 + 24 * day), 100 - shed_kw))
    await fleet.lines(99)
    (found,) = await vtn.items(f"/vens/{ven}/capacity")
    assert picked(found, "mode kw events trimmed w_per_sq_ft cost_per_kw") == ("high", 40, 3, 1, 2, 150)


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ({"holidays": "Narnia"}, "unknown holiday calendar"),
        ({"rate_per_kwh": "NaN"}, "rate_per_kwh"),
        ({"excluded_days": ["July 4"]}, "not a date"),
        ({"method": "magic"}, "method"),
        ({"settles": "ven", "version": 0}, "somebody has changed"),
    ],
)
@pytest.mark.no_new_sql
async def test_bad_rules_are_refused(vtn, fleet, body, cause):
    status = 409 if "version" in body else 422
    assert (
        cause
        in (await vtn.api("PATCH", f"/programs/{fleet.program}/settlement/rules", body, status))["detail"]
    )


async def test_the_forms_save_and_a_refused_one_keeps_what_was_typed(vtn, fleet, ven):
    staff, rules = await vtn.console_as(), f"/programs/{fleet.program}/settlement"
    await staff.post(
        rules,
        {"excluded_days": "2026-07-03\n2026-07-02", "rate_per_kwh": "", "gap_s": 2, "gap_s:unit": "hours"},
    )
    found = await vtn.api("GET", f"{rules}/rules")
    assert picked(found, "excluded_days rate_per_kwh gap_s") == (["2026-07-02", "2026-07-03"], None, 7200)
    page = await (await staff.post(rules, {"excluded_days": "Easter", "holidays": "DE"}, 422)).text()
    assert (">Easter</textarea>" in page, 'value="DE"' in page) == (True, True)

    facts = {"time_zone": "Europe/Berlin", "excluded_periods": "2026-07-03\n2026-07-06 to 2026-07-10"}
    await staff.post(f"/vens/{ven}/results", facts)
    assert f">{facts['excluded_periods']}</textarea>" in await staff.get(f"/vens/{ven}/results")
    first, _ = (await vtn.api("GET", f"/vens/{ven}/measurement"))["excluded_periods"]
    assert first == {"start": "2026-07-02T22:00:00+00:00", "end": "2026-07-03T22:00:00+00:00"}
    checked = await staff.post(
        f"/vens/{ven}/history", {"files": ("a.csv", meter_file(1)), "check": "true"}, 200
    )
    assert "96, each of 15 min" in await checked.text()


async def test_the_pages_show_another_vendors_site_as_the_vtn_measured_it(vtn, fleet):
    await fleet.call(ven := await fleet.site())
    await fleet.line()
    staff = await vtn.console_as()
    for path in (f"/events/{fleet.event}", "/settlement", f"/vens/{ven}/results"):
        assert "$40.00" in await staff.get(path)
    assert '<dd id="shed">40.0 kW' in await staff.get("/")


async def test_the_commands_from_an_import_to_the_sheet(vtn, fleet, run, tmp_path):  # noqa: F811
    await fleet.call(await fleet.site(readings=steady(since=-12)))
    (tmp_path / "past.csv").write_bytes(meter_file(30, 25).replace(b"kW", b"use"))
    assert "highest kw 100.0" in await run("site import office past.csv --unit kWh")
    assert "past.csv" in await run("site imports office")
    assert "floor area sq ft 10000" in await run("site facts office --floor-area 1e4 --exclude 2026-07-06")
    assert "rate per kwh 0.25" in await run("settlement rules Program --rate 0.25 --adjustment own")
    await fleet.line()
    assert "payment 20.00 USD" in await run(f"settlement show {fleet.event}")
    assert "office measured vtn 1 40.0 80.000 20.00" in await run("settlement lines Program")
    assert "first measurement" in await run(f"settlement versions {fleet.event} office")
    assert "high 40.0 1 0 4.0" in await run("site capacity office")
    await run("settlement export Program july.csv --from 2026-07-01 --to 2026-07-31")
    assert (tmp_path / "july.csv").read_text("utf-8").endswith("80.000,,20.00,USD,,\n")
    assert "again: 1" in await run("settlement recalculate Program --from 2026-07-15 --to 2026-07-15")
    with pytest.raises(GridshedError, match="on or after the first"):
        await run("settlement export Program none.csv --from 2026-07-02 --to 2026-07-01")
