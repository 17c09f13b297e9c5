"""What an operator changes about one VEN."""

from gridshed_vtn.bodies.ven_columns import values_in
from gridshed_vtn.bodies.vens import Enrolment, Memberships, NewResources, RegistrationCancellation, VenEdit
from gridshed_vtn.console.kit import FormError, Response, Section, Visit, link
from gridshed_vtn.routing import Access
from gridshed_vtn.services import enrolment, groups, registration, ven_views, vens

section = Section()


@section.page("/vens/{ven_id}/settings", Access.OPERATE)
async def show_settings(visit: Visit, ven_id: str) -> Response:
    summary = await visit.vtn.run(ven_views.summary, ven_id)
    kept = await visit.vtn.run(enrolment.why_kept, summary.listed.ven)
    return await visit.render("ven_settings.html", ven=summary.listed.ven, summary=summary, why_kept=kept)


def _done(visit: Visit, ven_id: str, flash: str) -> Response:
    return visit.redirect(link("vens", ven_id, "settings"), flash)


@section.action("/vens/{ven_id}/settings", Access.OPERATE, again=show_settings)
async def save_settings(visit: Visit, ven_id: str) -> Response:
    body = visit.read(VenEdit, blanks_clear=True)
    ven = await visit.vtn.run(vens.change, ven_id, body.settings(), body.version)
    return _done(visit, ven_id, f"Saved {ven.name}.")


@section.action("/vens/{ven_id}/programs", Access.OPERATE, again=show_settings)
async def join_program(visit: Visit, ven_id: str) -> Response:
    await visit.vtn.run(enrolment.join, ven_id, visit.read(Enrolment).programs)
    return _done(visit, ven_id, "It has joined the program.")


@section.action("/vens/{ven_id}/programs/leave", Access.OPERATE, again=show_settings)
async def leave_program(visit: Visit, ven_id: str) -> Response:
    await visit.vtn.run(enrolment.leave, ven_id, visit.text("program"))
    return _done(visit, ven_id, "It has left the program, and that program's events.")


@section.action("/vens/{ven_id}/groups", Access.OPERATE, again=show_settings)
async def join_groups(visit: Visit, ven_id: str) -> Response:
    await visit.vtn.run(groups.join, ven_id, visit.read(Memberships).groups)
    return _done(visit, ven_id, "Its groups are saved.")


@section.action("/vens/{ven_id}/groups/leave", Access.OPERATE, again=show_settings)
async def leave_group(visit: Visit, ven_id: str) -> Response:
    ven = await visit.vtn.run(vens.get, ven_id)
    group = await visit.vtn.run(groups.remove_members, visit.text("group"), [ven.id])
    return _done(visit, ven_id, f"It has left {group.name}.")


@section.action("/vens/{ven_id}/resources", Access.OPERATE, again=show_settings)
async def add_resources(visit: Visit, ven_id: str) -> Response:
    if not (named := values_in(visit.text("resources"))):
        raise FormError({"resources": "name at least one"})
    await visit.vtn.run(enrolment.add_resources, ven_id, visit.read(NewResources, resources=named).resources)
    return _done(visit, ven_id, "Its resources are saved.")


@section.action("/vens/{ven_id}/resources/remove", Access.OPERATE, again=show_settings)
async def remove_resource(visit: Visit, ven_id: str) -> Response:
    await visit.vtn.run(enrolment.remove_resource, ven_id, visit.text("resource"))
    return _done(visit, ven_id, f"Removed {visit.text('resource')}.")


@section.action("/vens/{ven_id}/reregister", Access.OPERATE, again=show_settings)
async def ask_to_reregister(visit: Visit, ven_id: str) -> Response:
    await visit.vtn.run(registration.ask_to_reregister, ven_id)
    return _done(visit, ven_id, "The VEN will be asked to register again.")


@section.action("/vens/{ven_id}/cancel-registration", Access.OPERATE, again=show_settings)
async def ask_to_leave(visit: Visit, ven_id: str) -> Response:
    at_once = visit.read(RegistrationCancellation).at_once
    await visit.vtn.run(registration.ask_to_leave, ven_id, at_once)
    return _done(
        visit, ven_id, "Its registration is cancelled." if at_once else "The VEN will be told to leave."
    )


@section.action("/vens/{ven_id}/delete", Access.OPERATE, again=show_settings)
async def delete_ven(visit: Visit, ven_id: str) -> Response:
    await visit.vtn.run(enrolment.delete, ven_id)
    return visit.redirect("/vens", "The VEN is deleted.")
