"""What the API takes."""

import re
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from gridshed.domain.events import SIMPLE, Interval, Signal
from gridshed.domain.prices import NEVER, Thresholds
from gridshed.domain.signals import SIGNAL_TYPES, STANDARD_SIGNALS
from gridshed.errors import excerpt
from gridshed.validation import Currency, Name, Number, StrictModel, TimeZoneName, Whole, suggestion

_DAY_S = 86_400
Time = Annotated[str, Field(description="ISO 8601. Without an offset, it is in the program's time zone.")]


class NewProgram(StrictModel):
    name: Name
    time_zone: TimeZoneName
    currency: Currency = "USD"


class Enrolment(StrictModel):
    programs: Annotated[list[Name], Field(max_length=100)]


class NewVen(StrictModel):
    name: Name
    programs: Annotated[tuple[Name, ...], Field(max_length=100)] = ()
    ven_id: Name | None = None


class NewInterval(StrictModel):
    duration_s: Annotated[Whole, Field(gt=0)]
    value: Number


class NewSignal(StrictModel):
    name: Annotated[Name, AfterValidator(lambda name: SIMPLE if name == "simple" else name)]
    type: Name
    intervals: Annotated[list[NewInterval], Field(min_length=1, max_length=1000)]

    @model_validator(mode="after")
    def _is_an_openadr_signal(self) -> Self:
        if self.name not in STANDARD_SIGNALS and not re.fullmatch(r"x-\S.*", self.name):
            raise ValueError(
                f"unknown signal {excerpt(self.name)}{suggestion(self.name, list(STANDARD_SIGNALS))}"
            )
        types = list(STANDARD_SIGNALS.get(self.name, SIGNAL_TYPES))
        if self.type not in types:
            raise ValueError(
                f"{self.name} cannot have the type {excerpt(self.type)}{suggestion(self.type, types)}"
            )
        return self

    def to_signal(self) -> Signal:
        return Signal(
            self.name, self.type, tuple(Interval(each.duration_s, each.value) for each in self.intervals)
        )


class NewEvent(StrictModel):
    program: Name
    start: Time
    ramp_up_s: Annotated[Whole, Field(ge=0, le=7 * _DAY_S)] = 0
    signals: Annotated[list[NewSignal], Field(min_length=1, max_length=8)]


def _for_each_hour(given: Any) -> Any:
    if isinstance(given, list) and len(given) == len(NEVER):
        return given
    if given is None or type(given) in (int, float):
        return [given] * len(NEVER)
    raise ValueError("should be a price per kWh, null, or a list of 24 of those")


Hourly = Annotated[
    tuple[Number | None, ...],
    BeforeValidator(_for_each_hour, json_schema_input_type=float | list[float | None] | None),
]


class NewThresholds(StrictModel):
    program: Name
    moderate: Hourly = NEVER
    high: Hourly = NEVER

    @model_validator(mode="after")
    def _sets_something(self) -> Self:
        if self.model_fields_set == {"program"}:
            raise ValueError("give moderate, high or both; null means never")
        return self

    def to_thresholds(self) -> Thresholds:
        return Thresholds(self.moderate, self.high)


class NewPrices(StrictModel):
    start: Time
    interval_s: Annotated[Whole, Field(ge=1, le=_DAY_S)]
    prices: Annotated[list[Number], Field(min_length=1, max_length=40_000, description="Per kWh.")]
