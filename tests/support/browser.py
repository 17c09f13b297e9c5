"""A real browser. `page.faults` collects script errors, and what the content security policy refused."""

import pytest
from playwright.async_api import async_playwright, expect


@pytest.fixture
async def page(tool):
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(
            executable_path=tool("chromium", "chromium-browser", "google-chrome"),
            args=["--disable-background-networking"],
        )
        opened = await browser.new_page()
        opened.faults = []
        opened.on("pageerror", lambda error: opened.faults.append(error))
        opened.on("console", lambda message: message.type == "error" and opened.faults.append(message.text))
        expect.set_options(timeout=30_000)
        yield opened
        await browser.close()


async def log_in(page, url, password, name="admin"):
    await page.goto(url)
    await page.get_by_label("User name").fill(name)
    await page.get_by_label("Password").fill(password)
    await page.get_by_role("button", name="Log in").click()


async def open_as(page, visitor, path):
    """With the session of `vtn.console_as(...)`."""
    await page.context.add_cookies([visitor.cookie])
    await page.goto(visitor.cookie["url"].rstrip("/") + path)
