"""One building: against its past and its peers, its measures, and its data."""

from datetime import timedelta
from typing import Annotated, Any, Literal

from aiohttp import web
from pydantic import BaseModel, Field

from gridshed.portfolio import charts, wording
from gridshed.portfolio.exports import savings_of
from gridshed.portfolio.records import TOTAL, Carrier, Category, Measure
from gridshed.portfolio.results import Baseline, Bill, Flaw, MeasureSaving, Track
from gridshed.portfolio.stock import Comparison, Indicator
from gridshed_vtn.bodies.fields import Day
from gridshed_vtn.console.kit import Badge, Column, Link, Response, Section, Table, Visit
from gridshed_vtn.console.kit.rendering import sentence, words
from gridshed_vtn.console.portfolio import cells
from gridshed_vtn.routing import Access
from gridshed_vtn.services.portfolio import exports, findings, uploads
from gridshed_vtn.services.portfolio.findings import Dashboard
from gridshed_vtn.store.portfolio.uploads import Part, Uploaded

section = Section()

BUILDING = "/portfolio/buildings/{building_id}"
_MONTHS_SHOWN = 25
_TONES = {"verified": "good", "provisional": "info", "unclear": "warn", "unknown": ""}

_MEASURES = Table[tuple[int, Measure, MeasureSaving]](
    "measures",
    Column("Measure", lambda each: each[1].name),
    Column("Date", lambda each: each[1].date),
    Column("Category", lambda each: words(each[1].category)),
    Column("Investment", lambda each: each[1].investment, number=True, decimals=0),
    Column("Saves, kWh a year", lambda each: each[2].kwh, number=True, decimals=0),
    Column("Give or take", lambda each: each[2].margin_kwh, number=True, decimals=0),
    Column("Share, %", lambda each: each[2].percent, number=True),
    Column("Money a year", lambda each: each[2].money, number=True, decimals=0),
    Column("Payback, years", lambda each: each[2].payback_years, number=True),
    Column("Status", lambda each: Badge(words(each[2].status), _TONES[each[2].status])),
    Column("Note", lambda each: each[2].note, only="csv"),
)
_QUALITY = Table[Track](
    "quality",
    Column("Use", lambda each: words(each.name) if each.name == each.carrier else each.name),
    Column("From", lambda each: each.quality.first_day),
    Column("To", lambda each: each.quality.last_day),
    Column("Days metered", lambda each: each.quality.metered_days, number=True),
    Column("Days billed", lambda each: each.quality.billed_days, number=True),
    Column("Days with gaps", lambda each: each.quality.missing_days, number=True),
    Column("Other days not fitted", lambda each: each.quality.days_left_out, number=True),
    Column("Flaws", lambda each: each.quality.flaw_count, number=True),
)
_FLAWS = Table[tuple[str, Flaw]](
    "flaws",
    Column("Flaw", lambda each: words(each[1].kind)),
    Column("Use", lambda each: each[0]),
    Column("From", lambda each: each[1].first_day),
    Column("To", lambda each: each[1].last_day),
    Column("Detail", lambda each: sentence(each[1].detail)),
    page_size=15,
)
_BILLS = Table[tuple[Part, Bill]](
    "bills",
    Column("First day", lambda each: each[1].start),
    Column("Last day", lambda each: each[1].end - timedelta(1)),
    Column("Meter", lambda each: each[0].meter),
    Column("As given", lambda each: each[1].given, number=True),
    Column("Energy, kWh", lambda each: each[1].kwh, number=True),
    page_size=12,
)
UPLOADS = Table[Uploaded](
    "uploads",
    Column("File", lambda each: Link(each.name, f"/portfolio/uploads/{each.id}/file")),
    Column("Of", lambda each: words(each.kind)),
    Column("Held", lambda each: each.summary),
    Column("Uploaded", lambda each: each.made_at),
    Column("By", lambda each: each.made_by),
    page_size=25,
)


class _View(BaseModel):
    baseline: Baseline = "rolling"
    use: str | None = None
    week: Day | None = None
    carrier: Carrier | Literal["total"] = "total"
    per: Indicator = "area"
    group: Annotated[int, Field(ge=0)] = 0


