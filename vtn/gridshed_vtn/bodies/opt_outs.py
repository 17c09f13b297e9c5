"""Opt-outs."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from gridshed.domain.modes import Mode
from gridshed.validation import Name, StrictModel, TimeZoneName
from gridshed_vtn.bodies.fields import Day
from gridshed_vtn.services.opt_outs import Wish


class NewOptOut(StrictModel):
    """The site is out where all that is given holds."""

    event: Name | None = None
    mode: Literal["moderate", "high", "critical"] | None = None
    first_day: Day | None = None
    last_day: Annotated[Day | None, Field(description="Included. Without it, until withdrawn.")] = None
    program: Annotated[Name | None, Field(description="Without it, every program.")] = None
    time_zone: Annotated[
        TimeZoneName | None, Field(description="Of the days. By default, the program's.")
    ] = None
    reason: Name | None = None

    @model_validator(mode="after")
    def _names_something(self) -> Self:
        if not (self.event or self.mode or self.first_day or self.last_day):
            raise ValueError("give an event, a mode or dates to opt out of")
        if self.first_day and self.last_day and self.last_day < self.first_day:
            raise ValueError("last_day is before first_day")
        return self

    def to_wish(self) -> Wish:
        return Wish(
            event_id=self.event,
            mode=Mode[self.mode.upper()] if self.mode else None,
            first_day=self.first_day,
            last_day=self.last_day,
            program_id=self.program,
            time_zone=self.time_zone,
            reason=self.reason,
        )
