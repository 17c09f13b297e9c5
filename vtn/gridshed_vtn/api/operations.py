"""An operation's signature is its contract: it decides how a request is read, and what OpenAPI says."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from functools import cached_property
from inspect import Parameter, signature
from typing import Any, Generic, NamedTuple, TypeVar

from aiohttp import web

from gridshed_vtn.api.http import Document, Paging, answer, read_body, read_query
from gridshed_vtn.routing import ACTOR, Access, only_reads, with_room_for_upload
from gridshed_vtn.services.core import Vtn
from gridshed_vtn.services.settlement.sheets import Sheet

KEY_HEADER = "Idempotency-Key"

Function = TypeVar("Function", bound=Callable[..., Awaitable[Any]])


class WithStatus(NamedTuple, Generic[Document]):
    """For an operation that has more than one status of success."""

    document: Document
    status: int


@dataclass(frozen=True)
class Operation:
    """`function` is given, by the names of its parameters:

    - `vtn`, acting for the caller, and each `{name}` of the path;
    - `body`, a model of the JSON;
    - `query`, a `Query`; `paging`, a `Paging`; `upload`, the body's bytes; `key`, the idempotency key.

    It returns a document, a `Sheet`, or None for no content.
    """

    method: str
    path: str
    access: Access
    statuses: tuple[int, ...]
    function: Callable[..., Awaitable[Any]]
    body_is_optional: bool
    media_types: tuple[str, ...] = ()  # of its `Sheet`, unless that may be CSV or a workbook

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        return dict(signature(self.function).parameters)

    async def serve(self, vtn: Vtn, request: web.Request) -> web.Response:
        vtn = vtn.acting_for(request[ACTOR], only_reads=only_reads(request))
        result = await self.function(
            **{name: await self._given(name, vtn, request) for name in self.parameters}
        )
        if isinstance(result, Sheet):
            return web.Response(body=result.data, headers=result.headers)
        if isinstance(result, WithStatus):
            return answer(*result)
        return web.Response(status=204) if result is None else answer(result, self.statuses[0])

    async def _given(self, name: str, vtn: Vtn, request: web.Request) -> object:
        match name:
            case "vtn":
                return vtn
            case "body":
                return await read_body(
                    request, self.parameters[name].annotation, optional=self.body_is_optional
                )
            case "query":
                return read_query(request, self.parameters[name].annotation)
            case "paging":
                return Paging(vtn, request)
            case "upload":
                return await with_room_for_upload(request).read()
            case "key":
                return request.headers.get(KEY_HEADER)
        return request.match_info[name]


@dataclass(frozen=True)
class Section:
    """The operations on one subject."""

    title: str
    operations: list[Operation] = field(default_factory=list)

    def route(
        self,
        method: str,
        path: str,
        access: Access,
        *statuses: int,
        body_is_optional: bool = False,
        gives: tuple[str, ...] = (),
    ) -> Callable[[Function], Function]:
        def declare(function: Function) -> Function:
            self.operations.append(
                Operation(method, path, access, statuses or (200,), function, body_is_optional, gives)
            )
            return function

        return declare
