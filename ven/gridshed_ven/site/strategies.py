"""Strategies: named groups of points, with what each mode does to them and the limits on that."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from gridshed.domain.modes import Mode
from gridshed.validation import Name, Number, StrictModel
from gridshed_ven.adapters.interface import DeviceSettings
from gridshed_ven.site.actions import Action, GivenAction
from gridshed_ven.site.dead_bands import DeadBandSettings
from gridshed_ven.site.points import DevicePoint

Minutes = Annotated[Number, Field(ge=0, le=360)]


class _Bounded(DevicePoint):
    min: Number | None = None
    max: Number | None = None

    @model_validator(mode="after")
    def _bounds_are_in_order(self) -> Self:
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError("min is above max")
        return self

    def clamped(self, value: float) -> float:
        return min(
            max(value, -math.inf if self.min is None else self.min),
            math.inf if self.max is None else self.max,
        )


class ControlPoint(_Bounded):
    """Nothing outside `min` and `max` is ever written, other than the point's own earlier value."""

    name: Name
    moderate: GivenAction = None
    high: GivenAction = None
    critical: GivenAction = None
    precool: GivenAction = None
    only: Annotated[
        Literal["raise", "lower"] | None,
        Field(description="Leave the point alone if a mode would move it the other way."),
    ] = None
    power_on_value: Annotated[
        Number | bool | None,
        Field(description="What it reads after the device restarts, if not its earlier value."),
    ] = None
    min_on_minutes: Minutes = 0
    min_off_minutes: Minutes = 0
    dead_bands: DeadBandSettings | None = None

    def action_in(self, mode: Mode) -> Action | None:
        """A mode with no action of its own keeps that of the mode below."""
        if self.dead_bands:  # for as long as the temperature allows
            return self.dead_bands.action(runs=False) if mode else None
        return next(filter(None, reversed((self.moderate, self.high, self.critical)[:mode])), None)

    @property
    def actions(self) -> list[Action]:
        if self.dead_bands:
            return [self.dead_bands.action(runs) for runs in (True, False)]
        return [each for each in (self.moderate, self.high, self.critical, self.precool) if each]

    @model_validator(mode="after")
    def _has_one_master(self) -> Self:
        if self.dead_bands and any((self.moderate, self.high, self.critical, self.precool, self.only)):
            raise ValueError("with dead_bands a shed counts as a high price, so give no action and no only")
        return self

    def check_against(self, device: DeviceSettings) -> None:
        if (
            self.dead_bands
            and not device.is_switch(self)
            and {"on", "off"} - self.dead_bands.model_fields_set
        ):
            raise ValueError("it is no switch, so give dead_bands the values that turn it on and off")
        for action in self.actions:
            self._check_action(action, device)
        if self.power_on_value is not None:
            device.as_stored(self, self.power_on_value)
        for name, limit in (("min", self.min), ("max", self.max)):
            # Or rounding could carry a clamped value past it.
            if limit is not None and not math.isclose(
                stored := device.as_stored(self, limit), limit, rel_tol=1e-6
            ):
                raise ValueError(f"the point cannot hold the {name} of {limit:g}; the nearest is {stored:g}")

    def _check_action(self, action: Action, device: DeviceSettings) -> None:
        if action.set is None:
            if not device.is_analog(self):
                raise ValueError("a point with states can only be set, not offset or scaled")
            if self.min is None or self.max is None:
                raise ValueError("an offset or percent needs hard limits; give min and max")
            return
        if isinstance(action.set, bool) and not device.is_switch(self):
            raise ValueError("only a coil or binary object can be true or false")
        device.as_stored(self, action.set)
        if self.clamped(action.set) != action.set:
            raise ValueError(f"{action} is beyond the point's limit of {self.clamped(action.set):g}")


class ComfortLimit(_Bounded):
    """A sensor. Beyond `min` or `max`, its strategy is released for the rest of the event."""

    name: Name

    @model_validator(mode="after")
    def _has_a_limit(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("give min, max or both")
        return self


class Recovery(StrictModel):
    """After a shed that has run its course. An opt-out, a guard or a stop puts everything back at once."""

    wait_minutes: Annotated[Minutes, Field(description="Before the strategy's first point.")] = 0
    gap_minutes: Annotated[Minutes, Field(description="Between one point and the next.")] = 0
    glide_minutes: Annotated[Minutes, Field(description="That each analog point takes to go back.")] = 0


class Strategy(StrictModel):
    name: Name
    points: Annotated[tuple[ControlPoint, ...], Field(min_length=1)]
    precool_minutes: Annotated[
        Minutes, Field(description="How long its points' precool actions hold before a shed.")
    ] = 0
    ramp: Annotated[
        bool, Field(strict=True, description="Move analog points gradually while an event is near.")
    ] = False
    recovery: Recovery = Recovery()
    comfort: tuple[ComfortLimit, ...] = ()

    def acts_in(self, mode: Mode) -> bool:
        return any(point.action_in(mode) for point in self.points)

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if bool(self.precool_minutes) != any(point.precool for point in self.points):
            raise ValueError("pre-cooling needs both precool_minutes and a point with a precool action")
        recovery = self.recovery
        if (
            recovery.wait_minutes + recovery.gap_minutes * (len(self.points) - 1) + recovery.glide_minutes
            > 360
        ):
            raise ValueError("its recovery would take more than 6 hours")
        return self
