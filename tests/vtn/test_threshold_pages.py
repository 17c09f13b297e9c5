"""The thresholds editor, without script and with it."""

import pytest
from playwright.async_api import expect

from gridshed.domain.thresholds import Cap, Caps, Thresholds
from gridshed_vtn.console import threshold_form
from tests.support.browser import open_as
from tests.support.forms import page_at

SAVE = "Save thresholds"


@pytest.fixture
async def web(vtn):
    return await vtn.console_as("operator")


@pytest.fixture
async def path(vtn, program, ven):
    """With two past days of prices: each hour's is that many cents, and then half as many."""
    prices = [hour / scale for scale in (100, 200) for hour in range(24)]
    body = {"start": "2026-07-01T00:00", "interval_s": 3600, "prices": prices}
    await vtn.api("POST", f"/programs/{program}/prices", body)
    return f"/vens/{ven}/thresholds"


async def saved(vtn, path):
    return (await vtn.items(path))[0]


def totals(page, which="trial"):
    return [
        page.text(f"{which}-{name}").removesuffix(" as saved")
        for name in ("moderate", "high", "critical", "days")
    ]


@pytest.mark.parametrize(
    ("typed", "price"),
    [
        ("0,064", 0.064),
        (" .5 ", 0.5),
        ("1,25", 1.25),
        ("\u22120,01", -0.01),
        ("$0.07", 0.07),
        ("0", 0),
        ("Never", None),
    ],
)
def test_figures_are_read_as_people_write_them(typed, price):
    assert threshold_form.read({"high": typed}).thresholds.high == (price,) * 24


@pytest.mark.parametrize(
    "typed", ["1,250", "1.250,5", "0.0.7", "nan", "inf", "1e999", "7 cents", "$", "1_0", "9" * 16, "9" * 400]
)
def test_doubtful_figures_are_refused(typed):
    reading = threshold_form.read({"strategy": "advanced", "high_7": typed})
    assert (reading.thresholds, [*reading.faults]) == (None, ["high_7"])
    assert reading.faults["high_7"].startswith("High at 07:00: ")


def test_what_the_form_shows_reads_back_exactly():
    awkward = (33.15 / 1000, 1e-7, -0.0125, 0.0, 1200.0, None, 1e15, 1e-25) * 3
    thresholds = Thresholds(critical=awkward, caps=Caps(high=Cap(0, 7.5)))
    assert threshold_form.read(threshold_form.boxes_of(thresholds)).thresholds == thresholds


async def test_simple_then_advanced_then_back_to_the_default(vtn, web, program, path):
    default = await page_at(web, f"/programs/{program}/thresholds")
    await default.press(SAVE, moderate="0,1", high="0.2")
    page = await page_at(web, path)
    assert ("follows the default" in page.text("standing"), page.value("high")) == (True, "0.2")
    page = await page.press(SAVE, strategy="advanced", high_14="", critical_15="0.5", high_daily_hours="1,5")
    found = await saved(vtn, path)
    assert (found["own"], found["high"], found["critical"][15]) == (
        True,
        [0.2] * 14 + [None] + [0.2] * 9,
        0.5,
    )
    assert found["caps"]["high"] == {"daily_hours": 1.5, "monthly_hours": None}
    await page.press("Use the program's default")
    assert (await saved(vtn, path))["high"] == [0.2] * 24


async def test_the_preview_compares_with_the_saved_and_saves_nothing(vtn, web, path):
    page = await (await page_at(web, path)).press(SAVE, high="0.22")
    page = await page.press("Preview", 200, moderate="0.1", high="0.2", high_monthly_hours="3")
    assert totals(page) == ["15 h", "3 h", "0 h", "2"]
    assert totals(page, "saved") == ["0 h", "2 h", "0 h", "1"]
    assert page.texts("//svg/title")[0] == "Moderate 10:00 UTC to 21:00 UTC, High 21:00 UTC to 00:00 UTC"
    assert ("Not saved" in page.text("verdict"), "hindsight" in page.text("trial")) == (True, True)
    assert totals(await page.press("Preview", 200, first_day="2026-07-02")) == ["4 h", "0 h", "0 h", "1"]
    backwards = await page.press("Preview", 200, first_day="2026-07-02", last_day="2026-07-01")
    assert "not before its first" in backwards.text("trial")
    assert (await saved(vtn, path))["high"] == [0.22] * 24


