"""Groups of VENs. A path may give a group's name in place of its id."""

from gridshed_vtn.api.http import Page, Paging, Query
from gridshed_vtn.api.operations import Section
from gridshed_vtn.bodies.groups import GroupName, Members, NewGroup
from gridshed_vtn.routing import Access
from gridshed_vtn.services import groups
from gridshed_vtn.services.core import Vtn
from gridshed_vtn.services.groups import Counted

section = Section("Groups")


class GroupsQuery(Query):
    search: str = ""


@section.route("POST", "/groups", Access.OPERATE, 201)
async def create_group(vtn: Vtn, body: NewGroup) -> Counted:
    """Create a group."""
    return await vtn.run(groups.create, body.name, body.vens)


@section.route("GET", "/groups", Access.SEE_FLEET)
async def list_groups(paging: Paging, query: GroupsQuery) -> Page[Counted]:
    """List groups by name."""
    return await paging.of(lambda group: group, groups.page, query.search)


@section.route("GET", "/groups/{group_id}", Access.SEE_FLEET)
async def get_group(vtn: Vtn, group_id: str) -> Counted:
    """Show a group."""
    return await vtn.run(groups.get, group_id)


@section.route("PATCH", "/groups/{group_id}", Access.OPERATE)
async def rename_group(vtn: Vtn, group_id: str, body: GroupName) -> Counted:
    """Rename a group."""
    return await vtn.run(groups.rename, group_id, body.name)


@section.route("DELETE", "/groups/{group_id}", Access.OPERATE, 204)
async def delete_group(vtn: Vtn, group_id: str) -> None:
    """Delete a group that no unfinished event targets."""
    await vtn.run(groups.delete, group_id)


@section.route("POST", "/groups/{group_id}/members", Access.OPERATE)
async def add_members(vtn: Vtn, group_id: str, body: Members) -> Counted:
    """Add VENs to a group, and so to its unfinished events."""
    return await vtn.run(groups.add_members, group_id, body.vens)


@section.route("POST", "/groups/{group_id}/members/remove", Access.OPERATE)
async def remove_members(vtn: Vtn, group_id: str, body: Members) -> Counted:
    """Take VENs out of a group, and so out of its unfinished events."""
    return await vtn.run(groups.remove_members, group_id, body.vens)
