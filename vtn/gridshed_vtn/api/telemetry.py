"""Roll-ups of telemetry, what is held, and for how long."""

from datetime import datetime
from typing import Annotated

from pydantic import Field
from typing_extensions import TypedDict

from gridshed.domain.timekeeping import Span
from gridshed_vtn.api.http import Page, Paging
from gridshed_vtn.api.operations import Section
from gridshed_vtn.api.reports import SpanQuery
from gridshed_vtn.bodies.fields import DAY_S
from gridshed_vtn.bodies.reports import NewRetention
from gridshed_vtn.routing import Access
from gridshed_vtn.services import retention, rollups
from gridshed_vtn.services.core import Vtn
from gridshed_vtn.services.rollups import Rollup
from gridshed_vtn.store.retention import Holding, Policy

section = Section("Telemetry")


class RollupsQuery(SpanQuery):
    step_s: Annotated[int, Field(ge=60, le=32 * DAY_S, description="Steps are counted from `start`.")] = 900


class RollupDocument(TypedDict):
    report: str
    point: str
    start: datetime
    duration_s: int
    covered_s: float
    value: float
    unit: str
    kwh: float | None


def _rollup(found: Rollup) -> RollupDocument:
    return {
        "report": found.name.specifier_id,
        "point": found.name.point,
        "start": found.start,
        "duration_s": found.duration_s,
        "covered_s": found.covered_s,
        "value": found.value,
        "unit": found.name.unit,
        "kwh": found.kwh,
    }


class RetentionDocument(TypedDict):
    readings_days: int | None
    rollups_days: int | None


def _retention(policy: Policy) -> RetentionDocument:
    return {"readings_days": policy.readings_days, "rollups_days": policy.rollups_days}


class HoldingDocument(TypedDict):
    count: int
    since: datetime | None


def _holding(found: Holding) -> HoldingDocument:
    return {"count": found.readings, "since": found.since}


class TelemetryDocument(TypedDict):
    retention: RetentionDocument
    readings: HoldingDocument
    packed: HoldingDocument
    rollups: HoldingDocument
    needed_from: datetime
    first_unsettled: datetime | None


@section.route("GET", "/vens/{ven_id}/rollups", Access.ANY_ROLE)
async def list_rollups(paging: Paging, ven_id: str, query: RollupsQuery) -> Page[RollupDocument]:
    """List a VEN's telemetry in steps: energy summed, and anything else averaged by time."""
    return await paging.of(
        _rollup, rollups.page, ven_id, Span(query.start, query.end), query.step_s, query.point
    )


@section.route("GET", "/telemetry", Access.SEE_FLEET)
async def show_telemetry(vtn: Vtn) -> TelemetryDocument:
    """Show how much telemetry is held, and for how long it is kept."""
    found = await vtn.run(retention.holdings)
    return {
        "retention": _retention(found.policy),
        "readings": _holding(found.loose),
        "packed": _holding(found.packed),
        "rollups": _holding(found.rolled_up),
        "needed_from": found.needed_from,
        "first_unsettled": found.first_unsettled,
    }


@section.route("PUT", "/telemetry/retention", Access.ADMINISTER)
async def set_retention(vtn: Vtn, body: NewRetention) -> RetentionDocument:
    """Set for how long telemetry is kept."""
    return _retention(await vtn.run(retention.set_policy, Policy(body.readings_days, body.rollups_days)))
