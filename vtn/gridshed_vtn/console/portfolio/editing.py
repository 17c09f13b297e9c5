"""A building's record: its facts, meters, contracts, modelling units and measures."""

from collections.abc import Callable
from typing import Annotated, Literal

from pydantic import Field

from gridshed.portfolio.files.record_files import replacing, with_measure
from gridshed.portfolio.records import Building, Carrier, Contract, Measure, Meter, ModellingUnit
from gridshed.validation import Name, Number, StrictModel
from gridshed_vtn.bodies.fields import Version
from gridshed_vtn.bodies.portfolio import BuildingEdit, NewBill, NewBills, NewBuilding
from gridshed_vtn.console.kit import Column, FormError, Response, Section, Table, Visit
from gridshed_vtn.console.kit.rendering import words
from gridshed_vtn.console.portfolio import cells, dashboard
from gridshed_vtn.console.portfolio.dashboard import BUILDING
from gridshed_vtn.routing import Access
from gridshed_vtn.services.portfolio import buildings, findings, organisations, stations, uploads

section = Section()

_KEEP = Access.KEEP_PORTFOLIO
_METERS = Table[Meter](
    "meters",
    Column("Meter", lambda each: each.id),
    Column("Carrier", lambda each: words(each.carrier)),
    Column("First day", lambda each: each.first_day),
    Column("Last day", lambda each: each.last_day),
)
_CONTRACTS = Table[Contract](
    "contracts",
    Column("Contract", lambda each: each.id),
    Column("Meters", lambda each: each.meters),
    Column("Power, kW", lambda each: each.power_kw, number=True),
    Column("Price per kWh", lambda each: each.price_per_kwh, number=True, decimals=4),
    Column("Tariff", lambda each: each.tariff),
    Column("First day", lambda each: each.first_day),
    Column("Last day", lambda each: each.last_day),
)
_UNITS = Table[ModellingUnit](
    "units",
    Column("Unit", lambda each: each.id),
    Column(
        "Sum",
        lambda each: " ".join(
            f"{factor:+g} \N{MULTIPLICATION SIGN} {name}" for name, factor in each.meters.items()
        ),
    ),
    Column("Only a part", lambda each: each.part),
)


class _UnitForm(StrictModel):
    id: Name
    part: bool = False
    factors: tuple[Number | None, ...] = ()  # in the order of the building's meters
    version: Version = None


class _Removal(StrictModel):
    listed: Literal["meters", "contracts", "units", "measures"]
    place: Annotated[int, Field(ge=0)]
    version: int


async def _stations(visit: Visit) -> list[tuple[str, str]]:
    return [(each.station.name, each.station.name) for each in await visit.vtn.run(stations.listed)]


@section.page("/portfolio/buildings/new", _KEEP)
async def new_building(visit: Visit) -> Response:
    owners = [(each.id, each.name) for each in await visit.vtn.run(organisations.editable)]
    return await visit.render("building_new.html", owners=owners, stations=await _stations(visit))


@section.action("/portfolio/buildings/new", _KEEP, again=new_building)
async def create(visit: Visit) -> Response:
    body = visit.read(NewBuilding)
    made = await visit.vtn.run(buildings.create, body.organisation, body.record(), body.ven_id)
    return visit.redirect(cells.home(made.id, "data"), f"Added {made.record.title}.")


@section.page(f"{BUILDING}/record", Access.ANY_ROLE)
async def show_record(visit: Visit, building_id: str) -> Response:
    board = await visit.vtn.run(findings.dashboard, building_id)
    record = board.owned.record
    return await dashboard.render(
        visit,
        "building_record.html",
        board,
        stations=list(
            dict.fromkeys(
                [*await _stations(visit), *[(record.station, record.station)] * bool(record.station)]
            )
        ),
        carriers=[(each, words(each)) for each in Carrier],
        meters=await visit.listing_of(_METERS, record.meters),
        contracts=await visit.listing_of(_CONTRACTS, record.contracts),
        units=await visit.listing_of(_UNITS, record.units),
    )


@section.action(f"{BUILDING}/record", _KEEP, again=show_record)
async def save_facts(visit: Visit, building_id: str) -> Response:
    body = visit.read(BuildingEdit, blanks_clear=True)
    await visit.vtn.run(buildings.edit, building_id, body.given(), body.version)
    return visit.redirect(cells.home(building_id, "record"), "Saved the building.")


async def _change(
    visit: Visit, building_id: str, tab: str, how: Callable[[Building], Building], version: int | None = None
) -> Response:
    await visit.vtn.run(buildings.change, building_id, how, version)
    return visit.redirect(cells.home(building_id, tab), "Saved the building.")


@section.action(f"{BUILDING}/meters", _KEEP, again=show_record)
async def save_meter(visit: Visit, building_id: str) -> Response:
    meter = visit.read(Meter)
    return await _change(
        visit, building_id, "record", lambda each: each.changed(meters=replacing(each.meters, meter))
    )


@section.action(f"{BUILDING}/contracts", _KEEP, again=show_record)
async def save_contract(visit: Visit, building_id: str) -> Response:
    contract = visit.read(Contract)
    return await _change(
        visit, building_id, "record", lambda each: each.changed(contracts=replacing(each.contracts, contract))
    )


@section.action(f"{BUILDING}/units", _KEEP, again=show_record)
async def save_unit(visit: Visit, building_id: str) -> Response:
    form = visit.read(_UnitForm)
    if not any(form.factors):
        raise FormError({"": "give at least one meter a multiplier"})

    def with_unit(record: Building) -> Building:
        meters = {
            each.id: factor for each, factor in zip(record.meters, form.factors, strict=False) if factor
        }
        return record.changed(
            units=replacing(record.units, ModellingUnit(id=form.id, meters=meters, part=form.part))
        )

    return await _change(visit, building_id, "record", with_unit, form.version)


@section.action(f"{BUILDING}/measures", _KEEP, again=dashboard.show_measures)
async def add_measure(visit: Visit, building_id: str) -> Response:
    measure = visit.read(Measure)
    return await _change(visit, building_id, "measures", lambda each: with_measure(each, measure))


@section.action(f"{BUILDING}/remove", _KEEP, again=show_record)
async def remove_item(visit: Visit, building_id: str) -> Response:
    form = visit.read(_Removal)

    def without(record: Building) -> Building:
        items = getattr(record, form.listed)
        return record.changed(**{form.listed: items[: form.place] + items[form.place + 1 :]})

    return await _change(
        visit, building_id, "measures" if form.listed == "measures" else "record", without, form.version
    )


@section.action(f"{BUILDING}/bills", _KEEP, again=dashboard.show_data)
async def add_bill(visit: Visit, building_id: str) -> Response:
    bill = visit.read(NewBill)
    body = visit.read(
        NewBills, bills=[{**dict(bill), "first_day": str(bill.first_day), "last_day": str(bill.last_day)}]
    )
    await uploads.take_figures(visit.vtn, building_id, lambda _: body.as_file())
    return visit.redirect(cells.home(building_id, "data"), "Added the bill.")


@section.action(f"{BUILDING}/delete", _KEEP, again=show_record)
async def delete(visit: Visit, building_id: str) -> Response:
    await visit.vtn.run(buildings.delete, building_id)
    return visit.redirect("/portfolio", "The building is deleted.")
