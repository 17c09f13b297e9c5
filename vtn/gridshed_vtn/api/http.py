"""The API's conventions: JSON in and out, pages, and RFC 9457 problems."""

import asyncio
import json
from collections.abc import Awaitable, Callable
from dataclasses import asdict, dataclass
from datetime import date, datetime
from decimal import Decimal
from functools import partial
from http import HTTPStatus
from typing import Annotated, Any, Generic, TypeVar

from aiohttp import web
from pydantic import BaseModel, ConfigDict, Field, ValidationError
from typing_extensions import TypedDict

from gridshed.domain.timekeeping import FOREVER, Span
from gridshed.validation import explain
from gridshed_vtn.conventions import DEFAULT_PAGE, LARGEST_PAGE
from gridshed_vtn.services.core import Transaction, Vtn

Model = TypeVar("Model", bound=BaseModel)
Item = TypeVar("Item")
Document = TypeVar("Document")


class Query(BaseModel):
    """A route's query parameters."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class PageQuery(Query):
    offset: Annotated[int, Field(ge=0, le=10**9)] = 0
    limit: Annotated[int, Field(ge=1, le=LARGEST_PAGE)] = DEFAULT_PAGE


class Page(TypedDict, Generic[Document]):
    items: list[Document]
    next: str | None


class Problem(TypedDict):
    type: str
    title: str
    status: int
    detail: str


class SpanDocument(TypedDict):
    start: datetime
    end: datetime | None


def span_document(span: Span) -> SpanDocument:
    return {"start": span.start, "end": None if span.end == FOREVER else span.end}


async def read_body(request: web.Request, model: type[Model], *, optional: bool = False) -> Model:
    try:
        given = json.loads(await request.read() or ("{}" if optional else ""))
    except (ValueError, RecursionError) as error:
        cause = "it is nested too deeply" if isinstance(error, RecursionError) else error
        raise web.HTTPBadRequest(text=f"the body is not JSON: {cause}") from None
    if not isinstance(given, dict):
        raise web.HTTPUnprocessableEntity(text="the body must be a JSON object")
    try:
        return model.model_validate(given)
    except ValidationError as error:
        raise web.HTTPUnprocessableEntity(text=explain(error)) from None


def read_query(request: web.Request, model: type[Model]) -> Model:
    for name, field in model.model_fields.items():
        if field.is_required() and name not in request.query:
            raise web.HTTPBadRequest(text=f"the query parameter {name} is required")
    try:
        return model.model_validate(dict(request.query))
    except ValidationError as error:
        raise web.HTTPBadRequest(text=explain(error)) from None


@dataclass(frozen=True)
class Paging:
    """The page of a list that a request asks for."""

    vtn: Vtn
    request: web.Request

    async def of(
        self, document: Callable[[Item], Document], use_case: Callable[..., list[Item]], *arguments: object
    ) -> Page[Document]:
        """`use_case` takes `arguments`, an offset and a limit."""
        return await self._page(document, partial(self.vtn.run, use_case, *arguments))

    async def of_long(
        self, document: Callable[[Item], Document], use_case: Callable[..., list[Item]], *arguments: object
    ) -> Page[Document]:
        """For a `use_case` that may have to sort a whole fleet."""
        return await self._page(document, partial(self.vtn.look, use_case, *arguments))

    async def _page(
        self, document: Callable[[Item], Document], fetch: Callable[[int, int], Awaitable[list[Item]]]
    ) -> Page[Document]:
        asked = read_query(self.request, PageQuery)
        items = await fetch(asked.offset, asked.limit + 1)
        following = self.request.rel_url.update_query(offset=asked.offset + asked.limit)
        documents = await asyncio.to_thread(lambda: [document(item) for item in items[: asked.limit]])
        return {"items": documents, "next": str(following) if len(items) > asked.limit else None}

    async def of_whole(
        self, document: Callable[[Item], Document], use_case: Callable[..., list[Item]], *arguments: object
    ) -> Page[Document]:
        """For a `use_case` whose list is short enough to be made whole."""

        def page(tx: Transaction, offset: int, limit: int) -> list[Item]:
            return use_case(tx, *arguments)[offset : offset + limit]

        return await self.of(document, page)


def answer(document: object, status: int = 200, content_type: str = "application/json") -> web.Response:
    text = json.dumps(document, default=_plain, allow_nan=False)
    return web.Response(text=text, status=status, content_type=content_type)


def _plain(value: Any) -> object:
    """A document is made of JSON's own values, times, decimals, and dataclasses and models of those."""
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json")
    if isinstance(value, Decimal):
        return f"{value:f}"
    return value.isoformat() if isinstance(value, date) else asdict(value)


def problem(status: int, detail: str) -> web.Response:
    document = Problem(type="about:blank", title=HTTPStatus(status).phrase, status=status, detail=detail)
    return answer(document, status, "application/problem+json")
