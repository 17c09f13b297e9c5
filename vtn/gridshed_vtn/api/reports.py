"""What VENs offer to report, what is asked of them, and their readings."""

from datetime import UTC
from functools import partial

from aiohttp import web

from gridshed.domain.timekeeping import Span, parse_time
from gridshed_vtn.api import bodies, documents
from gridshed_vtn.api.http import answer, paged, paged_list, query, read_body
from gridshed_vtn.services import report_requests, reports
from gridshed_vtn.services.core import Vtn


async def list_offers(vtn: Vtn, request: web.Request) -> web.Response:
    return await paged_list(
        vtn, request, documents.offer, report_requests.offers_of, request.match_info["id"]
    )


async def refresh_offers(vtn: Vtn, request: web.Request) -> web.Response:
    await vtn.run(report_requests.request_metadata, request.match_info["id"])
    return answer({}, 202)


async def request_report(vtn: Vtn, request: web.Request) -> web.Response:
    body = await read_body(request, bodies.NewReportRequest)
    return answer(
        documents.subscription(
            await vtn.run(report_requests.request, request.match_info["id"], body.to_wish())
        ),
        201,
    )


async def list_requests(vtn: Vtn, request: web.Request) -> web.Response:
    return await paged_list(
        vtn, request, documents.subscription, report_requests.of, request.match_info["id"]
    )


async def cancel_request(vtn: Vtn, request: web.Request) -> web.Response:
    body, ids = await read_body(request, bodies.ReportCancellation, optional=True), request.match_info
    return answer(
        documents.subscription(
            await vtn.run(report_requests.cancel, ids["id"], ids["request"], body.last_report)
        )
    )


async def list_readings(vtn: Vtn, request: web.Request) -> web.Response:
    span = Span(*(query(request, name, partial(parse_time, zone=UTC)) for name in ("start", "end")))
    point = query(request, "point", str, "")
    return await paged(
        vtn, request, documents.reading, reports.readings, request.match_info["id"], span, point
    )


ROUTES = [
    ("GET", "/vens/{id}/reports", list_offers),
    ("POST", "/vens/{id}/reports/refresh", refresh_offers),
    ("POST", "/vens/{id}/report-requests", request_report),
    ("GET", "/vens/{id}/report-requests", list_requests),
    ("POST", "/vens/{id}/report-requests/{request}/cancel", cancel_request),
    ("GET", "/vens/{id}/readings", list_readings),
]
