"""One request to the console: who makes it, what it carries, and the ways to answer it."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, tzinfo
from functools import cached_property, partial
from http import HTTPStatus
from typing import Any, NamedTuple
from urllib.parse import quote, unquote

from aiohttp import web

from gridshed.web import login
from gridshed_vtn.console.kit import forms
from gridshed_vtn.console.kit.drafts import Draft
from gridshed_vtn.console.kit.forms import Fields, FormError, Model
from gridshed_vtn.console.kit.links import with_query
from gridshed_vtn.console.kit.recent import Recent
from gridshed_vtn.console.kit.rendering import PAGES
from gridshed_vtn.console.kit.tables import Listing, Row, Table
from gridshed_vtn.routing import ACTOR, Access
from gridshed_vtn.services import vens
from gridshed_vtn.services.actors import Actor
from gridshed_vtn.services.core import InvalidError, Vtn

Response = web.StreamResponse

_FLASH_COOKIE = "gridshed-flash"
_LONGEST_FLASH = 300
_LONGEST_SEARCH = 200


class Upload(NamedTuple):
    name: str
    data: bytes


@dataclass
class Caller:
    """As much as the frame of a page needs."""

    request: web.Request
    page_path: str | None = field(default=None, kw_only=True)  # if a refused form shows another page

    @property
    def actor(self) -> Actor | None:
        return self.request.get(ACTOR)

    @property
    def csrf_token(self) -> str:
        return login.csrf_token(self.request)

    @property
    def is_refresh(self) -> bool:
        return "X-Refresh" in self.request.headers

    @property
    def flash(self) -> str:
        return "" if self.is_refresh else unquote(self.request.cookies.get(_FLASH_COOKIE, ""))

    @property
    def search(self) -> str:
        return self.request.query.get("q", "").strip()[:_LONGEST_SEARCH]

    def may(self, access: Access) -> bool:
        return self.actor is not None and self.actor.role in access.roles

    def here(self, **changes: object) -> str:
        """This page with a changed query. Tables go back to their first pages, unless one is being paged."""
        turns_page = any(name.endswith("-from") for name in changes)
        kept = {
            name: value
            for name, value in self.request.query.items()
            if turns_page or not name.endswith("-from")
        }
        return with_query(self.page_path or self.request.rel_url.raw_path, kept | changes)

    def page(self, template: str, status: int, draft: Draft, values: dict[str, object]) -> web.Response:
        shared = {"visit": self, "draft": draft}
        macros = PAGES.templates.get_template("ui.html").make_module(shared)
        response = PAGES.render(template, status, shared | {"ui": macros} | values)
        if self.flash:
            response.del_cookie(_FLASH_COOKIE)
        return response


@dataclass
class Visit(Caller):
    vtn: Vtn  # acting for the caller
    recent: Recent
    zone: tzinfo = UTC  # for times that belong to no one program
    form: Fields = field(default_factory=dict)
    status: int = 200
    faults: dict[str, str] = field(default_factory=dict)
    _listings: dict[str, Listing[Any]] = field(default_factory=dict)

    @cached_property
    def now(self) -> datetime:
        return self.vtn.clock.now()

    def text(self, name: str) -> str:
        return self.form.get(name, [""])[-1].strip()

    def texts(self, name: str) -> list[str]:
        return [text.strip() for text in self.form.get(name, []) if text.strip()]

    def read(self, model: type[Model], /, *, blanks_clear: bool = False, **given: object) -> Model:
        """The form. A blank field is absent, or with `blanks_clear` None or empty where it can be."""
        return forms.read(model, self.form, given, blanks_clear=blanks_clear)

    def query(self, model: type[Model]) -> Model:
        fields = {name: self.request.query.getall(name) for name in self.request.query}
        return forms.read(model, fields, {}, blanks_clear=False)

    async def upload(self, name: str) -> Upload:
        file = (await self.request.post()).get(name)
        if not isinstance(file, web.FileField):
            raise FormError({name: "choose a file"})
        return Upload(file.filename, await asyncio.to_thread(file.file.read))

    async def picked_vens(self, name: str) -> list[str]:
        """The ids of the VENs in a `ui.ven_picker`."""
        try:
            return await self.vtn.run(vens.named, self.texts(name))
        except InvalidError as error:
            raise FormError({name: str(error)}) from None

    async def listing(
        self,
        table: Table[Row],
        use_case: Callable[..., Sequence[Row]],
        *arguments: object,
        total: int | None = None,
    ) -> Listing[Row]:
        """`use_case` takes `arguments`, an offset and a limit."""
        return await self._listing(
            table, lambda offset, limit: self.vtn.run(use_case, *arguments, offset, limit), total
        )

    async def long_listing(
        self, table: Table[Row], use_case: Callable[..., Sequence[Row]], *arguments: object
    ) -> Listing[Row]:
        """For a `use_case` that may have to sort a whole fleet."""
        return await self._listing(table, partial(self.vtn.look, use_case, *arguments), None)

    async def listing_of(self, table: Table[Row], rows: Sequence[Row]) -> Listing[Row]:
        async def fetch(offset: int, limit: int) -> Sequence[Row]:
            return rows[offset : offset + limit]

        return await self._listing(table, fetch, len(rows))

    async def _listing(
        self, table: Table[Row], fetch: Callable[[int, int], Awaitable[Sequence[Row]]], total: int | None
    ) -> Listing[Row]:
        asked, size = self.request.query.get(table.offset_key, ""), table.page_size
        offset = int(asked) if asked.isascii() and asked.isdigit() and len(asked) < 10 else 0
        rows = await fetch(offset, size + 1)
        found = self._listings[table.name] = Listing(
            table, rows[:size], offset, len(rows) > size, total, fetch
        )
        return found

    async def render(self, template: str, /, *, status: int | None = None, **values: object) -> Response:
        """The page; or if `?csv=` names one of its tables, that table."""
        if listing := self._listings.get(self.request.query.get("csv", "")):
            return await listing.export(self.request, self.zone)
        draft = Draft(self.request.path, self.form, self.faults) if self.form or self.faults else Draft()
        values = {"now": self.now, "zone": self.zone} | values
        return await asyncio.to_thread(self.page, template, status or self.status, draft, values)

    def redirect(self, location: str, flash: str = "") -> Response:
        """`flash` is shown once, at the top of the next page."""
        response = web.Response(status=303, headers={"Location": location})
        if flash:
            text = quote(flash[:_LONGEST_FLASH], safe="")
            response.set_cookie(
                _FLASH_COOKIE, text, max_age=60, httponly=True, samesite="Lax", secure=self.request.secure
            )
        return response


def error_page(request: web.Request, status: int, cause: str) -> web.Response:
    title = "Not allowed" if status == 403 else HTTPStatus(status).phrase.capitalize()
    return Caller(request).page("error.html", status, Draft(), {"title": title, "cause": cause})
