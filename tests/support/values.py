from datetime import UTC, datetime, timedelta

from gridshed.clock import Clock
from gridshed.domain.events import SIMPLE, Event, Interval, Signal

NOON = datetime(2026, 7, 15, 12, tzinfo=UTC)
HOUR = timedelta(hours=1)


def at(hours):
    return NOON + hours * HOUR


def level_event(*levels, start=1, id="evt-1", **changes):
    """An event with one SIMPLE level for each hour."""
    signal = Signal(SIMPLE, "level", tuple(Interval(3600, float(level)) for level in levels))
    fields = {"modification_number": 0, "duration_s": signal.duration_s, "signals": (signal,)}
    return Event(id=id, market_context="urn:test", created=NOON, start=at(start), **(fields | changes))


class SteppedClock(Clock):
    """Runs at the usual speed from noon, and jumps when told."""

    longest_nap_s = 0.01

    def __init__(self, frozen=False):
        self._frozen = frozen
        self.jump_to(NOON)

    def jump_to(self, moment):
        self._moment, self._since = moment, datetime.now(UTC)

    def now(self):
        return self._moment if self._frozen else self._moment + (datetime.now(UTC) - self._since)
