"""No refusal or stray address leaves the console's user stuck, and its defaults suit the task."""

import csv
import io
import re

import pytest
from playwright.async_api import expect

from tests.support.browser import open_as
from tests.support.forms import page_at
from tests.support.values import at

BROWSER = {"Accept": "text/html"}


@pytest.fixture
async def web(vtn):
    return await vtn.console_as()


async def test_the_address_of_every_form_leads_a_browser_to_a_page(vtn, web):
    paths = {route.method + route.resource.canonical for route in vtn.app.router.routes()}
    forms = [each[4:] for each in paths if each.startswith("POST/") and f"GET{each[4:]}" not in paths]
    forms = [each for each in forms if not each.startswith(("/api/", "/OpenADR2/"))]
    assert "/events/new/preview" in forms
    for path in forms:
        reply = await web.request("GET", path.replace("{", "_").replace("}", "-"), BROWSER)
        assert reply.status == 303, path
        page = re.sub(r"/_(\w+)-", r"/{\1}", reply.headers["Location"])
        assert f"GET{page}" in paths, path
        assert path.startswith(page)


async def test_a_last_slash_is_forgiven_and_a_missing_page_is_called_a_page(web):
    assert (await web.request("GET", "/vens/", BROWSER)).headers["Location"] == "/vens"
    for path in ("/nothing", "/nothing/"):
        reply = await web.request("GET", path, BROWSER)
        assert (reply.status, "There is no page at this address." in await reply.text()) == (404, True)
    assert (await web.request("GET", "/api/v1/vens/", BROWSER)).status == 404


@pytest.mark.parametrize(
    ("path", "button", "field", "theirs", "mine"),
    [
        ("/programs/{program}/edit", "Save", "name", "Theirs", "Mine"),
        ("/events/{event}/edit", "Save changes", "comment", "Theirs", "Mine"),
        ("/vens/{ven}/settings", "Save", "name", "Theirs", "Mine"),
        ("/programs/{program}/prices/feed", "Save due time", "due_by", "15:00", "16:00"),
    ],
)
async def test_a_stale_form_replaces_a_change_only_when_told_to(
    vtn, web, program, ven, path, button, field, theirs, mine
):
    path = path.format(program=program, ven=ven, event=await vtn.event(program, 1))
    form = await page_at(await vtn.console_as("operator"), path)
    await (await page_at(web, path)).press(button, **{field: theirs})
    for _ in range(2):
        form = await form.press(button, 409, **{field: mine})
    assert (await form.follow("//a[.='Start again from their change']")).value(field) == theirs
    form.root.xpath("//label[contains(., 'Replace their change')]/input")[0].checked = True
    await form.press(button)
    assert (await page_at(web, path)).value(field) == mine


async def test_a_refusal_links_to_the_event_that_is_in_the_way(vtn, web, program):
    event = await vtn.event(program, 1)
    form = await page_at(web, "/events/new")
    refused = await form.press("Schedule event", 409, start=f"{at(1):%Y-%m-%dT%H:%M}")
    assert refused.root.xpath("//*[@id='refusal']//a/@href") == [f"/events/{event}"]


async def test_prices_open_on_a_price_program_and_a_new_event_on_another(vtn, web):
    await vtn.program(name="A reliability program")
    await vtn.program(name="Hourly", kind="real_time_price")
    assert (await page_at(web, "/prices")).texts("//select[@name='program']/option[@selected]") == ["Hourly"]
    await vtn.program(name="A price program", kind="real_time_price")
    form = await page_at(web, "/events/new")
    assert form.texts("//select[@name='program']/option[@selected]") == ["A reliability program"]


async def test_a_season_is_told_in_words(vtn, web):
    program = await vtn.program(limits={"season_start": "12-01", "season_end": "02-29"})
    for path in ("/programs", f"/programs/{program}"):
        assert "1 Dec to 29 Feb" in await web.get(path)


async def test_a_shed_that_goes_on_is_not_the_next_one(vtn, web, program, ven):
    await vtn.event(program, 1, 1, 2)
    vtn.clock.jump_to(at(1.5))
    page = await page_at(web, f"/vens/{ven}")
    assert page.texts("//dt[.='Next shed']/following-sibling::dd")[0] == "High"


async def test_the_grid_and_the_trial_export_what_is_typed(vtn, program, ven):
    prices = {"start": "2026-07-01T00:00", "interval_s": 3600, "prices": [0.1, 0.2, -0.3]}
    await vtn.api("POST", f"/programs/{program}/prices", prices)
    web = await vtn.console_as("read_only")
    page = await page_at(web, f"/vens/{ven}/thresholds")
    exports = []
    for address in page.root.xpath("//button[starts-with(., 'Export')]/@formaction"):
        reply = await web.post(address, {"strategy": "advanced", "high_1": "0,2"}, 200)
        exports.append(list(csv.reader(io.StringIO(await reply.text())))[1:])
    grid, trial = exports
    assert (len(grid), grid[:2]) == (24, [["00:00", "", "", ""], ["01:00", "", "0.2", ""]])
    assert [row[2:] for row in trial] == [["0.1", "Normal"], ["0.2", "High"], ["-0.3", "Normal"]]


async def test_the_end_of_a_long_trial_is_not_hidden_by_the_bar_that_saves(vtn, web, program, ven, page):
    prices = {"start": "2026-06-01T00:00", "interval_s": 3600, "prices": [0.1] * 744}
    await vtn.api("POST", f"/programs/{program}/prices", prices)
    await open_as(page, web, f"/vens/{ven}/thresholds")
    await page.get_by_label("Advanced").check()
    await page.get_by_label("Moderate at 03:00").fill("0.05")
    await expect(page.locator("#trial-moderate")).to_have_text("31 h")
    async with page.expect_download() as download:
        await page.get_by_role("button", name="Export the trial as CSV").click()
    assert (await (await download.value).path()).read_text().count("Moderate") == 31


async def test_an_event_tells_of_vens_that_have_not_heard_of_its_cancellation(vtn, web, program):
    prompt, deaf, _ = [await vtn.registered_ven(program, name) for name in ("prompt", "deaf", "unaware")]
    event = await vtn.event(program, 1)
    for each in (prompt, deaf):
        await vtn.answer(each, event)
    page = await page_at(web, f"/events/{event}")
    assert page.text("behind") == ""
    await page.press("Cancel event")
    await vtn.answer(prompt, event, 1)
    page = await page_at(web, f"/events/{event}")
    assert page.text("behind").startswith("1 VEN has not acknowledged the cancellation")
    manager = await vtn.console_as("site_manager", [prompt])
    assert (await page_at(manager, f"/events/{event}")).text("behind") == ""
    vtn.clock.jump_to(at(2))
    assert (await page_at(web, f"/events/{event}")).text("behind") == ""
