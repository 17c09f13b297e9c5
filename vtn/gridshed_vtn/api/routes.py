"""The API's routes. Each reads its request, calls one service and writes the answer."""

from collections.abc import Awaitable, Callable
from datetime import UTC
from functools import partial
from typing import TypeVar

from aiohttp import web

from gridshed.domain.prices import Slot
from gridshed.domain.timekeeping import Span, parse_date, parse_time
from gridshed_vtn.api import bodies, documents
from gridshed_vtn.api.http import PREFIX, answer, paged, query, read_body
from gridshed_vtn.routing import Access, Route
from gridshed_vtn.services import events, prices, programs, reports, vens
from gridshed_vtn.services.core import Vtn
from gridshed_vtn.store.events import StoredEvent
from gridshed_vtn.store.programs import Program

T = TypeVar("T")


class Api:
    def __init__(self, vtn: Vtn) -> None:
        self._vtn = vtn
        self._run = vtn.run

    def routes(self) -> list[Route]:
        table = [
            ("POST", "/programs", self.create_program),
            ("GET", "/programs", self.list_programs),
            ("POST", "/programs/{id}/prices", self.set_prices),
            ("POST", "/vens", self.create_ven),
            ("GET", "/vens", self.list_vens),
            ("GET", "/vens/{id}", self.get_ven),
            ("POST", "/vens/{id}/programs", self.enrol_ven),
            ("PUT", "/vens/{id}/thresholds", self.set_thresholds),
            ("GET", "/vens/{id}/schedule", self.get_schedule),
            ("GET", "/vens/{id}/readings", self.list_readings),
            ("POST", "/events", self.create_event),
            ("GET", "/events", self.list_events),
            ("GET", "/events/{id}", self.get_event),
            ("POST", "/events/{id}/cancel", self.cancel_event),
            ("GET", "/events/{id}/responses", self.list_responses),
            ("GET", "/events/{id}/results", self.list_results),
        ]
        return [Route(method, PREFIX + path, handler, Access.TOKEN) for method, path, handler in table]

    async def create_program(self, request: web.Request) -> web.Response:
        body = await read_body(request, bodies.NewProgram)
        return answer(
            documents.program(await self._run(programs.create, body.name, body.time_zone, body.currency)), 201
        )

    async def list_programs(self, request: web.Request) -> web.Response:
        return await paged(request, self._pages(programs.page), documents.program)

    async def set_prices(self, request: web.Request) -> web.Response:
        body = await read_body(request, bodies.NewPrices)
        span = await self._run(
            prices.set_prices, request.match_info["id"], body.start, body.interval_s, body.prices
        )
        return answer({"start": span.start, "end": span.end, "count": len(body.prices)}, 201)

    async def create_ven(self, request: web.Request) -> web.Response:
        body = await read_body(request, bodies.NewVen)
        return answer(documents.ven(await self._run(vens.create, body.name, body.programs, body.ven_id)), 201)

    async def list_vens(self, request: web.Request) -> web.Response:
        return await paged(request, self._pages(vens.page), documents.ven)

    async def get_ven(self, request: web.Request) -> web.Response:
        return answer(documents.ven(await self._run(vens.get, request.match_info["id"])))

    async def enrol_ven(self, request: web.Request) -> web.Response:
        body = await read_body(request, bodies.Enrolment)
        return answer(documents.ven(await self._run(vens.enrol, request.match_info["id"], body.programs)))

    async def set_thresholds(self, request: web.Request) -> web.Response:
        body = await read_body(request, bodies.NewThresholds)
        await self._run(prices.set_thresholds, request.match_info["id"], body.program, body.to_thresholds())
        return answer(body.model_dump())

    async def get_schedule(self, request: web.Request) -> web.Response:
        slots = await self._run(prices.schedule, request.match_info["id"], query(request, "date", parse_date))

        async def fetch(offset: int, limit: int) -> list[tuple[Program, Slot]]:
            return slots[offset : offset + limit]

        return await paged(request, fetch, documents.slot)

    async def list_readings(self, request: web.Request) -> web.Response:
        span = Span(*(query(request, name, partial(parse_time, zone=UTC)) for name in ("start", "end")))
        fetch = self._pages(reports.readings, request.match_info["id"], span)
        return await paged(request, fetch, documents.reading)

    async def create_event(self, request: web.Request) -> web.Response:
        body = await read_body(request, bodies.NewEvent)
        signals = [signal.to_signal() for signal in body.signals]
        return answer(
            self._event(await self._run(events.create, body.program, body.start, signals, body.ramp_up_s)),
            201,
        )

    async def list_events(self, request: web.Request) -> web.Response:
        return await paged(request, self._pages(events.page), self._event)

    async def get_event(self, request: web.Request) -> web.Response:
        return answer(self._event(await self._run(events.get, request.match_info["id"])))

    async def cancel_event(self, request: web.Request) -> web.Response:
        return answer(self._event(await self._run(events.cancel, request.match_info["id"])))

    async def list_responses(self, request: web.Request) -> web.Response:
        return await paged(
            request, self._pages(events.responses, request.match_info["id"]), documents.response
        )

    async def list_results(self, request: web.Request) -> web.Response:
        return await paged(request, self._pages(reports.results, request.match_info["id"]), documents.result)

    def _pages(
        self, use_case: Callable[..., list[T]], *arguments: object
    ) -> Callable[[int, int], Awaitable[list[T]]]:
        return lambda offset, limit: self._run(use_case, *arguments, offset, limit)

    def _event(self, stored: StoredEvent) -> documents.Document:
        return documents.event(stored, self._vtn.clock.now())
