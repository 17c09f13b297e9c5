"""How each resource is faring, and a record of that for TELEMETRY_STATUS."""

import logging
from collections.abc import Callable, Mapping
from datetime import UTC, timedelta
from typing import NamedTuple

from gridshed.clock import Clock
from gridshed.daemon import Condition
from gridshed.domain.timekeeping import Span
from gridshed_ven.grid import on_grid
from gridshed_ven.state import State, StateError

log = logging.getLogger(__name__)

SAMPLE_EVERY = timedelta(seconds=15)
STATUS_INTERVAL = timedelta(minutes=1)


class Health(NamedTuple):
    online: bool
    overridden: bool

    @property
    def as_reading(self) -> float:
        return self.online + 2 * self.overridden

    @classmethod
    def from_reading(cls, value: float) -> "Health":
        return cls(online=bool(value % 2), overridden=value >= 2)


HealthNow = Callable[[], Mapping[str, Health]]


def health_series(resource: str) -> str:
    return f"health/{resource}"


async def record_health(health_now: HealthNow, state: State, clock: Clock) -> None:
    """One reading for each spell of unchanged health, drawn out once a minute while it lasts."""
    condition = Condition(log, "the resources' status is being recorded again")
    spells: dict[str, tuple[Span, Health]] = {}
    while True:
        now = clock.now()
        try:
            for resource, health in health_now().items():
                span, before = spells.get(resource, (Span(now, now), None))
                unbroken = health == before and span.start <= now <= span.end + STATUS_INTERVAL
                if unbroken and now < span.end:
                    continue
                # It is written ahead, so the spell before a change is cut back to that change.
                ended = [(Span(span.start, now), before.as_reading)] if before and now in span else []
                span = Span(
                    span.start if unbroken else now, on_grid(now, STATUS_INTERVAL, UTC) + STATUS_INTERVAL
                )
                await state.add_readings(health_series(resource), [*ended, (span, health.as_reading)])
                spells[resource] = span, health
            condition.cleared()
        except StateError as error:
            condition.failed(f"cannot record the resources' status: {error}; retrying")
        await clock.sleep(SAMPLE_EVERY.total_seconds())
