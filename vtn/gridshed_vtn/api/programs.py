"""Programs, prices and thresholds."""

from aiohttp import web

from gridshed.domain.timekeeping import parse_date
from gridshed_vtn.api import bodies, documents
from gridshed_vtn.api.http import answer, paged, paged_list, query, read_body
from gridshed_vtn.services import prices, programs
from gridshed_vtn.services.core import Vtn


async def create_program(vtn: Vtn, request: web.Request) -> web.Response:
    body = await read_body(request, bodies.NewProgram)
    program = await vtn.run(programs.create, body.name, body.time_zone, body.currency, body.market_context)
    return answer(documents.program(program), 201)


async def list_programs(vtn: Vtn, request: web.Request) -> web.Response:
    return await paged(vtn, request, documents.program, programs.page)


async def set_prices(vtn: Vtn, request: web.Request) -> web.Response:
    body = await read_body(request, bodies.NewPrices)
    span = await vtn.run(
        prices.set_prices, request.match_info["id"], body.start, body.interval_s, body.prices
    )
    return answer({"start": span.start, "end": span.end, "count": len(body.prices)}, 201)


async def set_thresholds(vtn: Vtn, request: web.Request) -> web.Response:
    body = await read_body(request, bodies.NewThresholds)
    await vtn.run(prices.set_thresholds, request.match_info["id"], body.program, body.to_thresholds())
    return answer(body.model_dump())


async def get_schedule(vtn: Vtn, request: web.Request) -> web.Response:
    day = query(request, "date", parse_date)
    return await paged_list(vtn, request, documents.slot, prices.schedule, request.match_info["id"], day)


ROUTES = [
    ("POST", "/programs", create_program),
    ("GET", "/programs", list_programs),
    ("POST", "/programs/{id}/prices", set_prices),
    ("PUT", "/vens/{id}/thresholds", set_thresholds),
    ("GET", "/vens/{id}/schedule", get_schedule),
]
