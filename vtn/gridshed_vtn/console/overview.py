"""The overview."""

from gridshed_vtn.console.kit import Response, Section, Visit
from gridshed_vtn.routing import Access

section = Section()


@section.page("/", Access.ANY_ROLE)
async def show_overview(visit: Visit) -> Response:
    return await visit.render("console.html")
