"""Synthetic homes as a fleet's load."""

from dataclasses import dataclass
from math import ceil, floor

from gridshed.domain.modes import Mode
from gridshed.domain.timekeeping import Span
from gridshed.residential.ensemble_files import Ensemble

_SHED = {Mode.NORMAL: 0.0, Mode.MODERATE: 0.5, Mode.HIGH: 0.8, Mode.CRITICAL: 1.0}
_DAY_S, _YEAR_DAYS = 86_400, 365.2425


@dataclass(frozen=True)
class Homes:
    """Each VEN has a home, in turn. Today is the ensemble's nearest day of the same season and weekday."""

    ensemble: Ensemble

    def __call__(self, number: int, span: Span, mode: Mode) -> float:
        kw, step_s = self.ensemble.kw, self.ensemble.step_s
        days, into_s = divmod(span.start.timestamp() - self.ensemble.first_s, _DAY_S)
        days -= 7 * round(floor(days / _YEAR_DAYS) * _YEAR_DAYS / 7)
        known_days = len(kw) * step_s // _DAY_S
        if not 0 <= days < known_days:  # of its last week, or its first, whichever is nearer in the year
            is_after = 0 <= days - known_days < _YEAR_DAYS - days
            days = known_days - 7 + (days - known_days) % 7 if is_after else days % 7
        start = (days % known_days * _DAY_S + into_s) / step_s
        end = start + span.seconds / step_s
        total = sum(
            float(kw[place % len(kw), number % kw.shape[1]]) * (min(end, place + 1) - max(start, place))
            for place in range(floor(start), ceil(end))
        )
        return total / (end - start) * (1 - _SHED[mode])
