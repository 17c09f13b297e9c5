"""A program's sampled homes, and what the event form expects of it."""

from itertools import accumulate

import pytest
from lxml import html

from tests.support.homes import HOME_FILE, heater, home_file
from tests.support.panel import words_of


def expected_in(page):
    return [words_of(each) for each in html.fromstring(page).xpath("//*[@id='expected']")]


async def test_homes_are_added_replaced_and_removed_and_size_a_program(vtn):
    program = await vtn.program()
    homes, sizing = (
        f"/programs/{program}/homes",
        f"/programs/{program}/opportunity?start=2026-07-16T16:00&duration_s=7200",
    )
    await vtn.api("GET", sizing, expect=404)
    await vtn.upload("POST", f"{homes}?name=a", home_file({"dhw_kw": heater(1)}))
    await vtn.upload("POST", f"{homes}?name=a", HOME_FILE)
    other = await vtn.upload(
        "POST", f"{homes}?name=b&column=tank&unit=W", home_file({"tank": heater(2000), "x": heater(1)})
    )
    assert [(each["name"], each["shed_kw"]) for each in await vtn.items(homes)] == [
        ("a", 0.3333),
        ("b", 0.1667),
    ]
    found = await vtn.api("GET", f"{sizing}&homes=100")
    assert (found["sampled"], found["shed"]["kw"], found["add"]["kw"]) == (2, 150, 150)
    assert found["shed"]["low_kw"] < 100 < 200 < found["shed"]["high_kw"]  # two homes say little
    assert (await vtn.api("GET", sizing.replace("07-16", "01-16")))["shed"] is None
    refusal = await vtn.upload(
        "POST", f"{homes}?name=c", home_file({"oven_kw": heater(1), "tv_kw": heater(1)}), 422
    )
    assert "no column of numbers that names a water heater" in refusal["detail"]
    await vtn.api("DELETE", f"{homes}/{other['id']}", expect=204)
    assert (await vtn.api("GET", f"{sizing}&homes=100"))["shed"]["kw"] == 200


@pytest.mark.no_new_sql
async def test_the_event_form_shows_the_expected_shed_and_add_once_the_program_has_homes(vtn):
    program, visitor = await vtn.program(), await vtn.console_as("operator")
    for name in "abc":
        await vtn.ven(program, name)
    assert expected_in(await visitor.get("/events/new")) == []
    await visitor.post(f"/programs/{program}/homes", {"files": ("a.csv", HOME_FILE)})
    await visitor.post(f"/programs/{program}/homes", {"files": ("b.csv", b"nothing")}, 422)
    assert expected_in(await visitor.get("/events/new")) == [
        "Could shed 0.0 kW (0.0 to 0.0) Could add 12.0 kW (12.0 to 12.0)"
    ]
    form = {"program": program, "start": "2026-07-16T17:00", "rows.0.duration_s": 3600, "rows.0.mode": 1}
    preview = await visitor.post(
        "/events/new/preview", form | {"audience": "chosen", "vens": ["a", "b"]}, 200
    )
    assert expected_in(await preview.text())[0].startswith("Could shed 8.0 kW (8.0 to 8.0) Could add 0.0 kW")
    page = await visitor.get(
        f"/programs/{program}/homes?start=2026-07-16T17:00&duration_s=2&duration_s:unit=hours&homes=1000"
    )
    assert expected_in(page)[0].startswith("Could shed 4,000 kW")


@pytest.mark.no_new_sql
async def test_running_totals_are_read_and_a_refused_sizing_stays_on_its_page(vtn):
    program, visitor = await vtn.program(), await vtn.console_as("operator")
    homes, totals = f"/programs/{program}/homes", home_file({"dhw_kwh": accumulate([100, *heater(4)])})
    assert (await vtn.upload("POST", f"{homes}?name=a&cumulative=true", totals))["shed_kw"] == 0.3333
    page = await visitor.get(f"{homes}?start=2026-07-16T17:00&duration_s=2&duration_s:unit=days")
    assert expected_in(page) == ["Choose a length from a minute to 24 hours."]
