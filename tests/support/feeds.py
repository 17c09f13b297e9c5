"""A program with a price feed, at a desk that can step the watcher by hand."""

from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from aiohttp import web

from gridshed_vtn.feeds import fetching, folders, watcher
from gridshed_vtn.services import alerts, feed_tries
from tests.support.http import serving
from tests.support.prices import nyiso_file, nyiso_prices

NEW_YORK = ZoneInfo("America/New_York")


def july(day, clock="12:00"):
    return datetime.fromisoformat(f"2017-07-{day:02} {clock}").replace(tzinfo=NEW_YORK)


class Desk:
    """A program in New York, at 08:00 on 10 July 2017, and a stand-in for NYISO's server."""

    def __init__(self, vtn, program, markets):
        self.vtn, self.program, self.markets = vtn, program, markets
        self.path = f"/programs/{program}"
        self.published, self.asked = {}, []

    def file(self, day):
        return nyiso_file(self.markets, f"201707{day:02}").read_bytes()

    def publish(self, *days):
        self.published |= {day: self.file(day) for day in days}

    async def answer(self, request):
        self.asked.append(day := int(request.path[7:9]))
        return web.Response(body=self.published[day]) if day in self.published else web.Response(status=404)

    async def set_feed(self, expect=200, **body):
        return await self.vtn.api("PUT", f"{self.path}/feed", {"zone": "N.Y.C.", **body}, expect)

    async def feed(self):
        return await self.vtn.api("GET", f"{self.path}/feed")

    async def fetch(self):
        return await self.vtn.api("POST", f"{self.path}/feed/fetch")

    async def counts(self):
        fetched = await self.fetch()
        return fetched["imported"], fetched["unchanged"], fetched["waiting"], len(fetched["errors"])

    async def at(self, day, clock):
        """Does what the watcher does at that time, and gives the days that the server was asked for."""
        self.vtn.clock.jump_to(july(day, clock).astimezone(ZoneInfo("UTC")))
        self.asked.clear()
        for program_id in await self.vtn.core.run(feed_tries.wanted):
            await fetching.fetch_now(self.vtn.core, program_id, by_hand=False)
        await self.vtn.core.run(alerts.review)
        return self.asked

    async def prices(self, day):
        return [each["price"] for each in await self.vtn.items(f"{self.path}/prices?date=2017-07-{day:02}")]

    async def has(self, day):
        return await self.prices(day) == nyiso_prices(nyiso_file(self.markets, f"201707{day:02}"))

    async def alerts(self):
        return [(each["day"], each["outcome"]) for each in await self.vtn.items("/alerts?open=false")]


@pytest.fixture
async def desk(vtn, markets, monkeypatch):
    monkeypatch.setattr(folders, "SETTLE_S", 0)
    monkeypatch.setattr(watcher, "LOOK_EVERY_S", 0.01)
    monkeypatch.setattr(watcher, "PAUSE_AFTER_FAULT_S", 0.01)
    desk = Desk(vtn, await vtn.program("America/New_York", "Hourly"), markets)
    await desk.at(10, "08:00")
    return desk


@pytest.fixture
async def nyiso(desk):
    async with serving(desk.answer) as address:
        await desk.set_feed(
            url=f"{address}/{{date:%Y%m%d}}damlbmp_zone.csv", try_from="09:30", due_by="12:00"
        )
        yield desk


@pytest.fixture
async def folder(desk, tmp_path):
    (path := tmp_path / "prices").mkdir()
    await desk.set_feed(folder=str(path))
    return path
