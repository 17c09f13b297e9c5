"""VENs, their registration, and those that wait for approval."""

from gridshed_vtn.api.documents import vens as documents
from gridshed_vtn.api.documents.vens import ApplicantDocument, ErrandDocument, MessageDocument, VenDocument
from gridshed_vtn.api.http import Page, Paging
from gridshed_vtn.api.operations import Section, WithStatus
from gridshed_vtn.bodies.vens import Approval, Enrolment, NewVen, RegistrationCancellation, VenSettings
from gridshed_vtn.routing import Access
from gridshed_vtn.services import applicants, queue, registration, vens
from gridshed_vtn.services.core import Vtn

section = Section("VENs")


@section.route("POST", "/vens", Access.OPERATE, 201)
async def create_ven(vtn: Vtn, body: NewVen) -> VenDocument:
    """Enrol a VEN."""
    return documents.ven(await vtn.run(vens.create, body.name, body.programs, body.ven_id, body.settings()))


@section.route("GET", "/vens", Access.SEE_FLEET)
async def list_vens(paging: Paging) -> Page[VenDocument]:
    """List VENs by name."""
    return await paging.of(documents.ven, vens.page)


@section.route("GET", "/vens/{ven_id}", Access.ANY_ROLE)
async def get_ven(vtn: Vtn, ven_id: str) -> VenDocument:
    """Show a VEN."""
    return documents.ven(await vtn.run(vens.get, ven_id))


@section.route("PATCH", "/vens/{ven_id}", Access.OPERATE)
async def change_ven(vtn: Vtn, ven_id: str, body: VenSettings) -> VenDocument:
    """Change a VEN's settings."""
    return documents.ven(await vtn.run(vens.change, ven_id, body.settings()))


@section.route("POST", "/vens/{ven_id}/programs", Access.OPERATE)
async def enrol_ven(vtn: Vtn, ven_id: str, body: Enrolment) -> VenDocument:
    """Add a VEN to programs."""
    return documents.ven(await vtn.run(vens.enrol, ven_id, body.programs))


@section.route("POST", "/vens/{ven_id}/reregister", Access.OPERATE, 202)
async def ask_to_reregister(vtn: Vtn, ven_id: str) -> VenDocument:
    """Ask a VEN to register again."""
    return documents.ven(await vtn.run(registration.ask_to_reregister, ven_id))


@section.route("POST", "/vens/{ven_id}/cancel-registration", Access.OPERATE, 202, 200, body_is_optional=True)
async def ask_to_leave(vtn: Vtn, ven_id: str, body: RegistrationCancellation) -> WithStatus[VenDocument]:
    """Cancel a VEN's registration."""
    ven = await vtn.run(registration.ask_to_leave, ven_id, body.at_once)
    return WithStatus(documents.ven(ven), 200 if body.at_once else 202)


@section.route("GET", "/vens/{ven_id}/queue", Access.ANY_ROLE)
async def list_queue(paging: Paging, ven_id: str) -> Page[ErrandDocument]:
    """List what a VEN has yet to acknowledge, other than events."""
    return await paging.of_whole(documents.errand, queue.waiting, ven_id)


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
    return documents.ven(await vtn.run(applicants.approve, applicant_id, body.programs))


@section.route("DELETE", "/applicants/{applicant_id}", Access.OPERATE, 204)
async def dismiss_applicant(vtn: Vtn, applicant_id: str) -> None:
    """Dismiss an applicant."""
    await vtn.run(applicants.remove, applicant_id)
