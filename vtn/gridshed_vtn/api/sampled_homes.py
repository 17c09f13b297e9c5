"""A program's sampled homes, and the opportunity that they show."""

from gridshed.series.options import Upload
from gridshed.validation import Name
from gridshed_vtn.api.http import Page, Paging
from gridshed_vtn.api.operations import Section
from gridshed_vtn.bodies.sampled_homes import HomeReading, Sizing
from gridshed_vtn.routing import Access
from gridshed_vtn.services import sampled_homes
from gridshed_vtn.services.core import Vtn
from gridshed_vtn.services.sampled_homes import Expectation
from gridshed_vtn.store.sampled_homes import SampledHome

section = Section("Residential opportunity")


class HomeQuery(HomeReading):
    name: Name


@section.route("POST", "/programs/{program_id}/homes", Access.OPERATE, 201)
async def add_sampled_home(vtn: Vtn, program_id: str, query: HomeQuery, upload: bytes) -> SampledHome:
    """Add a sub-metered home to the program's sample, in place of any of that name."""
    return (await sampled_homes.add(vtn, program_id, [Upload(query.name, upload)], query.reading()))[0]


@section.route("GET", "/programs/{program_id}/homes", Access.SEE_FLEET)
async def list_sampled_homes(paging: Paging, program_id: str) -> Page[SampledHome]:
    """List the program's sample by name."""
    return await paging.of_whole(lambda each: each, sampled_homes.listed, program_id)


@section.route("DELETE", "/programs/{program_id}/homes/{home_id}", Access.OPERATE, 204)
async def remove_sampled_home(vtn: Vtn, program_id: str, home_id: str) -> None:
    """Take a home out of the sample."""
    await vtn.run(sampled_homes.remove, program_id, home_id)


@section.route("GET", "/programs/{program_id}/opportunity", Access.SEE_FLEET)
async def get_opportunity(vtn: Vtn, program_id: str, query: Sizing) -> Expectation:
    """Show what so many homes could shed or add in some hours, with a 90 % range."""
    return await vtn.look(sampled_homes.size, program_id, query.start, query.duration_s, query.homes)