@pytest.mark.parametrize(
    ("typed", "cause"),
    [
        ({"moderate": "0.2", "critical": "0.1"}, "Critical (0.1) is below Moderate (0.2)"),
        ({"high": "1,250"}, "write 1.250 or 1250"),
        ({"high": "0.1", "high_daily_hours": "26"}, "High hours a day: should be less than or equal to 25"),
        ({"high": "<b>x"}, "'<b>x' is not a number"),
    ],
)
async def test_a_refusal_keeps_what_was_typed_and_marks_the_box(vtn, web, path, typed, cause):
    page = await (await page_at(web, path)).press(SAVE, 422, moderate_3="0.03", **typed)
    assert cause in page.text("refusal")
    assert {name: page.value(name) for name in (*typed, "moderate_3")} == typed | {"moderate_3": "0.03"}
    assert page.root.xpath("//input[@aria-invalid]/@name") == [*typed][-1:]
    assert not (await saved(vtn, path))["own"]


async def test_two_users_cannot_overwrite_each_other_unawares(vtn, web, path):
    mine = await (await page_at(web, path)).press(SAVE, high="0.1")
    await (await page_at(await vtn.console_as("operator"), path)).press(SAVE, high="0.3")
    await mine.press("Use the program's default", 409)
    refused = await (await mine.press(SAVE, 409, high="0.2")).press(SAVE, 409)
    assert (refused.value("high"), (await saved(vtn, path))["high"][0]) == ("0.2", 0.3)
    await refused.press("Replace theirs with mine")
    assert (await saved(vtn, path))["high"][0] == 0.2


@pytest.mark.parametrize(("currency", "warns"), [("USD", True), ("JPY", False)])
async def test_a_figure_per_mwh_is_warned_of(vtn, web, currency, warns):
    page = await page_at(web, f"/programs/{await vtn.program(currency=currency)}/thresholds")
    page = await page.press("Preview", 200, moderate="0.9", high="64.5", high_monthly_hours="40")
    warning = "64.5 looks like a price per MWh. Thresholds are per kWh: did you mean 0.0645?"
    assert page.text("per-mwh").startswith(warning) == warns


async def test_copying_fills_the_form_from_what_the_user_may_see(vtn, web, program, ven, path):
    other = await vtn.ven(program, "Neighbour")
    await vtn.api("PUT", f"/vens/{other}/thresholds", {"program": program, "high": [0.1] * 23 + [0.4]})
    page = await (await page_at(web, path)).press("Copy from this VEN", 200)
    assert (page.value("high_23"), page.root.xpath("//input[@checked]/@value")) == ("0.4", ["advanced"])
    assert (await page.press("Copy the program's default", 422)).value("high_23") == "0.4"
    await vtn.api("PUT", f"/programs/{program}/thresholds", {"high": 0.7})
    assert (await page.press("Copy the program's default", 200)).value("high_23") == "0.7"
    assert not (await saved(vtn, path))["own"]

    manager = await vtn.console_as("site_manager", sites=[ven])
    assert "Neighbour" not in await manager.get(path)
    await manager.post(f"{path}/preview?program={program}", {"copy": "ven", "source": other}, 422)
    await manager.get(f"/vens/{other}/thresholds", 404)
    await (await page_at(manager, path)).press(SAVE, high="0.6")


async def test_a_read_only_user_tries_but_cannot_save(vtn, program, path):
    reader = await vtn.console_as("read_only")
    page = await (await page_at(reader, path)).press("Preview", 200, high="0.2")
    assert (SAVE in page.buttons(), page.text("trial-high")) == (False, "4 h")
    await reader.post(f"{path}?program={program}", {"strategy": "simple", "high": "0.2", "version": 0}, 403)


async def test_each_of_a_vens_programs_has_its_own(vtn, web, ven, path):
    second = await vtn.program(name="Another")
    await vtn.api("POST", f"/vens/{ven}/programs", {"programs": [second]})
    assert "in Program" in (await page_at(web, path)).text("standing")
    await (await page_at(web, f"{path}?program={second}")).press(SAVE, high="0.2")
    assert [each["program"] for each in await vtn.items(path) if each["own"]] == [second]


