"""Letting VENs in: one by a form, many from a file, and those that have applied."""

import asyncio
from typing import Any

from gridshed_vtn.bodies import ven_files
from gridshed_vtn.bodies.ven_columns import values_in
from gridshed_vtn.bodies.vens import Approval, NewVen
from gridshed_vtn.console.kit import (
    Badge,
    Column,
    Link,
    Response,
    Section,
    Table,
    Visit,
    carried,
    link,
)
from gridshed_vtn.console.kit.rendering import plural, sentence
from gridshed_vtn.conventions import LARGEST_UPLOAD_MIB
from gridshed_vtn.routing import Access
from gridshed_vtn.services import applicants, enrolment, programs, ven_import
from gridshed_vtn.services.ven_sheets import Change, Fault, ImportReport
from gridshed_vtn.store.applicants import Applicant
from gridshed_vtn.store.vens import Ven

section = Section()

FAULTS = Table[Fault](
    "faults",
    Column("Where", lambda fault: f"Line {fault.line}" if fault.line else "The file"),
    Column("Fault", lambda fault: sentence(fault.cause)),
    page_size=ven_import.MOST_LISTED,
)
CHANGES = Table[Change](
    "changes",
    Column("Name", lambda change: change.name),
    Column("Line", lambda change: str(change.line), number=True),
    Column("VEN id", lambda change: change.ven_id or "Automatic"),
    Column("Change", lambda change: Badge("New", "good") if change.new else Badge("Updated", "info")),
    Column("Details", lambda change: change.change),
    page_size=ven_import.MOST_LISTED,
)
APPLICANTS = Table[tuple[Applicant, Ven | None]](
    "applicants",
    Column("Name", lambda row: Link(row[0].name, link("applicants", row[0].id))),
    Column(
        "Asks for", lambda row: Badge("A new certificate", "warn") if row[1] else Badge("Enrolment", "info")
    ),
    Column("Certificate", lambda row: row[0].fingerprint),
    Column("VEN id", lambda row: row[0].ven_id, only="csv"),
    Column("Last asked", lambda row: row[0].asked_at),
)


async def _program_choices(visit: Visit) -> list[tuple[str, str]]:
    return [(each.id, each.name) for each in await visit.vtn.run(programs.page)]


@section.page("/enrol", Access.OPERATE)
async def ven_form(visit: Visit) -> Response:
    return await visit.render("enrol.html", programs=await _program_choices(visit))


@section.action("/enrol", Access.OPERATE, again=ven_form)
async def enrol_one(visit: Visit) -> Response:
    body = visit.read(NewVen, resources=values_in(visit.text("resources")))
    ven = await visit.vtn.run(enrolment.create, body.to_wish())
    return visit.redirect(link("vens", ven.id), f"Enrolled {ven.name}.")


@section.page("/enrol/csv", Access.OPERATE)
async def import_form(visit: Visit, **preview: Any) -> Response:
    values = {"report": None, "kept": visit.text("kept"), "file_name": visit.text("file_name")} | preview
    return await visit.render(
        "enrol_csv.html",
        programs=await _program_choices(visit),
        most_rows=ven_files.MOST_ROWS,
        largest_mib=LARGEST_UPLOAD_MIB,
        **values,
    )


@section.action("/enrol/csv", Access.OPERATE, again=import_form)
async def import_file(visit: Visit) -> Response:
    (name, data), confirmed = await carried.file_of(visit)
    sheet = await asyncio.to_thread(ven_files.read, data, visit.text("encoding") or None)
    report = await visit.vtn.run(ven_import.run, sheet, visit.text("program") or None, not confirmed)
    if confirmed and not report.faults:
        return visit.redirect("/vens", _outcome(report))
    visit.status = 422 if report.faults else 200
    return await import_form(
        visit,
        report=report,
        kept=await carried.packed(data),
        file_name=name,
        faults=await visit.listing_of(FAULTS, report.faults),
        changes=await visit.listing_of(CHANGES, report.changes),
    )


def _outcome(report: ImportReport) -> str:
    return f"Enrolled {plural(report.created, 'VEN')}" + (
        f" and updated {report.updated:,}." if report.updated else "."
    )


@section.page("/applicants", Access.SEE_FLEET)
async def list_applicants(visit: Visit) -> Response:
    total = await visit.vtn.run(applicants.count)
    return await visit.render(
        "applicants.html", applicants=await visit.listing(APPLICANTS, applicants.page, total=total)
    )


@section.page("/applicants/{applicant_id}", Access.SEE_FLEET)
async def show_applicant(visit: Visit, applicant_id: str) -> Response:
    applicant, known = await visit.vtn.run(applicants.get, applicant_id)
    choices = [each for each in await _program_choices(visit) if not known or each[0] not in known.programs]
    return await visit.render("applicant.html", applicant=applicant, known=known, programs=choices)


@section.action("/applicants/{applicant_id}/approve", Access.OPERATE, again=show_applicant)
async def approve(visit: Visit, applicant_id: str) -> Response:
    ven = await visit.vtn.run(applicants.approve, applicant_id, visit.read(Approval).programs)
    return visit.redirect(link("vens", ven.id), f"Approved {ven.name}. It is let in when it next calls.")


@section.action("/applicants/{applicant_id}/dismiss", Access.OPERATE, again=list_applicants)
async def dismiss(visit: Visit, applicant_id: str) -> Response:
    await visit.vtn.run(applicants.dismiss, applicant_id)
    return visit.redirect("/applicants", "Dismissed. It is listed again if it asks again.")
