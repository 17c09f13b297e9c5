"""A manager at the VEN's web panel, without a browser."""

from contextlib import asynccontextmanager

import aiohttp
import pytest
from lxml import html

from tests.support.processes import eventually, free_port

PASSWORD = "correct horse battery"


class Phone:
    def __init__(self, url, session):
        self.url, self.session, self.csrf = url, session, ""

    async def send(self, method, path, **options):
        async with self.session.request(method, self.url + path, allow_redirects=False, **options) as reply:
            reply.data = await reply.read()
            return reply

    async def is_open(self):
        try:
            return (await self.send("GET", "/login")).status == 200
        except aiohttp.ClientConnectionError:
            return False

    async def page(self, path="/", expect=200):
        reply = await self.send("GET", path)
        assert reply.status == expect, reply.data
        return html.fromstring(reply.data.decode())

    async def text(self, path="/", id="main", expect=200):
        return words_of((await self.page(path, expect)).get_element_by_id(id))

    async def says(self, words, path="/", id="main"):
        async def look():
            return words in await self.text(path, id)

        return await eventually(look, 10)

    async def post(self, path, expect=303, **fields):
        reply = await self.send("POST", path, data={"csrf": self.csrf} | fields)
        assert reply.status == expect, reply.data
        return reply

    async def log_in(self, password=PASSWORD):
        await self.post("/login", password=password)
        self.csrf = (await self.page()).xpath("//input[@name='csrf']/@value")[0]
        return self

    async def is_logged_in(self):
        return (await self.send("GET", "/")).status == 200

    async def ticks(self):
        """By label, without the action: true, false, mixed, or paused."""
        return {
            each.get("aria-label").split(":")[0].split(", kept")[0]: (
                "paused" if "paused" in each.classes else each.get("aria-checked")
            )
            for each in (await self.page("/equipment")).find_class("tick")
        }


def words_of(element):
    return " ".join(" ".join(element.itertext()).split())


@pytest.fixture
def panel_port(monkeypatch):
    monkeypatch.setenv("GRIDSHED_PANEL_PASSWORD", PASSWORD)
    return free_port()


@pytest.fixture
async def new_phone(panel_port):
    sessions = []

    def make(scheme="http", tls=True):
        jar, connector = aiohttp.CookieJar(unsafe=True), aiohttp.TCPConnector(ssl=tls, force_close=True)
        sessions.append(aiohttp.ClientSession(cookie_jar=jar, connector=connector))
        return Phone(f"{scheme}://127.0.0.1:{panel_port}", sessions[-1])

    yield make
    for session in sessions:
        await session.close()


@pytest.fixture
async def panel(ven, script, panel_port, new_phone):
    """The whole VEN with its panel. Gives the same phone each time, which has not logged in."""
    first = new_phone()

    @asynccontextmanager
    async def running(more="", keys="", phone=first):
        async with ven(script.url, f"{more}\n[panel]\nport = {panel_port}\n{keys}"):
            await eventually(phone.is_open)
            yield phone

    return running
