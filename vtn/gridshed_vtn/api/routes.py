"""All of the API's routes. Each reads its request, calls one service and writes the answer."""

from functools import partial

from gridshed_vtn.api import events, programs, reports, vens
from gridshed_vtn.api.http import PREFIX
from gridshed_vtn.routing import Access, Route
from gridshed_vtn.services.core import Vtn


def routes(vtn: Vtn) -> list[Route]:
    # A VEN may choose its id, and aiohttp's own pattern leaves out braces.
    return [
        Route(method, PREFIX + path.replace("{id}", "{id:[^/]+}"), partial(handler, vtn), Access.TOKEN)
        for part in (programs, vens, reports, events)
        for method, path, handler in part.ROUTES
    ]
