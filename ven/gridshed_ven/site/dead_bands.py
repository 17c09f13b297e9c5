"""A point's `dead_bands`: the temperatures between which a price may move its appliance."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from gridshed.residential.bands import DeadBands
from gridshed.validation import Number, StrictModel
from gridshed_ven.site.actions import Action
from gridshed_ven.site.points import DevicePoint


class DeadBandSettings(StrictModel):
    sensor: Annotated[DevicePoint, Field(description="The temperature, in the unit of min and max.")]
    min: Number
    max: Number
    middle: Annotated[Number | None, Field(description="Where the bands meet. Default: half way.")] = None
    heats: Annotated[bool, Field(strict=True, description="False for a refrigerator or an air conditioner.")]
    low_price: Annotated[Number | None, Field(description="Per kWh. At or below it, energy is stored.")] = (
        None
    )
    high_price: Annotated[Number | None, Field(description="At or above it, as in a shed, it is spent.")] = (
        None
    )
    on: Annotated[Number | bool, Field(description="What is written to make it run.")] = True
    off: Annotated[Number | bool, Field(description="What is written to make it rest.")] = False

    @property
    def bands(self) -> DeadBands:
        middle = (self.min + self.max) / 2 if self.middle is None else self.middle
        return DeadBands(self.min, middle, self.max, self.heats)

    def action(self, runs: bool) -> Action:
        return Action(set=self.on if runs else self.off)

    def must_run(self, temperature: float) -> bool | None:
        """None within the hard limits, where it may do either."""
        if self.min < temperature < self.max:
            return None
        return (temperature <= self.min) == self.heats

    def doubt(self, temperature: float) -> str | None:
        """A broken sensor must keep nothing on, or off."""
        width = self.max - self.min
        if self.min - width <= temperature <= self.max + width:
            return None
        return f"it reads {temperature:g}, far outside {self.min:g} to {self.max:g}"

    def is_cheap(self, price: float) -> bool | None:
        """None for a price that is neither low nor high."""
        if self.low_price is not None and price <= self.low_price:
            return True
        return False if self.high_price is not None and price >= self.high_price else None

    @model_validator(mode="after")
    def _is_in_order(self) -> Self:
        if not self.min < self.bands.middle < self.max:
            raise ValueError("min must be below max, and middle between them")
        if self.low_price is not None and self.high_price is not None and self.low_price >= self.high_price:
            raise ValueError("low_price must be below high_price")
        if self.on == self.off:
            raise ValueError("on and off must differ")
        return self
