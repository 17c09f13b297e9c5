"""From first login to a building that sheds and is handed back: a browser, and the installed commands."""

import re
from collections import Counter
from datetime import datetime
from decimal import Decimal
from zoneinfo import ZoneInfo

from playwright.async_api import expect

from gridshed.clock import SimulatedClock
from tests.support.browser import log_in
from tests.support.prices import nyiso_file, nyiso_rows
from tests.support.processes import GRIDSHED, eventually

MANAGER, MANAGERS_PASSWORD = "facilities", "a long way from the boiler"
# Moderate and High, per MWh. On 19 July the price is 57.95 at 14:00, and exactly 66.53 at 16:00.
THRESHOLDS = dict.fromkeys((*range(12, 18), 20), ("55", "66.53")) | dict.fromkeys((22, 23), ("45", "50"))


def on_19_july(hour, minute=0):
    return datetime(2017, 7, 19, hour, minute, tzinfo=ZoneInfo("America/New_York"))


def worked_out(files):
    """Hours of Moderate, hours of High, and days with either."""
    hours, days = Counter(), set()
    for path in files:
        for hour, price in nyiso_rows(path):
            if level := sum(price >= Decimal(threshold) for threshold in THRESHOLDS.get(hour, ())):
                hours[level] += 1
                days.add(path)
    return hours[1], hours[2], len(days)


async def press(page, name):
    await page.get_by_role("button", name=name, exact=True).click()


async def follow(page, *names):
    for name in names:
        await page.get_by_role("link", name=name, exact=True).last.click()


async def create_program(page):
    await follow(page, "Programs", "New program")
    await page.get_by_label("Name").fill("Day-ahead pricing")
    await page.get_by_label("Real-time price").check()
    await page.get_by_label("Time zone").fill("America/New_York")
    await press(page, "Create program")
    await expect(page.locator("h1")).to_have_text("Day-ahead pricing")


async def enrol(page):
    await follow(page, "VENs", "Enrol a VEN")
    await page.get_by_label("Name", exact=True).fill("office")
    await page.get_by_label("Day-ahead pricing").check()
    await press(page, "Enrol")
    await expect(page.locator("h1")).to_contain_text("office")


async def import_july(page, files):
    await page.get_by_role("navigation", name="Main").get_by_role("link", name="Prices").click()
    await follow(page, "Upload price files")
    await page.get_by_label("Price files").set_input_files(files)
    await page.get_by_role("combobox", name="Zone").select_option("N.Y.C.")
    await expect(page.locator("#outcome")).to_contain_text("$0.08900 per kWh")
    await press(page, "Import")
    await expect(page.locator(".notice.good")).to_contain_text("Imported 744 prices for N.Y.C.")
    await expect(page.locator(".period h2")).to_have_text("July 2017")
    await expect(page.locator("#chart .scatterlayer .trace")).to_have_count(1)


async def set_thresholds(page, files):
    await follow(page, "VENs", "office", "Thresholds")
    await page.get_by_label("Advanced").check()
    await page.get_by_label("Moderate price to fill with").fill("0.055")
    await page.get_by_label("High price to fill with").fill("0.06653")
    await page.get_by_label("From", exact=True).select_option("12:00")
    await page.get_by_label("To", exact=True).select_option("17:59")
    for name in ("Fill", "Copy 12:00", "Paste into 20:00"):
        await press(page, name)
    await page.get_by_label("Moderate at 22:00").fill("0,045")
    await page.get_by_label("High at 22:00").fill("0,05")
    await press(page, "Fill down from 22:00")

    moderate, high, days = worked_out(files)
    await expect(page.locator(".totals dd:not(.note)")).to_have_text(
        [f"{moderate} h", f"{high} h", "0 h", str(days)]
    )
    await expect(page.locator("#verdict")).to_contain_text("Not saved")
    await press(page, "Save thresholds")
    await expect(page.locator("#standing")).to_contain_text("has its own thresholds")


async def add_manager(page):
    await follow(page, "Users", "New user")
    await page.get_by_label("User name").fill(MANAGER)
    await page.get_by_role("radio", name="Site manager").check()
    await page.get_by_label("Sites", exact=True).fill("office")
    await page.get_by_label("Password", exact=True).fill(MANAGERS_PASSWORD)
    await page.get_by_label("Password again").fill(MANAGERS_PASSWORD)
    await press(page, "Add user")
    await expect(page.locator(".notice.good")).to_contain_text(MANAGER)


async def test_from_first_login_to_a_shed_and_an_opt_out(page, spawn, plant, markets, tmp_path):
    files = [nyiso_file(markets, f"201707{day:02}") for day in range(1, 32)]
    clock = SimulatedClock.create(tmp_path / "clock.json", on_19_july(14, 5))
    serve = ("vtn", "serve", "--data-dir", tmp_path / "vtn", "--port", 0, "--poll-seconds", 1, "--json")
    served = await spawn(GRIDSHED, *serve, "--clock", clock.path).next_json()

    await log_in(page, served["url"], (tmp_path / "vtn/admin-password").read_text().strip())
    await create_program(page)
    await enrol(page)
    await expect(page.locator("main")).to_contain_text(served["openadr_url"])
    spawn(GRIDSHED, "ven", "run", plant.write_site(tmp_path, served["openadr_url"]), "--clock", clock.path)
    await import_july(page, files)
    assert await plant.setpoint_is(720)

    await set_thresholds(page, files)
    await eventually(lambda: plant.setpoint_is(780))
    clock.set(on_19_july(16, 5))
    await eventually(lambda: plant.setpoint_is(800))

    await add_manager(page)
    await press(page, "Log out")
    await expect(page.locator("h1")).to_have_text("Log in")
    await page.set_viewport_size({"width": 390, "height": 800})
    await log_in(page, served["url"], MANAGERS_PASSWORD, MANAGER)
    running = page.get_by_role("article").filter(has_text="Running now")
    await expect(running.get_by_role("button", name="Opt out")).to_be_in_viewport()
    assert await plant.setpoint_is(800)
    await press(running, "Opt out")
    await eventually(lambda: plant.setpoint_is(720))
    await expect(running).to_contain_text(re.compile("Opted out.*The building has acknowledged", re.DOTALL))
    assert await page.evaluate("document.documentElement.scrollWidth") <= 390

    await press(running, "Opt back in")
    await eventually(lambda: plant.setpoint_is(800))
    assert page.faults == []
