"""Prices, and the alerts that they raise by being late."""

from datetime import date, datetime
from typing import Annotated

from pydantic import Field
from typing_extensions import TypedDict

from gridshed.domain.timekeeping import Span
from gridshed.series.prices import PriceFile
from gridshed.validation import Name
from gridshed_vtn.api.http import Page, Paging, Query
from gridshed_vtn.api.operations import Section, WithStatus
from gridshed_vtn.bodies.feeds import NewDueTime
from gridshed_vtn.bodies.fields import Day, Time
from gridshed_vtn.bodies.prices import NewPrices, ReadOptions
from gridshed_vtn.routing import Access
from gridshed_vtn.services import alerts, price_imports, prices
from gridshed_vtn.services.core import Vtn
from gridshed_vtn.services.price_imports import Imported
from gridshed_vtn.store.alerts import Alert, Outcome

section = Section("Prices")


class PricesStored(TypedDict):
    start: datetime
    end: datetime
    count: int


@section.route("POST", "/programs/{program_id}/prices", Access.OPERATE, 201)
async def set_prices(vtn: Vtn, program_id: str, body: NewPrices, key: str | None) -> PricesStored:
    """Store prices per kWh, and bring the price events up to date."""
    span = await vtn.run(prices.set_prices, program_id, body.start, body.interval_s, body.prices, key)
    return {"start": span.start, "end": span.end, "count": len(body.prices)}


class ImportQuery(ReadOptions):
    name: Annotated[Name, Field(description="The file's, for messages and the audit log.")] = ""
    dry_run: Annotated[bool, Field(description="Say what would be stored, and store nothing.")] = False


@section.route("POST", "/programs/{program_id}/prices/import", Access.OPERATE, 201, 200)
async def import_prices(vtn: Vtn, program_id: str, query: ImportQuery, upload: bytes) -> WithStatus[Imported]:
    """Import a NYISO, ENTSO-E, PJM, CSV or Excel file, or a ZIP archive of them: all or nothing."""
    files = [PriceFile(query.name, upload)]
    imported = await price_imports.import_files(vtn, program_id, files, query.to_options(), query.dry_run)
    return WithStatus(imported, 200 if query.dry_run else 201)


class RangeQuery(Query):
    date: Day | None = None
    start: Time | None = None
    end: Time | None = None


class PriceDocument(TypedDict):
    start: datetime
    end: datetime
    price: float


def _price(priced: tuple[Span, float]) -> PriceDocument:
    return {"start": priced[0].start, "end": priced[0].end, "price": priced[1]}


@section.route("GET", "/programs/{program_id}/prices", Access.ANY_ROLE)
async def list_prices(paging: Paging, program_id: str, query: RangeQuery) -> Page[PriceDocument]:
    """List prices per kWh, earliest first: all, those of a local date, or those from start up to end."""
    return await paging.of(_price, prices.page, program_id, query.date, query.start, query.end)


class DueTimeDocument(TypedDict):
    due_by: str | None


@section.route("GET", "/programs/{program_id}/prices/due", Access.ANY_ROLE)
async def get_due_time(vtn: Vtn, program_id: str) -> DueTimeDocument:
    """Get the local time by which the next day's prices are due."""
    return {"due_by": await vtn.run(alerts.due_time, program_id)}


@section.route("PUT", "/programs/{program_id}/prices/due", Access.OPERATE)
async def set_due_time(vtn: Vtn, program_id: str, body: NewDueTime) -> DueTimeDocument:
    """Set or remove the local time by which the next day's prices are due."""
    await vtn.run(alerts.set_due_time, program_id, body.due_by)
    return {"due_by": body.due_by}


class AlertQuery(Query):
    open: Annotated[bool, Field(description="With false, those that have cleared are listed too.")] = True


class AlertDocument(TypedDict):
    id: int
    kind: str
    program: str
    day: date
    message: str
    raised_at: datetime
    cleared_at: datetime | None
    outcome: Outcome | None


def _alert(alert: Alert) -> AlertDocument:
    return {
        "id": alert.id,
        "kind": alert.kind,
        "program": alert.program_id,
        "day": alert.day,
        "message": alert.message,
        "raised_at": alert.raised_at,
        "cleared_at": alert.cleared_at,
        "outcome": alert.outcome,
    }


@section.route("GET", "/alerts", Access.ANY_ROLE)
async def list_alerts(paging: Paging, query: AlertQuery) -> Page[AlertDocument]:
    """List the alerts of late prices, of results that differ and of plans that fail, latest first."""
    return await paging.of(_alert, alerts.of_any_kind, query.open)
