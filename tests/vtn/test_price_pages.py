"""The console's pages for prices, their import and their feed."""

import json
from datetime import datetime
from itertools import pairwise

import pytest
from playwright.async_api import expect

from gridshed_vtn.services import alerts
from tests.support.browser import open_as
from tests.support.forms import page_at
from tests.support.prices import nyiso_file, nyiso_prices, nyiso_rows
from tests.support.values import at

MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture
async def web(vtn):
    return await vtn.console_as()


@pytest.fixture
async def program(vtn):
    return await vtn.program("America/New_York")


def attached(path):
    return path.name, path.read_bytes()


async def import_page(web, program):
    return await page_at(web, f"/programs/{program}/prices/import")


async def post_prices(vtn, program, start, prices, interval_s=3600):
    body = {"start": start, "interval_s": interval_s, "prices": prices}
    await vtn.api("POST", f"/programs/{program}/prices", body)


def chart_of(page):
    figure = json.loads(page.root.xpath("//@data-figure")[0])
    lines = {each["name"]: list(zip(each["x"], each["y"], strict=True)) for each in figure["data"]}
    return lines, [(each["name"], each["x0"], each["x1"]) for each in figure["layout"]["shapes"]]


async def test_empty_pages_say_what_to_do_first(vtn, web):
    assert "Create one" in (await page_at(web, "/prices")).text()
    program = await vtn.program(name=MARKUP)
    page = await page_at(web, "/prices")
    assert MARKUP in page.text()
    assert "Import" in (await page.follow("//a[.='Upload price files']")).buttons()
    await post_prices(vtn, program, at(0).isoformat(), [0.1])
    assert "Set thresholds" in (await page_at(web, "/prices")).text()


@pytest.mark.parametrize(
    ("day", "early"),
    [
        ("20170312", ["00:00 EST", "01:00 EST", "03:00 EDT", "04:00 EDT"]),
        ("20171105", ["00:00 EDT", "01:00 EDT", "01:00 EST", "02:00 EST"]),
    ],
)
async def test_an_import_lands_on_a_clock_change_day_drawn_rightly(vtn, web, program, markets, day, early):
    path = nyiso_file(markets, day)
    rows, hourly = nyiso_rows(path), [0.001 if hour in (1, 2, 3) else 0.2 + hour / 1000 for hour in range(24)]
    await vtn.api("PUT", f"/programs/{program}/thresholds", {"high": hourly})
    page = await (await import_page(web, program)).press("Import", files=attached(path), zone="N.Y.C.")
    assert f"Imported {len(rows)} prices for N.Y.C., read as USD/MWh" in page.text()
    assert [row[0] for row in page.rows("prices")[:4]] == early
    assert [(row[3], row[4]) for row in page.rows("prices")] == [
        (f"{price:.2f}", "High" if hour in (1, 2, 3) else "Normal") for hour, price in rows
    ]
    exported = await page.export("prices")
    assert [float(row["USD per kWh"]) for row in exported] == nyiso_prices(path)
    starts = [datetime.fromisoformat(row["Start"]).timestamp() for row in exported]
    assert {later - earlier for earlier, later in pairwise(starts)} == {3600}

    lines, bands = chart_of(page)
    assert lines["Price"][::2] == list(zip(starts, nyiso_prices(path), strict=True))
    assert lines["High threshold"][::2] == list(zip(starts, (hourly[hour] for hour, _ in rows), strict=True))
    assert bands == [("High", starts[1], starts[1] + 3600 * sum(hour in (1, 2, 3) for hour, _ in rows))]


async def test_negative_quarter_hours_and_a_gap(vtn, web, program):
    await post_prices(vtn, program, "2026-07-01T00:00", [-0.0125, 0.03], 900)
    await post_prices(vtn, program, "2026-07-01T02:00", [0.04] * 22)
    page = await page_at(web, "/prices")
    assert page.rows("prices")[0][:4] == ["00:00 EDT", "15 min", "-0.01250", "-12.50"]
    assert page.text("gaps").endswith("from Wed 1 Jul 2026, 00:30 EDT to 02:00 EDT.")
    assert [price for _, price in chart_of(page)[0]["Price"][:6]] == [
        -0.0125,
        -0.0125,
        0.03,
        0.03,
        None,
        0.04,
    ]
    assert (await page.export("prices"))[0]["USD per kWh"] == "-0.0125"


