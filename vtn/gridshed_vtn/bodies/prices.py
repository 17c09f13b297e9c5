"""Prices."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, model_validator

from gridshed.series.prices import PriceOptions, Unit
from gridshed.series.prices.units import stated_in
from gridshed.validation import Name, Number, StrictModel, TimeZoneName, Whole
from gridshed_vtn.bodies.fields import DAY_S, Time


class NewPrices(StrictModel):
    start: Time
    interval_s: Annotated[Whole, Field(ge=60, le=DAY_S)]
    prices: Annotated[list[Number], Field(min_length=1, max_length=40_000, description="Per kWh.")]


def _unit(text: object) -> object:
    """Takes `mwh` and `per_kwh` too. The currency is always the program's."""
    if not isinstance(text, str):
        return text
    stated = stated_in(text)
    if stated.currencies or not stated.units or stated.units >= {Unit.MWH, Unit.KWH}:
        raise ValueError("should be MWh, kWh or cents")
    return min(stated.units, key=list(Unit).index)


class ReadOptions(StrictModel):
    """What a price file may leave open. It is read from a query or a form as well as from JSON."""

    zone: Annotated[Name | None, Field(description="The market's: a name, PTID or EIC code.")] = None
    unit: Annotated[
        Annotated[Unit, BeforeValidator(_unit)] | None,
        Field(description="Needed if the file states none, and refused if it states another."),
    ] = None
    column: Annotated[Name | None, Field(description="The label or number of the price's column.")] = None
    stamps: Annotated[
        Literal["start", "end"] | None, Field(description="Which edge of its interval a time marks.")
    ] = None
    date_order: Annotated[Literal["dmy", "mdy"] | None, Field(description="For dates like 07/01/2017.")] = (
        None
    )
    time_zone: Annotated[
        TimeZoneName | None, Field(description="For a table's times, if it is not the program's.")
    ] = None
    interval_s: Annotated[
        Annotated[int, Field(ge=60, le=DAY_S)] | None,
        Field(description="How long each price lasts; of ENTSO-E's overlapping series, which to take."),
    ] = None

    @model_validator(mode="before")
    @classmethod
    def _without_blanks(cls, given: Any) -> Any:
        return (
            {key: value for key, value in given.items() if value != ""} if isinstance(given, dict) else given
        )

    def to_options(self) -> PriceOptions:
        return PriceOptions(**{name: getattr(self, name) for name in ReadOptions.model_fields})
