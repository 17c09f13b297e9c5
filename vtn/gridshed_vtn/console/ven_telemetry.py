"""What one VEN has reported, and what it is asked to report."""

from datetime import timedelta, tzinfo
from typing import Literal

from pydantic import BaseModel

from gridshed.domain.timekeeping import Span, duration_text, local_day, parse_time
from gridshed.errors import GridshedError
from gridshed.web import charts
from gridshed_vtn.bodies.fields import Day
from gridshed_vtn.bodies.reports import NewReportRequest
from gridshed_vtn.console.kit import Amount, Badge, Column, FormError, Response, Section, Table, Visit, link
from gridshed_vtn.console.kit.rendering import words
from gridshed_vtn.routing import Access
from gridshed_vtn.services import report_requests, reports, ven_views, vens
from gridshed_vtn.services.ven_views import Trend
from gridshed_vtn.store.reports import Reading
from gridshed_vtn.store.subscriptions import State, Subject, Subscription

section = Section()

# Days shown, and the seconds over which the chart averages.
_VIEWS = {"day": (1, 60), "week": (7, 900), "month": (31, 3600)}
_TONES = {State.RUNNING: "good", State.ASKED: "info", State.REFUSED: "bad"}
# By the last part of a status point's name: what 0 means, and what 1 means.
_STATUSES = {
    "online": (Badge("Offline", "bad"), Badge("Online", "good")),
    "manual_override": (Badge("No override"), Badge("Overridden", "warn")),
}


class _Shown(BaseModel):
    view: Literal["day", "week", "month"] = "day"
    until: Day | None = None
    point: str = ""


def _value(reading: Reading) -> object:
    if not reading.unit and (meanings := _STATUSES.get(reading.point.rpartition("/")[2])):
        return meanings[bool(reading.value)]
    return Amount(reading.value, f"{reading.value:z,.2f} {reading.unit}")


def _readings_table(name: str) -> Table[Reading]:
    return Table[Reading](
        name,
        Column("Point", lambda row: row.point),
        Column("Time", lambda row: row.starts_at),
        Column("Duration (s)", lambda row: row.duration_s, only="csv"),
        Column("Value", _value, number=True, only="page"),
        Column("Value", lambda row: row.value, only="csv"),
        Column("Unit", lambda row: row.unit, only="csv"),
        Column("Report", lambda row: row.specifier_id, only="csv"),
        page_size=10,
    )


LATEST, READINGS = _readings_table("latest"), _readings_table("readings")
REQUESTS = Table[Subscription](
    "requests",
    Column("Report", lambda row: row.specifier_id),
    Column("Id", lambda row: row.id, only="csv"),
    Column("Points", lambda row: len(row.points), number=True),
    Column("Sampled every", lambda row: duration_text(row.granularity_s)),
    Column("Sent", lambda row: f"Every {duration_text(row.report_back_s)}" if row.report_back_s else "Once"),
    Column("Asked by", lambda row: "An operator" if row.by_operator else "The VTN"),
    Column("State", lambda row: [Badge(words(row.state), _TONES.get(row.state, "")), row.refusal]),
)


def _span(visit: Visit, shown: _Shown) -> Span:
    days = timedelta(days=_VIEWS[shown.view][0])
    if shown.until:
        first = shown.until - days + timedelta(days=1)
        return Span(local_day(first, visit.zone).start, local_day(shown.until, visit.zone).end)
    # To the next whole minute, so that a live chart is not drawn again at every refresh.
    end = visit.now.replace(second=0, microsecond=0) + timedelta(minutes=1)
    return Span(end - days, end)


def _chart(trend: Trend, span: Span, zone: tzinfo) -> charts.Figure:
    style = {"color": charts.INK} if len(trend.series) == 1 else {}
    traces = [
        charts.stepped(point, [(each.span, each.value) for each in series], zone, **style)
        for point, series in trend.series.items()
    ]
    return charts.over_time(traces, span, zone, trend.unit, trend.modes)


@section.page("/vens/{ven_id}/telemetry", Access.ANY_ROLE)
async def show_telemetry(visit: Visit, ven_id: str) -> Response:
    shown, run = visit.query(_Shown), visit.vtn.run
    span = _span(visit, shown)
    trend = await run(ven_views.trend, ven_id, span, shown.point, _VIEWS[shown.view][1])
    offers = await run(report_requests.offers_of, ven_id)
    return await visit.render(
        "ven_telemetry.html",
        ven=await run(vens.get, ven_id),
        shown=shown,
        trend=trend,
        chart=lambda: _chart(trend, span, visit.zone),  # made in the thread that renders
        charts=True,
        latest=await visit.listing_of(LATEST, await run(ven_views.latest, ven_id)),
        readings=await visit.listing(READINGS, reports.readings, ven_id, span, shown.point),
        requests=await visit.listing_of(REQUESTS, await run(report_requests.of, ven_id)),
        offers=[
            (each.specifier_id, f"{each.specifier_id} ({each.subject})")
            for each in offers
            if each.subject is not Subject.GREEN_BUTTON
        ],
    )


@section.action("/vens/{ven_id}/report-requests", Access.OPERATE, again=show_telemetry)
async def request_report(visit: Visit, ven_id: str) -> Response:
    try:
        start = parse_time(text, visit.zone).isoformat() if (text := visit.text("start")) else None
    except GridshedError as error:
        raise FormError({"start": str(error)}) from None
    await visit.vtn.run(report_requests.request, ven_id, visit.read(NewReportRequest, start=start).to_wish())
    return visit.redirect(link("vens", ven_id, "telemetry"), "The VEN will be asked for the report.")


@section.action("/vens/{ven_id}/report-requests/cancel", Access.OPERATE, again=show_telemetry)
async def cancel_request(visit: Visit, ven_id: str) -> Response:
    await visit.vtn.run(report_requests.cancel, ven_id, visit.text("request"), False)
    return visit.redirect(link("vens", ven_id, "telemetry"), "The report is being stopped.")


@section.action("/vens/{ven_id}/reports/refresh", Access.OPERATE, again=show_telemetry)
async def refresh_offers(visit: Visit, ven_id: str) -> Response:
    await visit.vtn.run(report_requests.request_metadata, ven_id)
    return visit.redirect(link("vens", ven_id, "telemetry"), "The VEN will be asked what it offers.")
