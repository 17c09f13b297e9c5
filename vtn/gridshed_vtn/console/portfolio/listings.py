"""The whole portfolio: every building, the league table, and the candidates for demand response."""

from collections.abc import Callable
from dataclasses import replace

from aiohttp import web

from gridshed.portfolio import wording
from gridshed.portfolio.records import TOTAL, Carrier
from gridshed.portfolio.results import Face
from gridshed.portfolio.stock import Entry
from gridshed_vtn.bodies.portfolio import BuildingSearch
from gridshed_vtn.console.kit import Badge, Column, Response, Section, Table, Visit
from gridshed_vtn.console.portfolio import cells
from gridshed_vtn.routing import Access
from gridshed_vtn.services.portfolio import exports, findings, organisations
from gridshed_vtn.services.portfolio.findings import Order, Shown, Wanted

section = Section()


def _wanted(visit: Visit) -> Wanted:
    return replace(visit.query(BuildingSearch).wanted(), search=visit.search)


def _who(found: Shown) -> list[Column[Entry]]:
    return [
        Column("Building", cells.named),
        Column("Id", lambda each: each.building.ref, only="csv"),
        Column(
            "Organisation",
            lambda each: found.owners[each.organisation],
            only=None if len(found.owners) > 1 else "csv",
        ),
        Column("Use", lambda each: each.building.use_type),
    ]


def _buildings(found: Shown) -> Table[Entry]:
    def of(carrier: Carrier) -> Column[Entry]:
        return Column(
            carrier.capitalize(),
            lambda each: [
                cells.face(each.summary.faces.get(carrier)),
                cells.grade(found.stock.grade(each, carrier)),
            ],
        )

    def state(entry: Entry) -> Badge | None:
        if entry.id in found.pending:
            return Badge("Analysing", "info")
        if entry.summary.failure or not entry.summary.last_day:
            return Badge("Failed", "bad") if entry.summary.failure else Badge("No data")
        return Badge("In doubt", "warn") if entry.building.doubt else None

    used = {carrier for each in found.entries for carrier in (*each.summary.annual_kwh, *each.summary.faces)}
    return Table[Entry](
        "buildings",
        *_who(found),
        Column("Area, m²", lambda each: each.building.area_m2, number=True, decimals=0),
        Column("kWh/m²", lambda each: each.intensity(), number=True, decimals=0),
        Column("Grade", lambda each: cells.grade(found.stock.grade(each))),
        Column("Lately", lambda each: cells.face(each.summary.faces.get(TOTAL))),
        *(of(each) for each in list(Carrier)[:3] if each in used),
        Column("Measures", lambda each: len(each.building.measures) or None, number=True),
        Column("State", state),
    )


def _ranked(found: Shown) -> list[Column[Entry]]:
    ranks = {each.id: rank for rank, each in enumerate(found.entries, 1)}
    building, *others = _who(found)
    return [building, Column("Rank", lambda each: ranks[each.id], number=True), *others]


def _league(found: Shown) -> Table[Entry]:
    def of(title: str, carrier: str) -> Column[Entry]:
        return Column(title, lambda each: cells.change(each.summary.change_percent.get(carrier)), number=True)

    used = {carrier for each in found.entries for carrier in each.summary.change_percent}
    return Table[Entry](
        "league",
        *_ranked(found),
        of("Change", TOTAL),
        *(of(each.capitalize(), each) for each in Carrier if each in used),
        Column("Energy, kWh", lambda each: each.summary.annual_kwh.get(TOTAL), number=True, decimals=0),
        Column("Year to", lambda each: each.summary.last_day),
    )


def _candidates(found: Shown) -> Table[Entry]:
    def figure(title: str, name: str) -> Column[Entry]:
        return Column(title, lambda each: getattr(each.summary.flexibility, name), number=True)

    return Table[Entry](
        "candidates",
        *_ranked(found),
        figure("Could shed, kW", "kw"),
        figure("Peak, kW", "peak_kw"),
        figure("Cooling, kW", "cooling_kw"),
        figure("Baseline error, kW", "noise_kw"),
        Column("Stands out", lambda each: (shed := each.summary.flexibility) and wording.stands_out(shed)),
        Column("Basis", lambda each: (shed := each.summary.flexibility) and wording.basis_text(shed)),
    )


async def _show(
    visit: Visit, tab: str, table: Callable[[Shown], Table[Entry]], order: Order | None = None
) -> Response:
    wanted = _wanted(visit)
    found = await visit.vtn.run(findings.shown, replace(wanted, order=order or wanted.order))
    summaries = [each.summary for each in found.entries]
    return await visit.render(
        "portfolio.html",
        tab=tab,
        owners=await visit.vtn.run(organisations.visible),
        edits=bool(await visit.vtn.run(organisations.editable)),
        cells=cells,
        pending=len(found.pending),
        kwh=sum(each.annual_kwh.get(TOTAL, 0) for each in summaries),
        faces={face: sum(each.faces.get(TOTAL) is face for each in summaries) for face in Face},
        shed_kw=sum(each.flexibility.kw for each in summaries if each.flexibility),
        listing=await visit.listing_of(table(found), found.entries),
    )


@section.page("/portfolio", Access.ANY_ROLE)
async def show_buildings(visit: Visit) -> Response:
    return await _show(visit, "Buildings", _buildings)


@section.page("/portfolio/league", Access.ANY_ROLE)
async def show_league(visit: Visit) -> Response:
    return await _show(visit, "League", _league, "change")


@section.page("/portfolio/demand-response", Access.ANY_ROLE)
async def show_candidates(visit: Visit) -> Response:
    return await _show(visit, "Demand response", _candidates, "shed")


@section.page("/portfolio/export", Access.ANY_ROLE)
async def export(visit: Visit) -> Response:
    sheet = await exports.of_portfolio(visit.vtn, _wanted(visit))
    return web.Response(body=sheet.data, headers=sheet.headers)
