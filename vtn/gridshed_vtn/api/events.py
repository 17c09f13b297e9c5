"""Events, and how they went."""

from functools import partial

from aiohttp import web

from gridshed_vtn.api import bodies, documents
from gridshed_vtn.api.http import answer, paged, read_body
from gridshed_vtn.services import answers, events, reports
from gridshed_vtn.services.core import Vtn


async def create_event(vtn: Vtn, request: web.Request) -> web.Response:
    body = await read_body(request, bodies.NewEvent)
    return answer(
        documents.event(await vtn.run(events.create, body.program, body.terms()), vtn.clock.now()), 201
    )


async def list_events(vtn: Vtn, request: web.Request) -> web.Response:
    return await paged(vtn, request, partial(documents.event, now=vtn.clock.now()), events.page)


async def get_event(vtn: Vtn, request: web.Request) -> web.Response:
    return answer(documents.event(await vtn.run(events.get, request.match_info["id"]), vtn.clock.now()))


async def edit_event(vtn: Vtn, request: web.Request) -> web.Response:
    body = await read_body(request, bodies.EventEdit)
    stored = await vtn.run(events.edit, request.match_info["id"], body.terms(), body.modification_number)
    return answer(documents.event(stored, vtn.clock.now()))


async def cancel_event(vtn: Vtn, request: web.Request) -> web.Response:
    return answer(documents.event(await vtn.run(events.cancel, request.match_info["id"]), vtn.clock.now()))


async def list_responses(vtn: Vtn, request: web.Request) -> web.Response:
    return await paged(vtn, request, documents.participation, answers.participation, request.match_info["id"])


async def list_results(vtn: Vtn, request: web.Request) -> web.Response:
    return await paged(vtn, request, documents.result, reports.results, request.match_info["id"])


ROUTES = [
    ("POST", "/events", create_event),
    ("GET", "/events", list_events),
    ("GET", "/events/{id}", get_event),
    ("PATCH", "/events/{id}", edit_event),
    ("POST", "/events/{id}/cancel", cancel_event),
    ("GET", "/events/{id}/responses", list_responses),
    ("GET", "/events/{id}/results", list_results),
]
