"""Organisations, buildings and weather stations. A path may give an organisation's or a station's name."""

from gridshed.portfolio.records import Building, Station
from gridshed_vtn.api.http import Page, Paging
from gridshed_vtn.api.operations import Section
from gridshed_vtn.bodies.portfolio import BuildingEdit, NewBuilding, NewOrganisation, OrganisationEdit
from gridshed_vtn.routing import Access
from gridshed_vtn.services.core import Vtn
from gridshed_vtn.services.portfolio import buildings, organisations, stations
from gridshed_vtn.store.portfolio.organisations import Organisation

section = Section("Portfolio: records")

ORGANISATION, BUILDING = "/portfolio/organisations/{organisation_id}", "/portfolio/buildings/{building_id}"
STATION = "/portfolio/stations/{station_id}"


class BuildingDocument(Building):
    id: str
    organisation: str
    ven_id: str | None
    version: int


class StationDocument(Station):
    id: str
    uploads: list[str]


def _building(found: buildings.Owned) -> BuildingDocument:
    return BuildingDocument(
        **dict(found.record),
        id=found.id,
        organisation=found.organisation.id,
        ven_id=found.ven_id,
        version=found.version,
    )


def _station(found: stations.Listed) -> StationDocument:
    return StationDocument(**dict(found.station), id=found.id, uploads=[each.id for each in found.uploads])


@section.route("POST", "/portfolio/organisations", Access.ADMINISTER, 201)
async def create_organisation(vtn: Vtn, body: NewOrganisation) -> Organisation:
    """Create an organisation."""
    return await vtn.run(organisations.create, dict(body))


@section.route("GET", "/portfolio/organisations", Access.ANY_ROLE)
async def list_organisations(paging: Paging) -> Page[Organisation]:
    """List organisations by name. A site manager is shown those that it is a member of."""
    return await paging.of_whole(lambda each: each, organisations.visible)


@section.route("PATCH", ORGANISATION, Access.ADMINISTER)
async def edit_organisation(vtn: Vtn, organisation_id: str, body: OrganisationEdit) -> Organisation:
    """Change an organisation, or its members."""
    return await vtn.run(organisations.edit, organisation_id, body.terms(), body.version)


@section.route("DELETE", ORGANISATION, Access.ADMINISTER, 204)
async def delete_organisation(vtn: Vtn, organisation_id: str) -> None:
    """Delete an organisation that has no buildings."""
    await vtn.run(organisations.delete, organisation_id)


@section.route("POST", "/portfolio/buildings", Access.KEEP_PORTFOLIO, 201)
async def create_building(vtn: Vtn, body: NewBuilding) -> BuildingDocument:
    """Create a building."""
    return _building(await vtn.run(buildings.create, body.organisation, body.record(), body.ven_id))


@section.route("GET", BUILDING, Access.ANY_ROLE)
async def get_building(vtn: Vtn, building_id: str) -> BuildingDocument:
    """Show a building's record."""
    return _building(await vtn.run(buildings.get, building_id))


@section.route("PATCH", BUILDING, Access.KEEP_PORTFOLIO)
async def edit_building(vtn: Vtn, building_id: str, body: BuildingEdit) -> BuildingDocument:
    """Change a building's facts, meters, contracts, modelling units or measures."""
    return _building(await vtn.run(buildings.edit, building_id, body.given(), body.version))


@section.route("DELETE", BUILDING, Access.KEEP_PORTFOLIO, 204)
async def delete_building(vtn: Vtn, building_id: str) -> None:
    """Delete a building, with its data."""
    await vtn.run(buildings.delete, building_id)


@section.route("POST", "/portfolio/stations", Access.ADMINISTER, 201)
async def create_station(vtn: Vtn, body: Station) -> StationDocument:
    """Create a weather station."""
    return _station(await vtn.run(stations.create, body))


@section.route("GET", "/portfolio/stations", Access.ANY_ROLE)
async def list_stations(paging: Paging) -> Page[StationDocument]:
    """List weather stations by name."""
    return await paging.of_whole(_station, stations.listed)


@section.route("DELETE", STATION, Access.ADMINISTER, 204)
async def delete_station(vtn: Vtn, station_id: str) -> None:
    """Delete a weather station, with its weather."""
    await vtn.run(stations.delete, station_id)