async def render(visit: Visit, template: str, board: Dashboard, **values: Any) -> Response:
    return await visit.render(
        template, board=board, building=board.owned.record, cells=cells, wording=wording, **values
    )


def _groups(visit: Visit, found: list[Comparison]) -> Table[Comparison]:
    return Table[Comparison](
        "groups",
        Column(
            "Group",
            lambda each: Link(
                wording.criterion_text(each.criterion), visit.here(group=found.index(each)) + "#peers"
            ),
        ),
        Column("Buildings", lambda each: each.buildings, number=True),
        Column("Mean", lambda each: each.mean, number=True, decimals=0),
        Column("Median", lambda each: each.edges and each.edges[2], number=True, decimals=0),
        Column("Dispersion", lambda each: each.dispersion, number=True, decimals=2),
        Column("Percentile", lambda each: each.percentile, number=True, decimals=0),
        Column("Grade", lambda each: cells.grade(each.grade)),
    )


@section.page(BUILDING, Access.ANY_ROLE)
async def show_dashboard(visit: Visit, building_id: str) -> Response:
    board, view = await visit.vtn.run(findings.dashboard, building_id), visit.query(_View)
    track = exports.track_named(board, view.use)
    week = track.week_of(view.week) if track and track.has_hours else None
    hours = await visit.vtn.run(exports.hours, board, track, week, view.baseline) if week else []
    groups = await visit.vtn.run(lambda _: board.stock.comparisons(board.entry, view.carrier, view.per))
    group = next(iter(groups[view.group :] or groups), None)
    return await render(
        visit,
        "building.html",
        board,
        charts=True,
        view=view,
        grades={each: board.stock.grade(board.entry, each) for each in board.entry.summary.annual_kwh},
        monthly=[
            (each, charts.monthly(each.months[-_MONTHS_SHOWN:], view.baseline))
            for each in board.analysis.tracks
            if each.months
        ],
        track=track,
        week=week,
        earlier=week and week[0] - timedelta(7),
        hourly=charts.hourly(hours, board.owned.zone) if hours else None,
        is_expected=any(each.expected for each in hours),
        group=group,
        peers=charts.among_peers(group, wording.UNITS[view.per]) if group and group.edges else None,
        groups=await visit.listing_of(_groups(visit, groups), groups),
        total=TOTAL,
    )


@section.page(f"{BUILDING}/measures", Access.ANY_ROLE)
async def show_measures(visit: Visit, building_id: str) -> Response:
    board = await visit.vtn.run(findings.dashboard, building_id)
    rows = [
        (place, *each)
        for place, each in enumerate(zip(board.owned.record.measures, savings_of(board.entry), strict=True))
    ]
    categories = [(each, words(each)) for each in Category]
    return await render(
        visit,
        "building_measures.html",
        board,
        measures=await visit.listing_of(_MEASURES, rows),
        categories=categories,
    )


@section.page(f"{BUILDING}/recommendations", Access.ANY_ROLE)
async def show_recommendations(visit: Visit, building_id: str) -> Response:
    board = await visit.vtn.run(findings.dashboard, building_id)
    return await render(
        visit, "building_advice.html", board, advised=await visit.vtn.run(lambda _: board.recommendations)
    )


@section.page(f"{BUILDING}/data", Access.ANY_ROLE)
async def show_data(visit: Visit, building_id: str) -> Response:
    board = await visit.vtn.run(findings.dashboard, building_id)
    tracks = board.analysis.tracks
    return await render(
        visit,
        "building_data.html",
        board,
        quality=await visit.listing_of(_QUALITY, tracks),
        flaws=await visit.listing_of(
            _FLAWS, [(track.name, each) for track in tracks for each in track.quality.flaws]
        ),
        bills=await visit.listing_of(_BILLS, await visit.vtn.run(uploads.bills_of, building_id)),
        uploads=await visit.listing(UPLOADS, uploads.page, building_id),
    )


@section.page(f"{BUILDING}/export", Access.ANY_ROLE)
async def export(visit: Visit, building_id: str) -> Response:
    sheet = await exports.of_building(visit.vtn, building_id)
    return web.Response(body=sheet.data, headers=sheet.headers)
