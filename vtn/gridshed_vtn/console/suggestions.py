"""The names that pickers offer as one types."""

from aiohttp import web

from gridshed.web.frame import PRIVATE
from gridshed_vtn.console.kit import Response, Section, Visit
from gridshed_vtn.routing import Access
from gridshed_vtn.services import event_targets, vens
from gridshed_vtn.store.vens import Filter

section = Section()

_MOST_SUGGESTED = 12


@section.page("/suggestions/vens", Access.ANY_ROLE)
async def suggest_vens(visit: Visit) -> Response:
    found = await visit.vtn.run(vens.search, Filter(search=visit.search), 0, _MOST_SUGGESTED)
    return web.json_response([each.ven.name for each in found], headers=PRIVATE)


@section.page("/suggestions/resources", Access.SEE_FLEET)
async def suggest_resources(visit: Visit) -> Response:
    found = await visit.vtn.run(event_targets.resources_matching, visit.search, _MOST_SUGGESTED)
    return web.json_response(found, headers=PRIVATE)
