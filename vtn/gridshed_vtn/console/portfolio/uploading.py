"""Uploads, each with a preview."""

import asyncio
import re
from typing import Any, get_args

from aiohttp import web

from gridshed.portfolio.files.buildings import BUILDING_FIELDS
from gridshed.portfolio.files.mapping import AS_FOUND
from gridshed.portfolio.files.record_files import MEASURE_FIELDS, METER_FIELDS
from gridshed.portfolio.files.sheets import RowFault, labels_in
from gridshed.portfolio.records import Carrier
from gridshed.series.options import Upload
from gridshed_vtn.bodies.portfolio import UploadTerms
from gridshed_vtn.console.kit import Badge, Column, Response, Section, Table, Visit, carried
from gridshed_vtn.console.kit.rendering import sentence, words
from gridshed_vtn.console.portfolio.dashboard import UPLOADS
from gridshed_vtn.conventions import LARGEST_UPLOAD_MIB
from gridshed_vtn.routing import Access
from gridshed_vtn.services.core import InvalidError
from gridshed_vtn.services.portfolio import organisations, uploads
from gridshed_vtn.services.portfolio.readers import UploadKind

section = Section()

_FIELDS = {"buildings": BUILDING_FIELDS, "meters": METER_FIELDS, "measures": MEASURE_FIELDS}
_NO_COLUMN = "-"
_AS_MAPPED = re.compile(r"give (?:one as in )?map [\w:]+=.*")  # the form has menus instead
_FAULTS = Table[RowFault](
    "faults",
    Column("Where", lambda each: f"Line {each.line}"),
    Column("Row", lambda each: Badge("Left out", "bad") if each.left_out else Badge("Taken", "warn")),
    Column("Fault", lambda each: sentence(each.cause)),
    page_size=uploads.MOST_FAULTS,
)


@section.page("/portfolio/uploads", Access.ANY_ROLE)
async def list_uploads(visit: Visit) -> Response:
    return await visit.render(
        "portfolio_uploads.html",
        editable={each.id for each in await visit.vtn.run(organisations.editable)},
        uploads=await visit.listing(UPLOADS, uploads.page, None),
    )


@section.page("/portfolio/uploads/{upload_id}/file", Access.ANY_ROLE)
async def download(visit: Visit, upload_id: str) -> Response:
    sheet = await visit.vtn.run(uploads.file_of, upload_id)
    return web.Response(body=sheet.data, headers=sheet.headers)


@section.action("/portfolio/uploads/{upload_id}/remove", Access.KEEP_PORTFOLIO)
async def remove(visit: Visit, upload_id: str) -> Response:
    await visit.vtn.run(uploads.remove, upload_id)
    return visit.redirect("/portfolio/uploads", "The upload is removed.")


@section.page("/portfolio/import", Access.KEEP_PORTFOLIO)
async def import_form(visit: Visit, **preview: Any) -> Response:
    values = {
        "report": None,
        "labels": [],
        "kept": visit.text("kept"),
        "file_name": visit.text("file_name"),
    } | preview
    return await visit.render(
        "portfolio_import.html",
        owners=[(each.id, each.name) for each in await visit.vtn.run(organisations.editable)],
        kinds=[(each, words(each)) for each in get_args(UploadKind)],
        carriers=[(each, words(each)) for each in Carrier],
        fields=_FIELDS.get(visit.text("kind"), {}),
        no_column=_NO_COLUMN,
        largest_mib=LARGEST_UPLOAD_MIB,
        **values,
    )


def _mapping(visit: Visit) -> str:
    """From a menu for each field, and the unit that may be typed beside it."""
    wishes = []
    for name in _FIELDS.get(visit.text("kind"), {}):
        column, unit = visit.text(f"map.{name}"), visit.text(f"unit.{name}")
        if column or unit:
            wishes.append(f"{name}:{unit}={'' if column == _NO_COLUMN else column or AS_FOUND}")
    return ";".join(wishes)


@section.action("/portfolio/import", Access.KEEP_PORTFOLIO, again=import_form)
async def import_file(visit: Visit) -> Response:
    (name, data), confirmed = await carried.file_of(visit)
    terms = visit.read(UploadTerms, map=_mapping(visit))
    preview: dict[str, Any] = {"file_name": name}
    try:
        report = await uploads.take(
            visit.vtn,
            visit.text("organisation"),
            terms.building,
            Upload(name, data),
            terms.reading(),
            not confirmed,
        )
    except InvalidError as error:  # the file stays, so that a column or an option can be chosen
        visit.status, visit.faults = 422, {"": _AS_MAPPED.sub("choose one under Columns", str(error))}
    else:
        if report.id:
            return visit.redirect("/portfolio", f"Imported {name}: {report.summary}.")
        preview |= {"report": report, "faults": await visit.listing_of(_FAULTS, report.faults)}
    labels = await asyncio.to_thread(labels_in, data) if terms.kind in _FIELDS else []
    return await import_form(visit, kept=await carried.packed(data), labels=labels, **preview)
