"""Thresholds."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from gridshed.domain.thresholds import NEVER, Cap, Caps, Thresholds
from gridshed.validation import Name, Number, StrictModel
from gridshed_vtn.bodies.fields import Day, Version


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


class NewCap(StrictModel):
    daily_hours: Annotated[Number, Field(ge=0, le=25)] | None = None
    monthly_hours: Annotated[Number, Field(ge=0, le=745)] | None = None


class NewCaps(StrictModel):
    """The most hours in each mode. The dearest are kept, and the others fall to the mode below."""

    moderate: NewCap = NewCap()
    high: NewCap = NewCap()
    critical: NewCap = NewCap()


class _Thresholds(StrictModel):
    moderate: Hourly = NEVER
    high: Hourly = NEVER
    critical: Hourly = NEVER
    caps: NewCaps = NewCaps()

    @model_validator(mode="after")
    def _sets_something(self) -> Self:
        if self.model_fields_set.isdisjoint(("moderate", "high", "critical")):
            raise ValueError("give moderate, high, critical or several; null means never")
        return self

    def to_thresholds(self) -> Thresholds:
        caps = Caps(**{mode: Cap(**cap) for mode, cap in self.caps.model_dump().items()})
        return Thresholds(self.moderate, self.high, self.critical, caps)


class DefaultThresholds(_Thresholds):
    version: Version = None


class NewThresholds(DefaultThresholds):
    program: Name


class TrialThresholds(_Thresholds):
    """Without dates, the trial is on the latest 31 days that have prices."""

    first_day: Day | None = None
    last_day: Day | None = None
