"""The API's conventions: JSON in and out, pages, and RFC 9457 problems."""

import asyncio
import json
from collections.abc import Callable, Mapping
from datetime import datetime
from http import HTTPStatus
from typing import TypeVar

from aiohttp import web
from pydantic import BaseModel, ValidationError

from gridshed.errors import GridshedError, excerpt
from gridshed.validation import explain
from gridshed_vtn.api.documents import Document
from gridshed_vtn.services.core import Transaction, Vtn

PREFIX = "/api/v1"
DEFAULT_PAGE, LARGEST_PAGE = 500, 5000

Body = TypeVar("Body", bound=BaseModel)
T = TypeVar("T")


async def read_body(request: web.Request, model: type[Body], *, optional: bool = False) -> Body:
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


def query(request: web.Request, name: str, parse: Callable[[str], T], default: T | None = None) -> T:
    if name not in request.query:
        if default is None:
            raise web.HTTPBadRequest(text=f"the query parameter {name} is required")
        return default
    try:
        return parse(request.query[name])
    except GridshedError as error:
        raise web.HTTPBadRequest(text=f"{name}: {error}") from None


def _whole_number(lowest: int, highest: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not (text.isascii() and text.isdigit() and len(text) < 12 and lowest <= int(text) <= highest):
            raise GridshedError(f"{excerpt(text)} is not a whole number from {lowest} to {highest}")
        return int(text)

    return parse


def answer(
    document: Mapping[str, object], status: int = 200, content_type: str = "application/json"
) -> web.Response:
    text = json.dumps(document, default=datetime.isoformat, allow_nan=False)
    return web.Response(text=text, status=status, content_type=content_type)


async def paged(
    vtn: Vtn,
    request: web.Request,
    document: Callable[[T], Document],
    use_case: Callable[..., list[T]],
    *arguments: object,
) -> web.Response:
    """`use_case` takes `arguments`, an offset and a limit."""
    offset = query(request, "offset", _whole_number(0, 10**9), 0)
    limit = query(request, "limit", _whole_number(1, LARGEST_PAGE), DEFAULT_PAGE)
    items = await vtn.run(use_case, *arguments, offset, limit + 1)
    following = str(request.rel_url.update_query(offset=offset + limit)) if len(items) > limit else None
    documents = await asyncio.to_thread(lambda: [document(item) for item in items[:limit]])
    return answer({"items": documents, "next": following})


async def paged_list(
    vtn: Vtn,
    request: web.Request,
    document: Callable[[T], Document],
    use_case: Callable[..., list[T]],
    *arguments: object,
) -> web.Response:
    """For a `use_case` whose list is short enough to be made whole."""

    def page(tx: Transaction, offset: int, limit: int) -> list[T]:
        return use_case(tx, *arguments)[offset : offset + limit]

    return await paged(vtn, request, document, page)


def problem(status: int, detail: str) -> web.Response:
    document = {"type": "about:blank", "title": HTTPStatus(status).phrase, "status": status, "detail": detail}
    return answer(document, status, "application/problem+json")
