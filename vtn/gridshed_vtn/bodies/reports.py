"""Requests for reports, and how long their readings are kept."""

from datetime import UTC, datetime
from typing import Annotated

from pydantic import Field, StrictBool

from gridshed.domain.timekeeping import parse_time
from gridshed.validation import StrictModel, Whole
from gridshed_vtn.bodies.fields import DAY_S, checked_by
from gridshed_vtn.services.report_requests import Wish


class NewReportRequest(StrictModel):
    report: Annotated[str, Field(description="The id under which the VEN offers it.")]
    points: Annotated[tuple[str, ...], Field(max_length=5000)] = ()
    granularity_s: Annotated[Whole, Field(ge=1, le=366 * DAY_S)] | None = None
    report_back_s: Annotated[Whole, Field(ge=0, le=366 * DAY_S)] | None = None
    start: Annotated[str, checked_by(lambda text: parse_time(text, UTC).isoformat())] | None = None
    duration_s: Annotated[Whole, Field(ge=0, le=3660 * DAY_S)] = 0

    def to_wish(self) -> Wish:
        return Wish(
            specifier_id=self.report,
            rids=self.points,
            granularity_s=self.granularity_s,
            report_back_s=self.report_back_s,
            starts_at=datetime.fromisoformat(self.start) if self.start else None,
            duration_s=self.duration_s,
        )


Days = Annotated[Whole, Field(ge=1, le=36_600)]


class NewRetention(StrictModel):
    readings_days: Annotated[
        Days | None,
        Field(
            description="Older readings are packed, and rolled up once no payment needs them. Null: never."
        ),
    ] = None
    rollups_days: Annotated[Days | None, Field(description="Anything older is deleted. Null: never.")] = None


class ReportCancellation(StrictModel):
    last_report: StrictBool = False
