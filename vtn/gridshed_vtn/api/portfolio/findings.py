"""How buildings fare: against their past, and among their peers."""

from datetime import datetime, timedelta
from typing import Annotated, Literal

from pydantic import Field
from typing_extensions import TypedDict

from gridshed.domain.performance import rounded
from gridshed.domain.timekeeping import from_epoch
from gridshed.portfolio.advice import Recommendation
from gridshed.portfolio.records import TOTAL, Carrier
from gridshed.portfolio.results import Baseline, Expectation, HourOfUse, Summary, Track
from gridshed.portfolio.stock import Comparison, Entry, Indicator, Stock
from gridshed_vtn.api.http import Page, Paging, Query
from gridshed_vtn.api.operations import Section
from gridshed_vtn.api.portfolio.records import BUILDING
from gridshed_vtn.bodies.fields import Day
from gridshed_vtn.bodies.portfolio import BuildingSearch
from gridshed_vtn.routing import Access
from gridshed_vtn.services.core import Transaction, Vtn
from gridshed_vtn.services.portfolio import exports, findings
from gridshed_vtn.services.settlement.sheets import MEDIA_TYPES, Sheet

section = Section("Portfolio: findings")

_XLSX = (MEDIA_TYPES["xlsx"],)


class BuildingLine(TypedDict):
    """`kwh_per_m2` and `grades` are by carrier, and `total`. While it is `pending`, its figures are old."""

    id: str
    organisation: str
    ref: str
    name: str | None
    use_type: str | None
    pending: bool
    kwh_per_m2: dict[str, float | None]
    grades: dict[str, str | None]
    summary: Summary


class AnalysisDocument(BuildingLine):
    station: str | None
    warnings: list[str]
    uses: list[Track]


class HourDocument(TypedDict):
    start: datetime
    kwh: float | None
    expected: Expectation | None
    temperature_f: float | None
    outlier: bool


class PeersQuery(Query):
    carrier: Carrier | Literal["total"] = "total"
    per: Indicator = "area"


class HoursQuery(Query):
    use: Annotated[str | None, Field(description="A carrier or a modelling unit.")] = None
    first_day: Annotated[Day | None, Field(description="By default, the last week that is over.")] = None
    last_day: Annotated[Day | None, Field(description="By default, six days after the first.")] = None
    baseline: Baseline = "rolling"


def _line(stock: Stock, entry: Entry, pending: bool) -> BuildingLine:
    carriers = [each for each in (TOTAL, *Carrier) if each in entry.summary.annual_kwh]
    return {
        "id": entry.id,
        "organisation": entry.organisation,
        "ref": entry.building.ref,
        "name": entry.building.name,
        "use_type": entry.building.use_type,
        "pending": pending,
        "kwh_per_m2": {each: rounded(entry.intensity(each), 2) for each in carriers},
        "grades": {each: stock.grade(entry, each) for each in carriers},
        "summary": entry.summary,
    }


@section.route("GET", "/portfolio/buildings", Access.ANY_ROLE)
async def list_buildings(paging: Paging, query: BuildingSearch) -> Page[BuildingLine]:
    """List buildings with their grades and verdicts. By change it is the league table."""

    def lines(tx: Transaction, offset: int, limit: int) -> list[BuildingLine]:
        found = findings.shown(tx, query.wanted())
        return [
            _line(found.stock, each, each.id in found.pending)
            for each in found.entries[offset : offset + limit]
        ]

    return await paging.of(lambda each: each, lines)


@section.route("GET", f"{BUILDING}/analysis", Access.ANY_ROLE)
async def get_analysis(vtn: Vtn, building_id: str) -> AnalysisDocument:
    """Show a building's months against its baselines, its data quality, and what its measures saved."""

    def document(tx: Transaction) -> AnalysisDocument:
        _, stock, entry, found, pending = findings.dashboard(tx, building_id)
        return {
            **_line(stock, entry, pending),
            "station": found.station,
            "warnings": found.warnings,
            "uses": found.tracks,
        }

    return await vtn.run(document)


@section.route("GET", f"{BUILDING}/hours", Access.ANY_ROLE)
async def list_hours(paging: Paging, building_id: str, query: HoursQuery) -> Page[HourDocument]:
    """List a building's hours, each with its expected use and its bands."""

    def hours(tx: Transaction) -> list[HourOfUse]:
        board = findings.dashboard(tx, building_id)
        if not (track := exports.track_named(board, query.use)):
            return []
        first = query.first_day or (
            query.last_day - timedelta(6) if query.last_day else track.week_of(None)[0]
        )
        return exports.hours(
            tx, board, track, (first, (query.last_day or first + timedelta(6)) + timedelta(1)), query.baseline
        )

    def document(hour: HourOfUse) -> HourDocument:
        return {
            "start": from_epoch(hour.start_s),
            "kwh": hour.kwh,
            "expected": hour.expected,
            "temperature_f": hour.temperature_f,
            "outlier": hour.outlier,
        }

    return await paging.of_whole(document, hours)


@section.route("GET", f"{BUILDING}/peers", Access.ANY_ROLE)
async def list_peers(paging: Paging, building_id: str, query: PeersQuery) -> Page[Comparison]:
    """List the groups of similar buildings that it is graded in, the most compact first."""

    def comparisons(tx: Transaction) -> list[Comparison]:
        board = findings.dashboard(tx, building_id)
        return board.stock.comparisons(board.entry, query.carrier, query.per)

    return await paging.of_whole(lambda each: each, comparisons)


@section.route("GET", f"{BUILDING}/recommendations", Access.ANY_ROLE)
async def list_recommendations(paging: Paging, building_id: str) -> Page[Recommendation]:
    """List the measures of similar buildings, the greatest saving first."""
    return await paging.of_whole(
        lambda each: each, lambda tx: findings.dashboard(tx, building_id).recommendations
    )


@section.route("GET", f"{BUILDING}/export", Access.ANY_ROLE, gives=_XLSX)
async def export_building(vtn: Vtn, building_id: str) -> Sheet:
    """Download all of a building's figures as a workbook."""
    return await exports.of_building(vtn, building_id)


@section.route("GET", "/portfolio/export", Access.ANY_ROLE, gives=_XLSX)
async def export_portfolio(vtn: Vtn, query: BuildingSearch) -> Sheet:
    """Download the buildings, the league table, the candidates and the measures as a workbook."""
    return await exports.of_portfolio(vtn, query.wanted())
