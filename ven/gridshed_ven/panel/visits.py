"""One request to the panel: what it carries, and the ways to answer it."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, field
from datetime import date, datetime
from functools import cached_property
from urllib.parse import urlencode

from aiohttp import web

from gridshed.domain.baselines import method_title
from gridshed.domain.currency import money_text
from gridshed.domain.timekeeping import FOREVER, parse_date
from gridshed.web import login
from gridshed.web.frame import Pages
from gridshed.web.wording import from_now, plural, sentence
from gridshed_ven.bookings import Origin
from gridshed_ven.manager.orders import Orders
from gridshed_ven.manager.selections import SHED_MODES
from gridshed_ven.panel import words
from gridshed_ven.panel.door import Door
from gridshed_ven.panel.provisional import Provisional
from gridshed_ven.running import Running
from gridshed_ven.site import Site
from gridshed_ven.state import StateError
from gridshed_ven.status import live as status
from gridshed_ven.status.snapshots import Snapshot

PAGES = Pages(
    "gridshed_ven.panel",
    {
        "from_now": from_now,
        "method_title": method_title,
        "money": money_text,
        "number": lambda value, decimals=0: f"{value:z,.{decimals}f}",
        "plural": plural,
        "sentence": sentence,
        "subject": words.subject,
    },
    {"words": words, "FOREVER": FOREVER, "SHED_MODES": SHED_MODES},
)


@dataclass(frozen=True)
class Panel:
    running: Running
    door: Door
    names: set[str]
    provisional: Provisional
    ordering: asyncio.Lock = field(default_factory=asyncio.Lock)
    exporting: asyncio.Lock = field(default_factory=asyncio.Lock)


@dataclass
class Visit:
    request: web.Request
    panel: Panel
    logged_in: bool = False
    form: dict[str, list[str]] = field(default_factory=dict)

    @property
    def running(self) -> Running:
        return self.panel.running

    @property
    def site(self) -> Site:
        return self.running.site

    @cached_property
    def now(self) -> datetime:
        return self.running.clock.now()

    @property
    def today(self) -> date:
        return self.now.astimezone(self.site.zone).date()

    @property
    def csrf_token(self) -> str:
        return login.csrf_token(self.request)

    @property
    def is_from_script(self) -> bool:
        return "X-Refresh" in self.request.headers

    def text(self, name: str) -> str:
        return self.form.get(name, [""])[-1]

    def asked_day(self, name: str) -> date | None:
        return parse_date(text) if (text := self.request.query.get(name)) else None

    @property
    def offset(self) -> int:
        asked = self.request.query.get("offset", "")
        return int(asked) if asked.isascii() and asked.isdigit() and len(asked) < 10 else 0

    def link(self, path: str, **changes: object) -> str:
        """That page with this one's query, changed. What is empty is left out."""
        query = {name: value for name, value in {**self.request.query, **changes}.items() if value}
        return f"{path}?{urlencode(query, errors='replace')}" if query else path

    async def snapshot(self) -> Snapshot:
        with suppress(StateError):  # for what the VTN has acknowledged since
            await self.running.agenda.refresh(self.now)
        return status.snapshot(self.running)

    @asynccontextmanager
    async def orders(self) -> AsyncIterator[Orders]:
        """One at a time, so that each of two phones sees what the other has done."""
        async with self.panel.ordering:
            yield Orders.inside(self.running)

    def render(self, template: str, /, *, status: int = 200, **values: object) -> web.Response:
        shared = {"visit": self, "site": self.site, "zone": self.site.zone, "now": self.now}
        return PAGES.render(template, status, shared | {"test": self._test_ends} | values)

    def done(self, otherwise: str) -> web.Response:
        """Back to the page that the form was on. A script stays where it is."""
        if self.is_from_script:
            return web.Response(status=204)
        return web.Response(status=303, headers={"Location": login.own_page(self.text("back"), otherwise)})

    @property
    def _test_ends(self) -> datetime | None:
        bookings = self.running.agenda.bookings.values()
        tests = (each.event for each in bookings if each.origin is Origin.TEST)
        return max((event.end for event in tests if self.now in event.span), default=None)
