from datetime import UTC, date
from zoneinfo import ZoneInfo

import pytest
from playwright.async_api import expect

from gridshed.domain.timekeeping import local_day
from gridshed.web import charts
from gridshed_vtn.console.kit import Badge, Link, link, tables
from gridshed_vtn.console.kit.cells import as_csv
from gridshed_vtn.services.actors import Role
from tests.support.browser import open_as
from tests.support.markup import exported, shown
from tests.support.telemetry import point, report
from tests.support.values import at


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1", "@A1", " =1", "\t1", "\r1", "'=1", "\uff1d1"])
def test_text_that_could_be_a_formula_is_guarded_in_every_kind_of_cell(text):
    assert {as_csv(cell, UTC) for cell in (text, Link(text, "/"), Badge(text), [text])} == {f"'{text}"}


def test_numbers_and_plain_text_are_left_alone():
    assert [as_csv(cell, UTC) for cell in (-3, -0.1 - 0.2, "a=b", "'tis", None)] == [
        "-3",
        "-0.3",
        "a=b",
        "'tis",
        "",
    ]


async def test_a_table_is_shown_by_the_page_and_exported_whole(vtn, program, monkeypatch):
    monkeypatch.setattr(tables, "_ROWS_AT_ONCE", 10)
    names = [f'=Zürich, "{number:02}"' for number in range(30)]
    for name in names:
        await vtn.ven(program, name)
    web = await vtn.console_as("read_only")
    first = await shown(web, "/events/" + await vtn.event(program, 1))
    second = await shown(web, first.root.xpath('//a[@rel="next"]/@href')[0].partition("#")[0])
    assert [row[0] for row in first.rows("recipients") + second.rows("recipients")] == names
    assert "26 to 30 of 30" in second.text("recipients")
    rows = await exported(web, second.root.get_element_by_id("recipients-csv").get("href"))
    assert [row["VEN"] for row in rows] == [f"'{name}" for name in names]


@pytest.mark.parametrize("role", Role)
async def test_every_link_that_a_role_is_offered_opens_for_it(vtn, program, ven, role):
    event = await vtn.event(program, 1)
    web = await vtn.console_as(role, [ven] if role is Role.SITE_MANAGER else [])
    links = set()
    for path in (
        "/",
        "/events",
        f"/events/{event}",
        *[f"/programs/{program}"] * (role is not Role.SITE_MANAGER),
    ):
        links |= {each.partition("#")[0] for each in (await shown(web, path)).root.xpath("//@href")}
    assert len(links) > 15
    for each in links - {""}:
        reply = await web.request("GET", each)
        if reply.status == 303:  # a manager with one site is led on to that site's page
            assert reply.headers["Location"].startswith(f"/vens/{ven}"), each
            reply = await web.request("GET", reply.headers["Location"])
        assert reply.status == 200, each


async def test_only_a_page_with_charts_may_have_inline_styles_and_none_inline_scripts(vtn):
    web = await vtn.console_as()
    plain, charted = [
        (await web.request("GET", path)).headers["Content-Security-Policy"] for path in ("/events", "/")
    ]
    assert "unsafe" not in plain
    assert charted == plain.replace("style-src 'self'", "style-src 'self' 'unsafe-inline'")


@pytest.mark.parametrize(("day", "hours", "second"), [(date(2026, 3, 8), 23, 3), (date(2026, 11, 1), 25, 5)])
def test_a_chart_gives_a_clock_change_its_true_length(day, hours, second):
    zone = ZoneInfo("America/New_York")
    axis = charts.over_time([], local_day(day, zone), zone, "kW")["layout"]["xaxis"]
    assert axis["range"][1] - axis["range"][0] == hours * 3600
    ticks = {
        text[:5]: moment - axis["range"][0]
        for text, moment in zip(axis["ticktext"], axis["tickvals"], strict=True)
    }
    assert (ticks["00:00"], ticks["04:00"]) == (0, second * 3600)
    assert {text.split("<br>")[1] for text in axis["ticktext"]} == {"EST", "EDT"}


