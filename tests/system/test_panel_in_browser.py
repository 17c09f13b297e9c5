"""A manager with a phone, the real daemon, a Modbus server, and no VTN."""

import csv
from contextlib import closing
from datetime import UTC, datetime

import openpyxl
from playwright.async_api import expect

from gridshed.domain.events import SIMPLE, Event, Interval, Signal
from gridshed_ven.bookings import Booking
from gridshed_ven.state import State
from tests.support.modbus import METER
from tests.support.panel import PASSWORD
from tests.support.processes import GRIDSHED, eventually, free_port

NAME = "=1+1 <img src=x onerror=alert(1)>"
SECOND = f'[[strategies.points]]\nname = "{NAME}"\ndevice = "plant"\naddress = "holding:1"\nhigh = 30\n'


async def book_a_shed(folder):
    now, high = datetime.now(UTC), Signal(SIMPLE, "level", (Interval(3600, 2.0),))
    folder.mkdir()
    with closing(State(folder / "ven.db")) as state:
        await state.save_bookings([Booking(Event("evt-1", 0, "urn:test", now, now, 3600, (high,)))])


async def go_to(page, title):
    await page.get_by_role("button", name="Menu").click()
    await page.get_by_role("link", name=title, exact=True).first.click()
    await page.wait_for_load_state()
    assert await page.evaluate("document.documentElement.scrollWidth") <= 390


async def test_a_manager_runs_the_building_from_a_phone(page, plant, spawn, panel_port, new_phone, tmp_path):
    async def registers_become(*values):
        async def look():
            return await plant.holding(0, 2) == list(values)

        await eventually(look)

    more = f"{SECOND}{METER}[panel]\nport = {panel_port}\n"
    await book_a_shed(tmp_path / "state")
    spawn(GRIDSHED, "ven", "run", plant.write_site(tmp_path, f"http://127.0.0.1:{free_port()}/", more))
    await eventually(new_phone().is_open)
    await page.set_viewport_size({"width": 390, "height": 844})
    await page.goto(f"http://127.0.0.1:{panel_port}/equipment")
    await page.get_by_label("Password").fill(PASSWORD)
    await page.keyboard.press("Enter")

    north, second = (page.get_by_role("checkbox", name=f"{name} in High") for name in ("setpoint", NAME))
    await expect(page.locator("#point-0-0 .value")).to_have_text("80")
    await expect(page.get_by_role("rowheader", name=NAME)).to_be_visible()
    await north.dblclick()
    await registers_become(720, 30)
    await expect(page.locator("#point-0-0 .value")).to_have_text("72")
    await expect(north).not_to_be_checked()

    # Two taps in quick succession by keyboard, of which the first meets a broken connection.
    await page.route("**/equipment", break_the_first_post())
    for key in ("Space", "ArrowDown", "Space"):
        await page.keyboard.press(key)
    await registers_become(800, 0)
    await expect(page.locator("#point-0-1 .value")).to_have_text("0")
    await expect(second).to_be_focused()
    await expect(second).not_to_be_checked()

    await go_to(page, "Now")
    await expect(page.locator("#mode-now")).to_have_text("High")
    await expect(page.locator("#load")).to_have_text("250 kW")
    await page.get_by_role("switch").dblclick()
    await registers_become(720, 0)
    await expect(page.locator("#mode-now")).to_have_text("Normal")
    await expect(page.locator("#switch-said")).to_contain_text("The utility has not been told yet")
    await expect(page.get_by_role("switch")).not_to_be_checked()

    await go_to(page, "Trend log")
    for link, file in (("Download CSV", tmp_path / "log.csv"), ("Download for Excel", tmp_path / "log.xlsx")):
        async with page.expect_download() as download:
            await page.get_by_role("link", name=link).click()
        await (await download.value).save_as(file)
    rows = list(csv.DictReader((tmp_path / "log.csv").read_text("utf-8-sig").splitlines()))
    assert [row["Written"] for row in rows if row["Point"] == f"'{NAME}"] == ["30", "0"]
    names = openpyxl.load_workbook(tmp_path / "log.xlsx").active["D"]
    assert [cell.data_type for cell in names if cell.value == NAME] == ["s", "s"]
    assert page.faults == ["Failed to load resource: net::ERR_FAILED"]


def break_the_first_post():
    broken = []

    async def handle(route):
        if route.request.method == "POST" and not broken:
            broken.append(route)
            return await route.abort()
        return await route.continue_()

    return handle
