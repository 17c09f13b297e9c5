"""HTTP: takes a message's bytes to the exchange, and its reply back."""

from aiohttp import web

from gridshed.openadr import MessageError
from gridshed.openadr.codec import CONTENT_TYPE, Xsd, name_of, parse, read_message
from gridshed.openadr.messages.common import Response
from gridshed.openadr.services import BASE_PATH, SERVICE_OF
from gridshed_vtn.openadr.exchange import Exchange
from gridshed_vtn.routing import Access, Route

_SERVICES = frozenset(SERVICE_OF.values())


class Endpoint:
    def __init__(self, exchange: Exchange, xsd: Xsd | None) -> None:
        self._exchange = exchange
        self._xsd = xsd

    def routes(self) -> list[Route]:
        return [Route("*", BASE_PATH + "/{service}", self._serve, Access.VEN)]

    async def _serve(self, request: web.Request) -> web.Response:
        service = request.match_info["service"]
        if service not in _SERVICES:
            raise web.HTTPNotFound(text=f"The services here are {', '.join(sorted(_SERVICES))}.")
        if request.method != "POST":
            raise web.HTTPNotImplemented(text="OpenADR takes only POST.")
        if request.content_type not in (CONTENT_TYPE, "text/xml"):
            raise web.HTTPNotAcceptable(text=f"The Content-Type must be {CONTENT_TYPE}.")
        try:
            document = parse(await request.read())
            if self._xsd:
                self._xsd.check(document)
            message = read_message(document)
        except MessageError as error:
            raise web.HTTPNotAcceptable(text=str(error)) from None
        if SERVICE_OF.get(type(message)) != service and not isinstance(message, Response):
            raise web.HTTPNotAcceptable(text=f"{service} does not take {name_of(message)}.")
        return web.Response(
            body=await self._exchange.answer(message), content_type=CONTENT_TYPE, charset="utf-8"
        )
