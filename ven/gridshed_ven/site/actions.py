"""What a mode does to a point."""

from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from gridshed.validation import Number, StrictModel


class Action(StrictModel):
    """One of these. The last two go by the point's value before the event, so they never stack."""

    set: Number | bool | None = None
    offset: Annotated[Number | None, Field(description="Added to the value before the event.")] = None
    percent: Annotated[
        Annotated[Number, Field(ge=0, le=1000)] | None,
        Field(description="Of the value before the event: 70 takes 30 % off."),
    ] = None

    @model_validator(mode="after")
    def _is_one_thing(self) -> Self:
        if [self.set, self.offset, self.percent].count(None) != 2:
            raise ValueError("give one of set, offset and percent")
        return self

    @property
    def is_relative(self) -> bool:
        return self.set is None

    def applied_to(self, base: float) -> float:
        if self.set is not None:
            return float(self.set)
        return base + (self.offset or 0) if self.percent is None else base * self.percent / 100

    def __str__(self) -> str:
        if isinstance(self.set, bool):
            return "on" if self.set else "off"
        if self.set is not None:
            return f"{self.set:g}"
        return f"{self.offset:+g}" if self.percent is None else f"{self.percent:g} %"


def _spelt_out(given: object) -> object:
    if isinstance(given, bool) or (isinstance(given, int | float) and abs(given) <= 1e15):
        return {"set": given}
    if given is None or isinstance(given, dict | Action):
        return given
    raise ValueError("should be a valid number, true or false, or a table such as { offset = 2 }")


GivenAction = Annotated[
    Action | None, BeforeValidator(_spelt_out, json_schema_input_type=float | bool | Action)
]
