"""A program's sampled homes. These are read from a query or a form."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

from gridshed.series.options import DateOrder, Edge, FileOptions, LoadUnit
from gridshed.validation import Name
from gridshed_vtn.bodies.fields import DAY_S, Time
from gridshed_vtn.services.sampled_homes import Reading


class HomeReading(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    column: Annotated[
        Name | None,
        Field(description="Names, numbers or kinds, with commas between. Default: every appliance."),
    ] = None
    rating_kw: Annotated[float, Field(gt=0, le=1000)] | None = None
    unit: LoadUnit | None = None
    stamps: Edge | None = None
    date_order: DateOrder | None = None
    file_tz: Annotated[Name | None, Field(description="The file's clock, if it is not the program's.")] = None
    cumulative: Annotated[bool, Field(description="The figures are running totals.")] = False

    def reading(self) -> Reading:
        options = FileOptions(
            unit=self.unit,
            stamps=self.stamps,
            date_order=self.date_order,
            file_tz=self.file_tz,
            cumulative=self.cumulative,
        )
        return Reading(
            options=options, columns=self.column.split(",") if self.column else (), rating_kw=self.rating_kw
        )


class Sizing(BaseModel):
    start: Time
    duration_s: Annotated[int, Field(ge=60, le=DAY_S)] = 3600
    homes: Annotated[
        Annotated[int, Field(ge=1, le=10**8)] | None, Field(description="Default: one for each of its VENs.")
    ] = None
