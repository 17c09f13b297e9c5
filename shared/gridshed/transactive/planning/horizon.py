"""An outlook as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from gridshed.domain.timekeeping import Span
from gridshed.transactive.devices import Outlook

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]

# A compressor takes about this much more for the same cooling, for each °F outdoors above 80.
_EFFORT_PER_F = 0.01


def effort(outdoor_f: Floats) -> Floats:
    return np.maximum(1 + _EFFORT_PER_F * (outdoor_f - 80), 0.6)


def clock_of(moments: Sequence[datetime], zone: ZoneInfo) -> tuple[Floats, Flags]:
    """The local hour of each, and whether it is from Monday to Friday."""
    local = [each.astimezone(zone) for each in moments]
    hours = np.array([each.hour + each.minute / 60 for each in local])
    return hours, np.array([each.weekday() < 5 for each in local])


@dataclass(frozen=True)
class Horizon:
    steps: Sequence[Span]
    hours: Floats  # how long each step is
    prices: Floats
    outdoor_f: Floats
    time_of_day: Floats  # of each step's middle
    workday: Flags
    free: Flags

    @classmethod
    def of(cls, outlook: Outlook, free: Sequence[bool] | None) -> "Horizon":
        steps = outlook.steps
        return cls(
            steps,
            np.array([each.seconds / 3600 for each in steps]),
            np.array(outlook.prices, float),
            np.array(outlook.outdoor_f, float),
            *clock_of(
                [each.start + (each.end - each.start) / 2 for each in steps], ZoneInfo(outlook.time_zone)
            ),
            np.ones(len(steps), bool) if free is None else np.array(free, bool),
        )

    @property
    def price_scale(self) -> float:
        """What penalties are measured in, so that they hold in any currency."""
        return max(float(np.abs(self.prices).max()), 0.01)
