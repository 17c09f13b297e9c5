"""Organisations with their members, and weather stations."""

from typing import Any
from zoneinfo import ZoneInfo

from gridshed.portfolio.records import Station
from gridshed.series.options import Upload
from gridshed_vtn.bodies.portfolio import NewOrganisation, OrganisationEdit, WeatherTerms
from gridshed_vtn.console.kit import Column, Link, Response, Section, Table, Visit, link
from gridshed_vtn.routing import Access
from gridshed_vtn.services.portfolio import organisations, stations, uploads
from gridshed_vtn.store.portfolio.organisations import Organisation

section = Section()

_ORGANISATIONS, _STATIONS = "/portfolio/organisations", "/portfolio/stations"
_OWNERS = Table[Organisation](
    "organisations",
    Column("Organisation", lambda each: Link(each.name, link("portfolio", organisation=each.id))),
    Column("Buildings", lambda each: each.buildings, number=True),
    Column("Time zone", lambda each: each.time_zone),
    Column("Currency", lambda each: each.currency),
    Column("Administrators", lambda each: each.administrators),
    Column("Users", lambda each: each.users),
)
_PLACES = Table[stations.Listed](
    "stations",
    Column("Station", lambda each: each.station.name),
    Column("Latitude", lambda each: each.station.latitude, number=True, decimals=3),
    Column("Longitude", lambda each: each.station.longitude, number=True, decimals=3),
    Column("Postal code", lambda each: each.station.postal_code),
    Column(
        "Latest upload",
        lambda each: [
            Link(one.summary, link("portfolio", "uploads", one.id, "file")) for one in each.uploads[:1]
        ],
    ),
)


def _members(visit: Visit) -> dict[str, Any]:
    """A name to a line."""
    lists = {
        name: visit.text(name).splitlines() for name in ("administrators", "users") if name in visit.form
    }
    return {name: [line.strip() for line in lines if line.strip()] for name, lines in lists.items()}


@section.page(_ORGANISATIONS, Access.ANY_ROLE)
async def list_organisations(visit: Visit) -> Response:
    listing = await visit.listing_of(_OWNERS, await visit.vtn.run(organisations.visible))
    return await visit.render("portfolio_organisations.html", listing=listing, edited=None)


@section.action(_ORGANISATIONS, Access.ADMINISTER, again=list_organisations)
async def create_organisation(visit: Visit) -> Response:
    made = await visit.vtn.run(organisations.create, dict(visit.read(NewOrganisation, **_members(visit))))
    return visit.redirect(_ORGANISATIONS, f"Created {made.name}.")


@section.page(_ORGANISATIONS + "/{organisation_id}", Access.ADMINISTER)
async def show_organisation(visit: Visit, organisation_id: str) -> Response:
    return await visit.render(
        "portfolio_organisations.html", edited=await visit.vtn.run(organisations.get, organisation_id)
    )


@section.action(_ORGANISATIONS + "/{organisation_id}", Access.ADMINISTER, again=show_organisation)
async def save_organisation(visit: Visit, organisation_id: str) -> Response:
    body = visit.read(OrganisationEdit, **_members(visit))
    saved = await visit.vtn.run(organisations.edit, organisation_id, body.terms(), body.version)
    return visit.redirect(_ORGANISATIONS, f"Saved {saved.name}.")


@section.action(_ORGANISATIONS + "/{organisation_id}/delete", Access.ADMINISTER, again=show_organisation)
async def delete_organisation(visit: Visit, organisation_id: str) -> Response:
    await visit.vtn.run(organisations.delete, organisation_id)
    return visit.redirect(_ORGANISATIONS, "The organisation is deleted.")


@section.page(_STATIONS, Access.ANY_ROLE)
async def list_stations(visit: Visit) -> Response:
    listed = await visit.vtn.run(stations.listed)
    choices = [(each.id, each.station.name) for each in listed]
    return await visit.render(
        "portfolio_stations.html", listing=await visit.listing_of(_PLACES, listed), choices=choices
    )


@section.action(_STATIONS, Access.ADMINISTER, again=list_stations)
async def create_station(visit: Visit) -> Response:
    made = await visit.vtn.run(stations.create, visit.read(Station))
    return visit.redirect(_STATIONS, f"Added {made.station.name}. It needs a file of temperatures.")


@section.action(f"{_STATIONS}/weather", Access.ADMINISTER, again=list_stations)
async def upload_weather(visit: Visit) -> Response:
    terms, file = visit.read(WeatherTerms), Upload(*await visit.upload("file"))
    report = await uploads.take_weather(
        visit.vtn, visit.text("station"), ZoneInfo(terms.time_zone), file, terms.reading(), False
    )
    return visit.redirect(_STATIONS, " ".join([f"Imported {report.summary}.", *report.warnings]))


@section.action(_STATIONS + "/{station_id}/delete", Access.ADMINISTER, again=list_stations)
async def delete_station(visit: Visit, station_id: str) -> Response:
    await visit.vtn.run(stations.delete, station_id)
    return visit.redirect(_STATIONS, "The station is deleted.")
