"""Groups and their members."""

from aiohttp import web

from gridshed_vtn.bodies.groups import GroupName
from gridshed_vtn.console.kit import Column, FormError, Link, Response, Section, Table, Visit, link
from gridshed_vtn.console.kit.rendering import plural
from gridshed_vtn.console.vens import ven_table
from gridshed_vtn.routing import Access
from gridshed_vtn.services import audiences, groups, programs, vens
from gridshed_vtn.services.groups import Counted
from gridshed_vtn.store.vens import Filter

section = Section()

_MOST_SUGGESTED = 20
GROUPS = Table[Counted](
    "groups",
    Column("Name", lambda group: Link(group.name, link("groups", group.id))),
    Column("Id", lambda group: group.id, only="csv"),
    Column("VENs", lambda group: group.members, number=True),
)


@section.page("/groups", Access.SEE_FLEET)
async def list_groups(visit: Visit) -> Response:
    found = await visit.vtn.run(groups.page, visit.search)
    return await visit.render("groups.html", groups=await visit.listing_of(GROUPS, found))


@section.page("/suggestions/groups", Access.SEE_FLEET)
async def suggest_groups(visit: Visit) -> Response:
    found = await visit.vtn.run(groups.page, visit.search, 0, _MOST_SUGGESTED)
    return web.json_response([each.name for each in found])


@section.action("/groups", Access.OPERATE, again=list_groups)
async def create_group(visit: Visit) -> Response:
    group = await visit.vtn.run(groups.create, visit.read(GroupName).name)
    return visit.redirect(link("groups", group.id), f"Created {group.name}.")


@section.page("/groups/{group_id}", Access.SEE_FLEET)
async def show_group(visit: Visit, group_id: str) -> Response:
    run = visit.vtn.run
    group = await run(groups.get, group_id)
    wanted = Filter(search=visit.search, group_id=group.id)
    table = ven_table(await run(programs.page), await run(groups.page))
    return await visit.render(
        "group.html",
        group=group,
        members=await visit.listing(table, vens.search, wanted, total=await run(vens.count, wanted)),
        targeting=await run(audiences.unfinished_for_group, group.id),
    )


@section.action("/groups/{group_id}/members", Access.OPERATE, again=show_group)
async def add_members(visit: Visit, group_id: str) -> Response:
    if not (picked := await visit.picked_vens("vens")):
        raise FormError({"vens": "name at least one"})
    group = await visit.vtn.run(groups.add_members, group_id, picked)
    return visit.redirect(link("groups", group.id), f"{group.name} now has {plural(group.members, 'VEN')}.")


@section.action("/groups/{group_id}/members/remove", Access.OPERATE, again=show_group)
async def remove_member(visit: Visit, group_id: str) -> Response:
    group = await visit.vtn.run(groups.remove_members, group_id, visit.texts("ven"))
    return visit.redirect(link("groups", group.id), f"{group.name} now has {plural(group.members, 'VEN')}.")


@section.action("/groups/{group_id}/rename", Access.OPERATE, again=show_group)
async def rename_group(visit: Visit, group_id: str) -> Response:
    group = await visit.vtn.run(
        groups.rename, group_id, visit.read(GroupName).name, visit.text("was") or None
    )
    return visit.redirect(link("groups", group.id), f"Saved {group.name}.")


@section.action("/groups/{group_id}/delete", Access.OPERATE, again=show_group)
async def delete_group(visit: Visit, group_id: str) -> Response:
    await visit.vtn.run(groups.delete, group_id)
    return visit.redirect("/groups", "The group is deleted. Its VENs stay enrolled.")
