"""What the simulated sites draw."""

import math
import random
from collections.abc import Callable
from dataclasses import dataclass

from gridshed.domain.modes import Mode
from gridshed.domain.timekeeping import Span

# The mean kW of the site with this number, from 0, over a span that it spends in one mode.
Load = Callable[[int, Span, Mode], float]

_SHED = {Mode.NORMAL: 0.0, Mode.MODERATE: 0.12, Mode.HIGH: 0.25, Mode.CRITICAL: 0.35}
_NIGHT, _WEEKEND = 0.4, 0.3  # of the peak, and of a weekday's rise
_PEAK_HOUR, _BUSY_HOURS = 14, 4.5


@dataclass(frozen=True)
class Offices:
    """Of 20 to 500 kW at their peak, which is in the afternoon of this machine's time zone."""

    seed: int

    def __call__(self, number: int, span: Span, mode: Mode) -> float:
        site = random.Random(f"{self.seed} {number}")
        peak_kw, zeal, lag_h = 20 * 25 ** site.random(), site.uniform(0.7, 1.3), site.uniform(-1, 1)
        local = (span.start + (span.end - span.start) / 2).astimezone()
        hours_from_peak = local.hour + local.minute / 60 - _PEAK_HOUR - lag_h
        busy = math.exp(-((hours_from_peak / _BUSY_HOURS) ** 2)) * (1 if local.weekday() < 5 else _WEEKEND)
        noise = random.Random(f"{self.seed} {number} {span.start.timestamp()}").uniform(0.98, 1.02)
        return peak_kw * (_NIGHT + (1 - _NIGHT) * busy) * noise * (1 - zeal * _SHED[mode])
