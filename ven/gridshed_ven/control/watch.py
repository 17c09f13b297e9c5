"""What is known of one point just now."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from gridshed_ven.site.strategies import ControlPoint, Strategy


@dataclass
class Watched:
    strategy: Strategy
    point: ControlPoint
    place: int  # in its strategy
    analog: bool
    value: float | None = None  # what the device acts on
    read_at: datetime | None = None
    is_stale: bool = False  # we have written it since it was read
    fault: str | None = None
    overridden_by: str | None = None
    activity: str | None = None  # what we are doing with it, in words
    switched_at: datetime | None = None  # when it last went on or off, by us or as far as we have seen
    shed_by_us: bool = False  # since this start; a shed that ended before it has no recovery
    recovering: tuple[datetime, float] | None = None  # since when, and from what value

    @property
    def is_tried(self) -> bool:
        return bool(self.read_at or self.fault)

    @property
    def has_minimum_times(self) -> bool:
        return bool(self.point.min_on_minutes or self.point.min_off_minutes)

    @property
    def goes_by_its_earlier_value(self) -> bool:
        gradual = self.analog and (self.strategy.ramp or self.strategy.recovery.glide_minutes)
        return bool(gradual or self.point.only or any(each.is_relative for each in self.point.actions))

    def saw(self, value: float, now: datetime) -> None:
        if self.value is not None and bool(value) != bool(self.value):
            self.switched_at = now
        self.value, self.read_at = value, now

    def would_switch(self, value: float) -> bool:
        """Any value but 0 is on."""
        return self.has_minimum_times and self.value is not None and bool(value) != bool(self.value)

    def must_wait(self, value: float, now: datetime) -> bool:
        rest = timedelta(minutes=self.point.min_on_minutes if self.value else self.point.min_off_minutes)
        # A switch that seems to lie ahead means that the clock was set back.
        return bool(self.would_switch(value) and self.switched_at and abs(now - self.switched_at) < rest)
