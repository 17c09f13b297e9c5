"""What VENs offer to report, what is asked of them, and their readings."""

from functools import partial
from typing import Annotated

from pydantic import Field
from typing_extensions import TypedDict

from gridshed.domain.timekeeping import Span
from gridshed_vtn.api.documents import reports as documents
from gridshed_vtn.api.documents.reports import OfferDocument, ReadingDocument, ReportRequestDocument
from gridshed_vtn.api.http import Page, Paging, Query
from gridshed_vtn.api.operations import Section
from gridshed_vtn.bodies.fields import UtcMoment
from gridshed_vtn.bodies.reports import NewReportRequest, ReportCancellation
from gridshed_vtn.routing import Access
from gridshed_vtn.services import report_requests, reports
from gridshed_vtn.services.core import Vtn

section = Section("Reports")


class Accepted(TypedDict):
    pass


class SpanQuery(Query):
    start: UtcMoment
    end: UtcMoment
    point: str = ""


class ReadingsQuery(SpanQuery):
    set_aside: Annotated[
        bool, Field(description="List instead those that came for a part of a roll-up, and do not count.")
    ] = False


@section.route("GET", "/vens/{ven_id}/reports", Access.ANY_ROLE)
async def list_offers(paging: Paging, ven_id: str) -> Page[OfferDocument]:
    """List the reports that a VEN offers."""
    return await paging.of_whole(documents.offer, report_requests.offers_of, ven_id)


@section.route("POST", "/vens/{ven_id}/reports/refresh", Access.OPERATE, 202)
async def refresh_offers(vtn: Vtn, ven_id: str) -> Accepted:
    """Ask a VEN what it offers now."""
    await vtn.run(report_requests.request_metadata, ven_id)
    return {}


@section.route("POST", "/vens/{ven_id}/report-requests", Access.OPERATE, 201)
async def request_report(vtn: Vtn, ven_id: str, body: NewReportRequest) -> ReportRequestDocument:
    """Ask a VEN for a report."""
    return documents.subscription(await vtn.run(report_requests.request, ven_id, body.to_wish()))


@section.route("GET", "/vens/{ven_id}/report-requests", Access.ANY_ROLE)
async def list_requests(paging: Paging, ven_id: str) -> Page[ReportRequestDocument]:
    """List the reports asked of a VEN."""
    return await paging.of_whole(documents.subscription, report_requests.of, ven_id)


@section.route(
    "POST", "/vens/{ven_id}/report-requests/{request_id}/cancel", Access.OPERATE, body_is_optional=True
)
async def cancel_request(
    vtn: Vtn, ven_id: str, request_id: str, body: ReportCancellation
) -> ReportRequestDocument:
    """Stop a report."""
    return documents.subscription(await vtn.run(report_requests.cancel, ven_id, request_id, body.last_report))


@section.route("GET", "/vens/{ven_id}/readings", Access.ANY_ROLE)
async def list_readings(paging: Paging, ven_id: str, query: ReadingsQuery) -> Page[ReadingDocument]:
    """List a VEN's readings."""
    listed = partial(reports.readings, set_aside=query.set_aside)
    return await paging.of(documents.reading, listed, ven_id, Span(query.start, query.end), query.point)
