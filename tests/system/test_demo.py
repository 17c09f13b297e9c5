import os
import signal
import subprocess

import pytest
from playwright.async_api import expect

from tests.support.browser import log_in
from tests.support.processes import GRIDSHED, eventually
from tests.support.values import at
from tests.support.vtn import PASSWORD

MARKUP = '<img src=x onerror="window.hacked=1">'


def processes_using(folder):
    listing = subprocess.check_output(["ps", "-A", "-ww", "-o", "args="], text=True)
    return [line for line in listing.splitlines() if f"{folder}/gridshed-demo-" in line]


async def test_once_measures_the_true_shed_and_hands_the_building_back(spawn, tmp_path):
    demo = spawn(GRIDSHED, "demo", "--once", "--json", env={"TMPDIR": str(tmp_path)})
    found = await demo.next_json()
    assert (await demo.exit_status(), demo.stdout.read(), demo.log) == (0, "", "")
    assert found["statuses"] == ["far", "near", "active", "completed"]
    assert found["restored"] is True
    assert found["true_kw_shed"] > 50
    assert [result["method"] for result in found["results"]] == ["nyiso-cbl", "oatr"]
    for result in (found, *found["results"]):
        assert result["avg_kw_shed"] == pytest.approx(found["true_kw_shed"], rel=0.15)
        assert 0.265 < result["savings"] / result["kwh_reduction"] < 0.62
    assert processes_using(tmp_path) == list(tmp_path.glob("gridshed-demo-*")) == []


async def test_it_leaves_a_page_up_until_ctrl_c(page, spawn, tmp_path):
    demo = spawn(GRIDSHED, "demo", "--json", env={"TMPDIR": str(tmp_path)})
    found = await demo.next_json()
    settled = found["settlement"]
    assert (settled["source"], settled["coverage"], settled["note"]) == ("vtn", 1, None)
    assert abs(settled["avg_kw_shed"] - found["avg_kw_shed"]) < 0.01
    await log_in(page, found["url"], found["password"])
    await expect(page.locator("#shed")).to_have_text(f"{found['avg_kw_shed']:.1f} kW")
    await expect(page.locator("#savings")).to_have_text(f"${found['savings']:.2f}")
    await expect(page.locator(".stages .reached strong")).to_have_text(["Far", "Near", "Active", "Completed"])
    await expect(page.locator(".legendtext")).to_contain_text(["NYISO CBL", "OATR", "Metered load"])
    await page.set_viewport_size({"width": 360, "height": 700})
    await page.wait_for_function("() => document.documentElement.scrollWidth <= 360")
    await page.goto(f"{found['url']}portfolio")
    await expect(page.locator("#table-buildings td[data-label=Grade] .grade")).to_have_count(
        found["buildings"] - 1
    )
    assert page.faults == []

    assert len(processes_using(tmp_path)) == 3
    os.killpg(demo.pid, signal.SIGINT)
    assert (await demo.exit_status(), demo.log, processes_using(tmp_path)) == (0, "", [])


async def test_its_processes_do_not_outlive_a_killed_demo(spawn, tmp_path):
    demo = spawn(GRIDSHED, "demo", env={"TMPDIR": str(tmp_path)})
    await eventually(lambda: len(processes_using(tmp_path)) == 3)
    demo.kill()
    await eventually(lambda: not processes_using(tmp_path))


async def test_the_page_follows_an_event_without_reloading_and_names_stay_text(page, vtn):
    await vtn.allow_login()
    await log_in(page, str(vtn.http.make_url("/")), PASSWORD)
    await expect(page.locator("#first-steps h2")).to_have_text("Get started")
    program = await vtn.program(name=MARKUP)
    await vtn.answer(await vtn.registered_ven(program, MARKUP), await vtn.event(program, 1), opt="optOut")
    await expect(page.locator("#next li a")).to_have_text(MARKUP)
    vtn.clock.jump_to(at(1))
    await page.locator("#active").get_by_role("link", name=MARKUP).click()
    await expect(page.locator("h1")).to_have_text(f"{MARKUP} Active")
    await expect(page.locator("#table-recipients td")).to_contain_text([MARKUP, "Opted out"])
    assert page.faults == []
    await page.get_by_role("button", name="Log out").click()
    await expect(page.locator("h1")).to_have_text("Log in")