async def test_a_browser_reaches_a_ven_whatever_its_id(vtn, program, page):
    web = await vtn.console_as()
    for number, ven_id in enumerate(("..", "~.", "a/b?c#d", "{é} 100%25")):
        await vtn.ven(program, f"VEN {number}", ven_id=ven_id)
        await open_as(page, web, link("vens", ven_id))
        await expect(page.locator("h1")).to_contain_text(f"VEN {number}")


async def test_a_refresh_keeps_the_focus_what_is_typed_and_an_unchanged_chart(vtn, program, page):
    early, late = [await vtn.registered_ven(program, name) for name in ("early", "late")]
    event = await vtn.event(program, 1)
    await report(vtn, early, ("a", point("m"), [(1, 15, 100)]))
    vtn.clock.jump_to(at(1.5))
    await open_as(page, await vtn.console_as(), f"/events/{event}")
    await expect(page.locator(".legendtext").first).to_have_text("Reported load")
    await page.evaluate("() => { Plotly.react = () => { throw new Error('redrawn'); }; }")
    await page.get_by_label("Search VENs").fill("half typ")
    await page.get_by_role("link", name="late").focus()
    scrolled = await page.evaluate("() => scrollY")
    await vtn.ven(program, "a new first row")
    await vtn.answer(late, event, opt="optOut")
    await expect(page.locator("#opted-out")).to_have_text("1")
    await expect(page.locator("#table-recipients a")).to_have_text(["a new first row", "early", "late"])
    await expect(page.get_by_role("link", name="late")).to_be_focused()
    await expect(page.get_by_label("Search VENs")).to_have_value("half typ")
    assert await page.evaluate("() => scrollY") >= scrolled > 0
    assert page.faults == []


async def test_an_event_is_made_and_cancelled_by_keyboard_on_a_phone(vtn, program, page):
    await vtn.ven(program, "<i>one</i>")
    await vtn.ven(program, "two")
    await page.set_viewport_size({"width": 360, "height": 700})
    await open_as(page, await vtn.console_as("operator"), "/")
    await page.get_by_role("button", name="Menu").press("Enter")
    await page.get_by_role("link", name="Events", exact=True).press("Enter")
    await page.get_by_role("link", name="New event").press("Enter")
    await page.wait_for_load_state()
    await page.get_by_role("button", name="Add an interval").press("Enter")
    await page.get_by_role("group", name="Interval 2").get_by_label("Mode").select_option("High")
    await page.get_by_label("Chosen VENs").press("Space")
    await page.get_by_label("VENs", exact=True).press_sequentially("<i>one</i>\n")
    await page.get_by_label("Comment").press("Enter")
    await expect(page.locator("#recipient-count")).to_have_text("1 VEN")
    assert await vtn.items("/events") == []
    await page.get_by_role("button", name="Schedule event").press("Enter")
    await expect(page.get_by_text("The event is scheduled.")).to_be_visible()
    await expect(page.locator("#table-intervals .badge")).to_have_text(["Moderate", "High"])
    assert await page.evaluate("() => document.documentElement.scrollWidth") <= 360

    await page.wait_for_load_state()
    cancel = page.get_by_role("main").get_by_role("button", name="Cancel event")
    await cancel.press("Enter")
    await page.keyboard.press("Enter")  # "Go back" has the focus
    await expect(cancel).to_be_focused()
    assert [each["status"] for each in await vtn.items("/events")] == ["far"]
    await cancel.press("Enter")
    await page.get_by_role("dialog").get_by_role("button", name="Cancel event").press("Enter")
    await expect(page.locator("h1")).to_have_text("Program Cancelled")
    await expect(page.get_by_text("The event is scheduled.")).to_have_count(0)
    assert page.faults == []
