"""VENs, their registration, and those that wait for approval."""

import asyncio
from collections.abc import Callable
from typing import Annotated

from pydantic import Field

from gridshed_vtn.api.documents import vens as documents
from gridshed_vtn.api.documents.vens import ApplicantDocument, ErrandDocument, MessageDocument, VenDocument
from gridshed_vtn.api.http import Page, Paging, Query
from gridshed_vtn.api.operations import Section, WithStatus
from gridshed_vtn.bodies import ven_files
from gridshed_vtn.bodies.vens import (
    Approval,
    Enrolment,
    NewResources,
    NewVen,
    RegistrationCancellation,
    VenEdit,
)
from gridshed_vtn.routing import Access
from gridshed_vtn.services import applicants, enrolment, folders, registration, ven_import, vens
from gridshed_vtn.services.core import Vtn
from gridshed_vtn.services.ven_sheets import ImportReport
from gridshed_vtn.store.presence import Health
from gridshed_vtn.store.vens import Filter, Ven

section = Section("VENs")


class VensQuery(Query):
    search: Annotated[str, Field(description="Part of a name or an id.")] = ""
    program: str | None = None
    group: Annotated[str | None, Field(description="An id or a name.")] = None
    health: Health | None = None


class VenImportQuery(Query):
    dry_run: bool = False
    program: Annotated[str | None, Field(description="An id or a name. Every row joins it.")] = None
    encoding: Annotated[str | None, Field(description="For a code page other than Windows-1252.")] = None


async def _changed(vtn: Vtn, use_case: Callable[..., Ven], *arguments: object) -> VenDocument:
    return documents.ven(await vtn.run(lambda tx: vens.listed(tx, use_case(tx, *arguments).id)))


@section.route("POST", "/vens", Access.OPERATE, 201)
async def create_ven(vtn: Vtn, body: NewVen) -> VenDocument:
    """Enrol a VEN."""
    return await _changed(vtn, enrolment.create, body.to_wish())


@section.route("POST", "/vens/import", Access.OPERATE)
async def import_vens(vtn: Vtn, upload: bytes, query: VenImportQuery) -> ImportReport:
    """Enrol the VENs of a CSV or Excel file, all or none."""
    sheet = await asyncio.to_thread(ven_files.read, upload, query.encoding)
    report = await vtn.run(ven_import.run, sheet, query.program, query.dry_run)
    if not query.dry_run:
        ven_import.refuse_if_faulty(report)
    return report


@section.route("GET", "/vens", Access.ANY_ROLE)
async def list_vens(paging: Paging, query: VensQuery) -> Page[VenDocument]:
    """List VENs by name."""
    wanted = Filter(search=query.search, program_id=query.program, group_id=query.group, health=query.health)
    return await paging.of(documents.ven, vens.search, wanted)


@section.route("GET", "/vens/{ven_id}", Access.ANY_ROLE)
async def get_ven(vtn: Vtn, ven_id: str) -> VenDocument:
    """Show a VEN."""
    return documents.ven(await vtn.run(vens.listed, ven_id))


@section.route("PATCH", "/vens/{ven_id}", Access.OPERATE)
async def change_ven(vtn: Vtn, ven_id: str, body: VenEdit) -> VenDocument:
    """Change a VEN's name or settings."""
    return await _changed(vtn, vens.change, ven_id, body.settings(), body.version)


@section.route("DELETE", "/vens/{ven_id}", Access.OPERATE, 204)
async def delete_ven(vtn: Vtn, ven_id: str) -> None:
    """Delete a VEN that has no history."""
    await vtn.run(enrolment.delete, ven_id)


@section.route("POST", "/vens/{ven_id}/programs", Access.OPERATE)
async def enrol_ven(vtn: Vtn, ven_id: str, body: Enrolment) -> VenDocument:
    """Add a VEN to programs."""
    return await _changed(vtn, enrolment.join, ven_id, body.programs)


@section.route("DELETE", "/vens/{ven_id}/programs/{program_id}", Access.OPERATE)
async def leave_program(vtn: Vtn, ven_id: str, program_id: str) -> VenDocument:
    """Take a VEN out of a program, and so out of its running and coming events."""
    return await _changed(vtn, enrolment.leave, ven_id, program_id)


@section.route("POST", "/vens/{ven_id}/resources", Access.OPERATE)
async def add_resources(vtn: Vtn, ven_id: str, body: NewResources) -> VenDocument:
    """Enrol resources under a VEN."""
    return await _changed(vtn, enrolment.add_resources, ven_id, body.resources)


@section.route("DELETE", "/vens/{ven_id}/resources/{resource_id}", Access.OPERATE)
async def remove_resource(vtn: Vtn, ven_id: str, resource_id: str) -> VenDocument:
    """Remove a resource that no unfinished event targets."""
    return await _changed(vtn, enrolment.remove_resource, ven_id, resource_id)


@section.route("POST", "/vens/{ven_id}/reregister", Access.OPERATE, 202)
async def ask_to_reregister(vtn: Vtn, ven_id: str) -> VenDocument:
    """Ask a VEN to register again."""
    return await _changed(vtn, registration.ask_to_reregister, ven_id)


@section.route("POST", "/vens/{ven_id}/cancel-registration", Access.OPERATE, 202, 200, body_is_optional=True)
async def ask_to_leave(vtn: Vtn, ven_id: str, body: RegistrationCancellation) -> WithStatus[VenDocument]:
    """Cancel a VEN's registration."""
    document = await _changed(vtn, registration.ask_to_leave, ven_id, body.at_once)
    return WithStatus(document, 200 if body.at_once else 202)


@section.route("GET", "/vens/{ven_id}/queue", Access.ANY_ROLE)
async def list_queue(paging: Paging, ven_id: str) -> Page[ErrandDocument]:
    """List what a VEN has yet to acknowledge, other than events."""
    return await paging.of_whole(documents.errand, folders.waiting, ven_id)


@section.route("GET", "/vens/{ven_id}/messages", Access.ANY_ROLE)
async def list_messages(paging: Paging, ven_id: str) -> Page[MessageDocument]:
    """List a VEN's logged OpenADR messages."""
    return await paging.of(documents.message, vens.logged_messages, ven_id)


@section.route("GET", "/applicants", Access.SEE_FLEET)
async def list_applicants(paging: Paging) -> Page[ApplicantDocument]:
    """List the VENs that wait for approval."""
    return await paging.of(documents.applicant, applicants.page)


@section.route("POST", "/applicants/{applicant_id}/approve", Access.OPERATE, body_is_optional=True)
async def approve_applicant(vtn: Vtn, applicant_id: str, body: Approval) -> VenDocument:
    """Let an applicant in."""
    return await _changed(vtn, applicants.approve, applicant_id, body.programs)


@section.route("DELETE", "/applicants/{applicant_id}", Access.OPERATE, 204)
async def dismiss_applicant(vtn: Vtn, applicant_id: str) -> None:
    """Dismiss an applicant."""
    await vtn.run(applicants.dismiss, applicant_id)