class Grid:
    def __init__(self, page):
        self.page = page

    def cell(self, mode, hour):
        return self.page.get_by_label(f"{mode} at {hour:02}:00", exact=True)

    async def press(self, name):
        await self.page.get_by_role("button", name=name, exact=True).click()

    async def column(self, mode):
        return await self.page.locator(f"[data-mode={mode}]").evaluate_all(
            "all => all.map(each => each.value)"
        )

    async def paste(self, mode, hour, lines):
        await self.page.evaluate("text => navigator.clipboard.writeText(text)", "\r\n".join(lines) + "\r\n")
        await self.cell(mode, hour).press("Control+v")


@pytest.fixture
async def grid(page, web, path):
    await page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    await open_as(page, web, path)
    await page.locator("#high").fill("0.2")
    await page.get_by_label("Advanced").check()
    yield Grid(page)
    assert page.faults == []


async def test_the_grid_by_keyboard_with_fill_copy_and_undo(vtn, path, page, grid):
    assert await grid.column("high") == ["0.2"] * 24
    await grid.cell("Moderate", 9).focus()
    for key in ("Enter", *"0,1", "ArrowRight", *"0.15", "ArrowDown", "ArrowUp", *["ArrowRight"] * 2, "Enter"):
        await page.keyboard.press(key)
    for key in ("ArrowDown", "ArrowDown", "ArrowRight", "Enter"):
        await page.keyboard.press(key)
    assert (await grid.column("high"))[9:14] == ["0.2", "0.15", "0.2", "0.15", "0.2"]
    await grid.press("Fill down from 12:00")
    await page.get_by_label("Critical price to fill with").fill("220")
    await page.get_by_label("From", exact=True).select_option("22")
    await page.get_by_label("To", exact=True).select_option("1")
    await page.get_by_label("Critical price to fill with").press("Enter")
    await grid.press("Clear all")
    assert await grid.column("high") == [""] * 24
    await grid.press("Undo")
    await expect(page.locator("#per-mwh")).to_contain_text("220 looks like a price per MWh, as do 3 other")
    await grid.press("Divide by 1,000")
    await expect(page.locator(".totals dd:not(.note)")).to_have_text(["8 h", "7 h", "2 h", "2"])

    await grid.cell("High", 3).fill("cheap")
    await expect(grid.cell("High", 3)).to_have_attribute("aria-invalid", "true")
    await grid.cell("High", 3).fill("0.2")
    await page.get_by_label("High hours a day").press("Enter")
    await expect(page.locator("#verdict")).to_contain_text("Not saved")
    await grid.press(SAVE)
    await expect(page.locator("#standing")).to_contain_text("has its own")
    found = await saved(vtn, path)
    assert found["moderate"] == [None] * 10 + [0.1, None] + [0.1] * 12
    assert found["critical"] == [0.22] * 2 + [None] * 20 + [0.22] * 2


async def test_the_grid_takes_cells_from_a_spreadsheet_on_a_phone(page, grid):
    await page.set_viewport_size({"width": 360, "height": 700})
    figures = [f"0.{hour:02}" for hour in range(24)]
    await grid.paste("High", 4, ["0,3\t0,4", "\t0,5"])
    assert ((await grid.column("high"))[3:7], (await grid.column("critical"))[4:6]) == (
        ["0.2", "0,3", "", "0.2"],
        ["0,4", "0,5"],
    )
    await grid.paste(
        "Moderate", 0, ["Hour\tModerate\tHigh", *(f"{n}\t{each}\t1" for n, each in enumerate(figures))]
    )
    assert (await grid.column("moderate"), await grid.column("high")) == (figures, ["1"] * 24)
    await grid.paste("High", 0, ["\t".join(figures)])
    await grid.paste("Critical", 0, ["12:00 PM\t0.8", "1:00 PM\t0.9"])
    assert (await grid.column("critical"))[11:15] == ["", "0.8", "0.9", ""]
    await grid.paste("High", 1, ["2"] * 24)
    await expect(page.get_by_text("Nothing was pasted")).to_be_visible()
    assert await grid.column("high") == figures
    assert await page.evaluate("document.documentElement.scrollWidth") <= 360
