"""When one VEN owes the VTN which readings."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import lru_cache

from gridshed.domain.timekeeping import Span, whole_seconds
from gridshed.openadr.messages.reports import ReportRequest
from gridshed_ven.fleet.letters import MOST_READINGS


@dataclass(slots=True)
class Subscription:
    """Times are Unix seconds. Readings lie on the clock's grid, so that VENs share their reports' bytes."""

    step_s: int
    back_s: int  # 0: one report
    lag_s: float  # its own, or the whole fleet would report at the same moment
    next_start: int
    end: float

    @classmethod
    def of(cls, request: ReportRequest, offered_s: int, now: datetime, phase: float) -> "Subscription":
        step_s = max(whole_seconds(request.granularity), offered_s)
        back_s = max(whole_seconds(request.report_back), 0)
        start, end = now.timestamp() - (0 if back_s else step_s), math.inf
        if period := request.period:
            start = max(period.start.timestamp(), now.timestamp() - MOST_READINGS * step_s)
            end = period.start.timestamp() + period.duration.total_seconds() if period.duration else end
        if not back_s and end == math.inf:
            end = max(now.timestamp(), start + step_s)
        return cls(step_s, back_s and max(back_s, step_s), phase * back_s, int(start // step_s * step_s), end)

    @property
    def finished(self) -> bool:
        return self.next_start + self.step_s > self.end

    def take_due(self, now: datetime, *, last: bool = False) -> tuple[Span, ...]:
        """The intervals to report now. Each is given once, wherever the clock is set."""
        at = now.timestamp()
        due_at = min(self.next_start + (self.back_s or math.inf), self.end) + self.lag_s
        if at < due_at and not last:
            return ()
        count = max(int((min(at, self.end) - self.next_start) // self.step_s), 0)
        self.next_start += count * self.step_s
        return _spans(self.next_start, self.step_s, min(count, MOST_READINGS))


@lru_cache(maxsize=256)
def _spans(end: int, step_s: int, count: int) -> tuple[Span, ...]:
    starts = range(end - count * step_s, end, step_s)
    return tuple(
        Span(datetime.fromtimestamp(at, UTC), datetime.fromtimestamp(at + step_s, UTC)) for at in starts
    )
