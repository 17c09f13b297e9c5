"""Programs."""

import re
from contextlib import suppress
from datetime import date
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, model_validator

from gridshed.domain.programs import Kind, Limits
from gridshed.openadr.lexical import URI
from gridshed.validation import Currency, Name, StrictModel, TimeZoneName, Whole
from gridshed_vtn.bodies.fields import DAY_S, Seconds, Version


def _uri(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9+.-]*:([\w.~:/?@!$&'()*+,;=-]|%[0-9A-Fa-f]{2})+", text, re.ASCII):
        raise ValueError("should be a URI such as https://utility.example/programs/peak")
    return URI.write(text)


def _day_of_year(text: str) -> str:
    with suppress(ValueError):
        if re.fullmatch(r"\d\d-\d\d", text, re.ASCII) and date.fromisoformat(f"2000-{text}"):
            return text
    raise ValueError("should be a month and day such as 05-01")


def _time_of_day(text: str) -> str:
    if not re.fullmatch(r"([01]\d|2[0-3]):[0-5]\d|24:00", text.zfill(5), re.ASCII):
        raise ValueError("should be a time of day such as 14:00")
    return text.zfill(5)


DayOfYear = Annotated[
    str, AfterValidator(_day_of_year), Field(description="MM-DD. Both days are in the season.")
]
TimeOfDay = Annotated[str, AfterValidator(_time_of_day), Field(description="HH:MM in the program's zone.")]


class NewLimits(StrictModel):
    season_start: DayOfYear | None = None
    season_end: DayOfYear | None = None
    hours_start: TimeOfDay | None = None
    hours_end: TimeOfDay | None = None
    longest_event_s: Annotated[Whole, Field(ge=60, le=366 * DAY_S)] | None = None
    events_per_month: Annotated[Whole, Field(ge=1, le=10_000)] | None = None

    @model_validator(mode="after")
    def _has_both_ends(self) -> Self:
        for name in ("season", "hours"):
            if (getattr(self, f"{name}_start") is None) != (getattr(self, f"{name}_end") is None):
                raise ValueError(f"give both {name}_start and {name}_end, or neither")
        if self.hours_start and self.hours_start in (self.hours_end, "24:00"):
            raise ValueError("hours_start must be before 24:00, and differ from hours_end")
        return self


class _ProgramTerms(StrictModel):
    name: Name = ""
    kind: Kind = Kind.RELIABILITY
    priority: Annotated[
        Annotated[Whole, Field(ge=1, le=999)] | None,
        Field(description="1 is the highest. By kind: reliability 1, critical peak 2, real-time 3."),
    ] = None
    notification_s: Annotated[Whole, Field(ge=0, le=366 * DAY_S)] | None = None
    ramp_up_s: Seconds | None = None
    recovery_s: Seconds = 0
    limits: NewLimits = NewLimits()

    def terms(self) -> dict[str, Any]:
        """Those that were given, as the fields of a program."""
        terms = self.model_dump(include=self.model_fields_set - {"version"})
        return terms | ({"limits": Limits(**self.limits.model_dump())} if "limits" in terms else {})


class ProgramEdit(_ProgramTerms):
    """Only what is given changes. `limits` replaces all of them."""

    version: Version = None


class NewProgram(_ProgramTerms):
    name: Name
    time_zone: TimeZoneName
    currency: Currency = "USD"
    market_context: Annotated[Name, AfterValidator(_uri)] | None = None

    def terms(self) -> dict[str, Any]:
        return super().terms() | {"currency": self.currency}
