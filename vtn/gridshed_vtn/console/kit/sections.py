"""Declares pages and the actions of their forms, each with who may use it."""

import re
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from inspect import signature
from typing import TypeVar
from urllib.parse import quote

from aiohttp import web

from gridshed.errors import GridshedError
from gridshed.web import login
from gridshed_vtn.console.kit.forms import Fields, FormError
from gridshed_vtn.console.kit.links import id_in
from gridshed_vtn.console.kit.recent import Recent
from gridshed_vtn.console.kit.visits import Response, Visit, error_page
from gridshed_vtn.routing import ACTOR, Access, Route, only_reads
from gridshed_vtn.services import overview
from gridshed_vtn.services.core import ConflictError, NotAllowedError, NotFoundError, Vtn

# Takes a `Visit`, and by name those of the path's `{names}` that it wants.
View = Callable[..., Awaitable[Response]]
AnyView = TypeVar("AnyView", bound=View)

_STATUSES = ((NotAllowedError, 403), (NotFoundError, 404), (ConflictError, 409), (GridshedError, 422))


@dataclass(frozen=True)
class _Declared:
    method: str
    path: str
    access: Access
    view: View
    again: View | None

    async def serve(self, vtn: Vtn, recent: Recent, page: str | None, request: web.Request) -> Response:
        """`page` is the path of `again`."""
        visit = Visit(request, vtn, recent, form=await _form_of(request))
        with suppress(KeyError):
            named = {name: quote(text, safe="") for name, text in request.match_info.items()}
            visit.page_path = page and page.format_map(named)
        if self.access is not Access.PUBLIC:
            visit.vtn = vtn.acting_for(request[ACTOR], only_reads=only_reads(request))
            visit.zone = await visit.vtn.look(overview.home_zone)
        try:
            return await self._answer(visit)
        except GridshedError as error:
            return error_page(request, _status_of(error), str(error))

    async def _answer(self, visit: Visit) -> Response:
        try:
            return await _call(self.view, visit)
        except GridshedError as error:
            if self.again is None:
                raise
            visit.status = _status_of(error)
            visit.faults = dict(error.faults) if isinstance(error, FormError) else {"": str(error)}
            return await _call(self.again, visit)


@dataclass(frozen=True)
class Section:
    """The pages on one subject."""

    _declared: list[_Declared] = field(default_factory=list)

    def page(self, path: str, access: Access) -> Callable[[AnyView], AnyView]:
        return partial(self._declare, "GET", path, access, None)

    def action(self, path: str, access: Access, *, again: View | None = None) -> Callable[[AnyView], AnyView]:
        """If it is refused, the page `again` is shown with the cause and with what was typed."""
        return partial(self._declare, "POST", path, access, again)

    def _declare(self, method: str, path: str, access: Access, again: View | None, view: AnyView) -> AnyView:
        self._declared.append(_Declared(method, path, access, view, again))
        return view

    def routes(self, vtn: Vtn, recent: Recent) -> list[Route]:
        pages = {each.view: each.path for each in self._declared if each.method == "GET"}
        # By itself, aiohttp matches no id that has a brace in it.
        return [
            Route(
                each.method,
                re.sub(r"\{(\w+)\}", r"{\1:[^/]+}", each.path),
                partial(each.serve, vtn, recent, pages.get(each.again) if each.again else None),
                each.access,
            )
            for each in self._declared
        ]


def _call(view: View, visit: Visit) -> Awaitable[Response]:
    wanted = signature(view).parameters
    return view(
        visit, **{name: id_in(text) for name, text in visit.request.match_info.items() if name in wanted}
    )


def _status_of(error: GridshedError) -> int:
    return next(status for kind, status in _STATUSES if isinstance(error, kind))


async def _form_of(request: web.Request) -> Fields:
    fields: dict[str, list[str]] = {}
    for name, value in (await login.read_form(request)).items():
        if isinstance(value, str):
            fields.setdefault(name, []).append(value)
    return fields
