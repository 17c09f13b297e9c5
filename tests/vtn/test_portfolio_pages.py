"""The portfolio's pages, in a real browser."""

import openpyxl
from playwright.async_api import expect

from tests.support.browser import open_as
from tests.support.portfolio import analyse_now, organisation, upload_town

CITY = (
    "Key,Title,GFA,year,Electricity (kWh)\n"
    + "".join(f"k{n},=Hall <b>{n},1000,2025,{9000 + n}\n" for n in range(5))
    + ",x,1,2025,1\n"
)


async def saved(page, button, folder):
    async with page.expect_download() as download:
        await button.click()
    await (await download.value).save_as(path := folder / (await download.value).suggested_filename)
    return path


async def test_from_an_empty_portfolio_to_grades_by_way_of_a_mapping(page, vtn, tmp_path):
    await open_as(page, await vtn.console_as(), "/portfolio")
    await page.get_by_role("link", name="Create an organisation").click()
    await page.get_by_label("Name").fill("City")
    await page.get_by_role("button", name="Create").click()
    await page.get_by_role("link", name="Buildings").click()
    await page.get_by_role("link", name="Upload a file").click()
    await page.get_by_label("File", exact=True).set_input_files(
        {"name": "city.csv", "mimeType": "text/csv", "buffer": CITY.encode()}
    )
    await page.get_by_role("button", name="Preview").click()
    await expect(page.locator("#refusal")).to_contain_text("No column holds ref")
    page.faults.clear()  # the browser's note of the refusal
    for field, column in (("Id", "Key"), ("Name", "Title"), ("Unit of area", "ft²")):
        await page.get_by_label(field, exact=True).select_option(column)
    await page.get_by_role("button", name="Preview").click()
    await expect(page.locator("#table-faults td")).to_contain_text(["Line 7", "Left out", "It has no id."])
    await expect(page.locator(".samples li").first).to_have_text("k0: =Hall <b>0, 93 m²")
    assert await vtn.items("/portfolio/buildings") == []
    await page.get_by_role("button", name="Import the other rows").click()
    await expect(page.get_by_text("5 buildings are being analysed.")).to_be_visible()
    await analyse_now(vtn)
    await expect(page.locator("#table-buildings td[data-label=Grade]")).to_have_text(
        ["A", "B", "C", "D", "F"]
    )
    book = openpyxl.load_workbook(await saved(page, page.get_by_role("link", name="Export xlsx"), tmp_path))
    assert [(cell.value, cell.data_type) for cell in book["Buildings"]["C"][:2]] == [
        ("name", "s"),
        ("=Hall <b>0", "s"),
    ]
    assert page.faults == []


async def test_a_column_of_energy_is_given_its_unit(page, vtn):
    await organisation(vtn)
    await open_as(page, await vtn.console_as(), "/portfolio/import")
    await page.get_by_label("File", exact=True).set_input_files(
        {"name": "town.csv", "mimeType": "text/csv", "buffer": b"id,year,Bought\na,2025,12\n"}
    )
    await page.get_by_role("button", name="Preview").click()
    await page.get_by_label("Electricity", exact=True).select_option("Bought")
    await page.get_by_role("button", name="Preview").click()
    await expect(page.locator("#refusal")).to_contain_text("no unit of energy; choose one under Columns.")
    await page.get_by_label("Unit of electricity").fill("MWh")
    await page.get_by_role("button", name="Preview").click()
    await expect(page.locator(".figures")).to_contain_text("12,000 kWh")


async def test_a_buildings_dashboard_its_images_measures_and_record(page, vtn, tmp_path):
    await upload_town(vtn, await organisation(vtn), 6)
    await open_as(page, await vtn.console_as(), "/portfolio")
    await expect(
        page.get_by_role("row", name="North School").get_by_role("img", name="Bad").first
    ).to_be_visible()
    await page.get_by_role("link", name="North School").click()
    await expect(page.locator("#monthly-1 .legendtext")).to_contain_text(["Use", "Rolling baseline"])
    await expect(page.locator("#hourly .legendtext")).to_contain_text(["25 to 75 %"])
    await expect(page.locator("#peers-chart .bartext")).to_have_text(list("ABCDEF"))
    for format, start in (("PNG", b"\x89PNG"), ("SVG", b"<svg")):
        image = (
            await saved(page, page.get_by_label(f"Save electricity by the hour as {format}"), tmp_path)
        ).read_bytes()
        assert (image[:4], len(image) > 20_000) == (start, True)
    await page.get_by_role("link", name="Earlier").click()
    await expect(page.get_by_label("Week of")).to_have_value("2026-06-29")
    await page.set_viewport_size({"width": 360, "height": 700})
    await page.wait_for_function("() => document.documentElement.scrollWidth <= 360")

    await page.get_by_role("link", name="Recommendations").click()
    await expect(page.locator("main .card").first).to_contain_text("1 of 1 building")
    await page.get_by_role("link", name="Record").click()
    await page.locator("section", has_text="Modelling units").locator("summary").click()
    await page.get_by_label("Unit id").fill("Half")
    await page.get_by_label("Multiplier of gas").fill("0.5")
    await page.get_by_role("button", name="Save unit").click()
    await expect(page.locator("#table-units td")).to_contain_text(
        ["Half", "+0.5 \N{MULTIPLICATION SIGN} gas"]
    )
    await page.get_by_role("link", name="Measures").click()
    await page.get_by_label("What was done").fill("Nothing much")
    await page.get_by_label("In use from").fill("2025-01-01")
    await page.get_by_role("button", name="Add measure").click()
    await analyse_now(vtn)
    await expect(page.locator("#table-measures td[data-label=Status]")).to_have_text("Unclear")
    assert page.faults == []