async def test_it_opens_on_today_or_else_the_latest_and_steps_by_its_period(vtn, web, program):
    await post_prices(vtn, program, "2026-02-27T00:00", [0.05] * 72)
    page = await page_at(web, "/prices")
    titles = []
    for step in (
        "//a[@rel='prev']",
        "//a[.='Week']",
        "//a[@rel='next']",
        "//a[.='Month']",
        "//a[@id='today']",
    ):
        titles += page.texts("//*[@class='period']/h2")
        page = await page.follow(step)
    assert titles == [
        "Sun 1 Mar 2026",
        "Sat 28 Feb 2026",
        "Mon 23 Feb 2026 to Sun 1 Mar 2026",
        "Mon 2 Mar 2026 to Sun 8 Mar 2026",
        "March 2026",
    ]
    assert "No prices for this month" in page.text()
    await post_prices(vtn, program, "2026-07-15T00:00", [0.05] * 48)
    assert (await page_at(web, "/prices")).texts("//*[@class='period']/h2") == ["Wed 15 Jul 2026"]
    for query in ("date=2026-02-30", "date=9999-12-31", "view=year"):
        await web.get(f"/prices?{query}", 422)


async def test_a_month_agrees_with_each_days_schedule_under_caps(vtn, web, program):
    ven = await vtn.ven(program)
    caps = {"high": {"daily_hours": 2, "monthly_hours": 5}}
    await vtn.api(
        "PUT", f"/vens/{ven}/thresholds", {"program": program, "moderate": 0.15, "high": 0.2, "caps": caps}
    )
    await post_prices(vtn, program, "2026-07-13T00:00", [n % 24 / 100 + n / 10_000 for n in range(120)])
    days = [await vtn.items(f"/vens/{ven}/schedule?date=2026-07-{day}") for day in range(13, 18)]
    page = await page_at(web, "/prices?ven=office&view=month")
    shown = [(row["Start"], row["Mode"].lower()) for row in await page.export("prices")]
    assert shown == [(each["start"], each["mode"]) for day in days for each in day]
    assert [row["High hours"] for row in await page.export("days")][2:] == ["1", "2", "2"]  # from today


async def test_opt_outs_and_cancellations_are_marked(vtn, web, program):
    ven = await vtn.registered_ven(program)
    await vtn.api("PUT", f"/programs/{program}/thresholds", {"moderate": 0.1, "high": 0.2})
    await post_prices(vtn, program, "2026-07-15T12:00", [0.1, 0.2, 0.01])
    (event,) = [each["id"] for each in await vtn.items("/events")]

    async def notes(query):
        return [row[-1] for row in (await page_at(web, f"/prices?{query}")).rows("prices")]

    await vtn.api("POST", f"/vens/{ven}/opt-outs", {"mode": "high"})
    assert (await notes(f"ven={ven}"), await notes("")) == (["", "Opted out", ""], [""] * 3)
    assert (await page_at(web, f"/prices?ven={ven}&view=week")).rows("days")[0][-1] == "Opted out in part"
    await vtn.answer(ven, event, 1, "optOut")
    assert await notes(f"ven={ven}") == [
        "Opted out at the building",
        "Opted out; opted out at the building",
        "",
    ]
    await vtn.api("POST", f"/events/{event}/cancel")
    assert await notes("") == ["Event cancelled", "Event cancelled", ""]


async def test_a_manager_sees_only_their_own_site_and_program(vtn, program):
    own, _ = await vtn.ven(program, "Own"), await vtn.ven(program, "Neighbour")
    other = await vtn.program(name="Elsewhere")
    manager = await vtn.console_as("site_manager", sites=[own])
    text = (await page_at(manager, "/prices")).text()
    assert ("· Own ·" in text, "Neighbour" in text, "Elsewhere" in text) == (True, False, False)
    assert "No VEN has the name or id 'Neighbour'" in (await page_at(manager, "/prices?ven=Neighbour")).text()
    await manager.get(f"/prices?program={other}", 404)


