"""Prices."""

from typing import Annotated

from pydantic import Field

from gridshed.validation import Number, StrictModel, Whole
from gridshed_vtn.bodies.fields import DAY_S, Time


class NewPrices(StrictModel):
    start: Time
    interval_s: Annotated[Whole, Field(ge=60, le=DAY_S)]
    prices: Annotated[list[Number], Field(min_length=1, max_length=40_000, description="Per kWh.")]
