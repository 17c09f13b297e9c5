"""Files and figures for a portfolio."""

from datetime import date, timedelta
from zoneinfo import ZoneInfo

from typing_extensions import TypedDict

from gridshed.portfolio.results import Bill
from gridshed.series.options import Upload
from gridshed_vtn.api.http import Page, Paging, Query
from gridshed_vtn.api.operations import Section, WithStatus
from gridshed_vtn.api.portfolio.records import BUILDING, ORGANISATION, STATION
from gridshed_vtn.bodies.portfolio import NewBills, NewReadings, UploadTerms, WeatherTerms
from gridshed_vtn.routing import Access
from gridshed_vtn.services.core import Vtn
from gridshed_vtn.services.portfolio import uploads
from gridshed_vtn.services.portfolio.uploads import UploadReport
from gridshed_vtn.services.settlement.sheets import ANY_FILE, Sheet
from gridshed_vtn.store.portfolio.uploads import Part, Uploaded

section = Section("Portfolio: data")


class UploadsQuery(Query):
    building: str | None = None


class BillDocument(TypedDict):
    meter: str
    first_day: date
    last_day: date
    kwh: float
    given: str
    upload: str


def _answer(report: UploadReport) -> WithStatus[UploadReport]:
    return WithStatus(report, 201 if report.id and not report.repeated else 200)


@section.route("POST", f"{ORGANISATION}/uploads", Access.KEEP_PORTFOLIO, 201, 200)
async def upload_file(
    vtn: Vtn, organisation_id: str, query: UploadTerms, upload: bytes
) -> WithStatus[UploadReport]:
    """Take buildings, meters, bills, readings or measures from a file. Bad rows are listed and left out."""
    file = Upload(query.name, upload)
    return _answer(
        await uploads.take(vtn, organisation_id, query.building, file, query.reading(), query.dry_run)
    )


@section.route("POST", f"{STATION}/weather", Access.ADMINISTER, 201, 200)
async def upload_weather(
    vtn: Vtn, station_id: str, query: WeatherTerms, upload: bytes
) -> WithStatus[UploadReport]:
    """Take a station's temperatures from a file."""
    file, zone = Upload(query.name, upload), ZoneInfo(query.time_zone)
    return _answer(await uploads.take_weather(vtn, station_id, zone, file, query.reading(), query.dry_run))


@section.route("POST", f"{BUILDING}/bills", Access.KEEP_PORTFOLIO, 201, 200)
async def add_bills(vtn: Vtn, building_id: str, body: NewBills) -> WithStatus[UploadReport]:
    """Add bills to a meter. They replace earlier ones for the same days."""
    return _answer(await uploads.take_figures(vtn, building_id, lambda _: body.as_file()))


@section.route("POST", f"{BUILDING}/readings", Access.KEEP_PORTFOLIO, 201, 200)
async def add_readings(vtn: Vtn, building_id: str, body: NewReadings) -> WithStatus[UploadReport]:
    """Add interval data to a meter. It replaces earlier data for the same hours."""
    return _answer(await uploads.take_figures(vtn, building_id, body.as_file))


@section.route("GET", f"{BUILDING}/bills", Access.ANY_ROLE)
async def list_bills(paging: Paging, building_id: str) -> Page[BillDocument]:
    """List a building's bills as they were given, latest first."""

    def document(found: tuple[Part, Bill]) -> BillDocument:
        part, (start, end, kwh, _, given) = found
        return {
            "meter": part.meter,
            "first_day": start,
            "last_day": end - timedelta(1),
            "kwh": kwh,
            "given": given,
            "upload": part.upload_id,
        }

    return await paging.of_whole(document, uploads.bills_of, building_id)


@section.route("GET", "/portfolio/uploads", Access.ANY_ROLE)
async def list_uploads(paging: Paging, query: UploadsQuery) -> Page[Uploaded]:
    """List uploads, latest first, which is their order of precedence."""
    return await paging.of(lambda each: each, uploads.page, query.building)


@section.route("GET", "/portfolio/uploads/{upload_id}/file", Access.ANY_ROLE, gives=(ANY_FILE,))
async def get_uploaded_file(vtn: Vtn, upload_id: str) -> Sheet:
    """Download a file as it was given."""
    return await vtn.run(uploads.file_of, upload_id)


@section.route("DELETE", "/portfolio/uploads/{upload_id}", Access.KEEP_PORTFOLIO, 204)
async def remove_upload(vtn: Vtn, upload_id: str) -> None:
    """Remove an upload's bills, readings and weather. Records that it changed stay."""
    await vtn.run(uploads.remove, upload_id)