async def test_refused_and_checked_imports_store_nothing(vtn, web, program, markets):
    form, nyiso = await import_page(web, program), attached(nyiso_file(markets, "20170719"))
    assert "choose one or more files" in (await form.press("Import", 422)).text("refusal")
    page = await form.press("Import", 422, files=nyiso)
    assert "N.Y.C." in page.texts("//select[@name='zone']/option")
    page = await form.press("Import", 422, files=nyiso, zone="N.Y.C.", unit="kWh")
    assert ("the file says 'LBMP ($/MWHr)" in page.text("refusal"), page.value("zone")) == (True, "N.Y.C.")
    page = await form.press("Import", 422, files=(f"{MARKUP}.csv", b"nothing of use"))
    assert (bool(page.text("refusal")), page.root.xpath("//main//img")) == (True, [])
    page = await form.press("Check first", 200, files=nyiso, zone="N.Y.C.")
    assert "$0.06653 per kWh $66.53 per MWh" in page.text("outcome")
    assert await vtn.items(f"/programs/{program}/prices") == []


async def test_in_a_browser_the_files_stay_chosen_after_a_refusal(vtn, web, program, markets, page):
    await open_as(page, web, f"/programs/{program}/prices/import")
    await page.get_by_label("Price files").set_input_files(
        [nyiso_file(markets, f"2017070{n}") for n in (3, 4)]
    )
    await page.locator("select[name=zone]").select_option("WEST")
    await page.get_by_label("Unit", exact=True).first.select_option("kWh")
    await page.get_by_role("button", name="Import").click()
    # The check has said the same already, and a click is ignored until the import has been refused too.
    await expect(page.locator("#import")).not_to_have_attribute("aria-busy", "true")
    await expect(page.locator("#outcome").get_by_role("alert")).to_contain_text("$/MWHr")
    await page.get_by_label("Unit", exact=True).first.select_option("")
    await page.get_by_role("button", name="Import").click()
    await expect(page.locator(".notice.good")).to_contain_text("Imported 48 prices for WEST")
    await expect(page.locator(".period h2")).to_have_text("Mon 3 Jul 2017 to Sun 9 Jul 2017")


async def test_a_feed_is_set_fetched_and_removed(vtn, web, program, markets):
    page = await page_at(web, f"/programs/{program}/prices/feed")
    refused = await page.press("Save feed", 422, folder="prices", zone="N.Y.C.")
    assert ("not a full path" in refused.text("refusal"), refused.value("zone")) == (True, "N.Y.C.")
    page = await page.press("Save feed", folder=str(markets / "nyiso"), pattern="20170719*")
    failed = await page.press("Fetch now", 422)
    assert "Failing" in failed.text("health")
    assert "N.Y.C." in failed.text("health").partition("Last error")[2]
    mended = await (await failed.press("Save feed", zone="N.Y.C.")).press("Fetch now")
    assert "1 file imported" in mended.text()
    assert "Last success Wed 15 Jul 2026, 08:00 EDT" in mended.text("health").replace("success", "success ")
    assert "somebody has changed" in (await page.press("Save feed", 409, zone="WEST")).text("refusal").lower()
    assert (await mended.press("Remove")).text("health") == ""
    assert len(await vtn.items(f"/programs/{program}/prices")) == 24


async def test_a_feeds_url_is_kept_and_never_shown(vtn, web, program):
    path, url = f"/programs/{program}/prices/feed", "http://127.0.0.1:1/{date}?token=Zq7Secret"
    page = await (await page_at(web, path)).press("Save feed", source="url", url=url)
    page = await page.press("Save feed", try_from="10:30")
    assert (page.value("try_from"), "http://127.0.0.1:1/..." in page.text("health")) == ("10:30", True)
    assert "Zq7Secret" not in await web.get(path)
    assert "127.0.0.1:1" not in await (await vtn.console_as("operator")).get(path)


async def test_late_prices_are_shown_until_they_come(vtn, program):
    operator = await vtn.console_as("operator")
    page = await page_at(operator, f"/programs/{program}/prices/feed")
    assert (await page.press("Save due time", 422, due_by="noon")).value("due_by") == "noon"
    await page.press("Save due time", due_by="11:00")
    vtn.clock.jump_to(at(3))
    await vtn.core.run(alerts.review)
    assert "Prices for 2026-07-16 in Program were due by" in (await page_at(operator, "/prices")).text()
    await post_prices(vtn, program, "2026-07-16T00:00", [0.05] * 24)
    assert "were due" not in (await page_at(operator, "/prices")).text()
    page = await (await page_at(operator, f"/programs/{program}/prices/feed")).press(
        "Save due time", due_by=""
    )
    assert (page.rows("alerts")[0][2], page.value("due_by")) == ("Arrived", "")
